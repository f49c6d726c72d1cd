"""Keeping streams in step as they run."""

from functools import partial

import numpy as np

from ...checks import Floats, Samples
from .delays import REACH, advanced, advances, find_delays

_SHORTEST_HOP = 1 << 14
_CHECKED = 4096  # samples at the end of each hop
_STILL_IN_STEP = 0.7  # of the coherence that the channels had when their delays were found
_RETRY_EVERY, _LOST_AFTER = 4, 4  # hops, and searches


class Aligning:
    """Searching is dear. So it does so only when the aligned channels agree less than they did."""

    def __init__(self, count: int, max_delay: int) -> None:
        self._count, self._most, self._hop = count, max_delay, max(4 * max_delay, _SHORTEST_HOP)
        self.window = self._hop + max_delay + REACH + 2
        self.reset()

    def reset(self) -> None:
        self.advances = np.zeros(self._count)
        self._before = np.zeros((self._count, REACH), np.complex64)
        self._coherence, self._known = np.zeros(self._count), np.zeros(self._count, bool)
        self._hops = self._failures = 0

    @property
    def is_lost(self) -> bool:
        return self._failures >= _LOST_AFTER and not self._known.any()

    def step(self, samples: Samples) -> Samples:
        """The next hop, from a `window` of samples or from all that are left."""
        count = min(self._hop, samples.shape[1])
        padded = np.hstack(
            [
                self._before,
                samples,
                np.zeros((self._count, self.window - samples.shape[1]), np.complex64),
            ]
        )
        aligned = self._aligned(padded, count)
        has_slipped = (self._agreement(aligned) < _STILL_IN_STEP * self._coherence).any()
        is_due = not self._known.all() and (self._hops % _RETRY_EVERY == 0 or not self._known.any())
        if (has_slipped or is_due) and self._count > 1:
            delays = find_delays(samples.__getitem__, self._count, self._most).samples
            ahead = advances(delays, self.advances)
            self._failures = 0 if np.isfinite(delays).any() else self._failures + 1
            if not self._failures and ahead.max() <= self._most + 1:
                self._known = np.isfinite(delays)
                if np.abs(ahead - self.advances).max() > 0.05:
                    self.advances = ahead
                    aligned = self._aligned(padded, count)
                self._coherence = (
                    np.maximum(self._agreement(aligned), self._agreement(aligned[:, :_CHECKED]))
                    * self._known
                )
        self._before, self._hops = padded[:, count : count + REACH], self._hops + 1
        return aligned

    def _aligned(self, padded: Samples, count: int) -> Samples:
        def read(row: int, start: int, size: int) -> Samples:
            return padded[row, REACH + start : REACH + start + size]

        return np.array(
            [advanced(partial(read, k), 0, count, ahead) for k, ahead in enumerate(self.advances)]
        )

    def _agreement(self, aligned: Samples) -> Floats:
        """Each channel's mean coherence with the others, over the last samples."""
        x = np.nan_to_num(aligned[:, -_CHECKED:]).astype(complex)
        x -= x.mean(axis=1, keepdims=True)
        x /= np.linalg.norm(x, axis=1, keepdims=True) + 1e-300
        return np.mean(np.abs(x @ x.conj().T) - np.eye(self._count), axis=1)
