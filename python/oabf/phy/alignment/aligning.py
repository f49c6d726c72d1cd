"""Keeping streams in step as they run."""

from functools import partial

import numpy as np

from ...checks import Mask, Samples
from .delays import REACH, advanced, advances, agreement, find_delays

_SHORTEST_HOP = 1 << 14
_SHORTEST_SEARCH = 256
_CHECKED = 4096  # samples at the end of each hop
_STILL_IN_STEP = 0.7  # of the coherence that the channels had when their delays were found
_RETRY_EVERY, _LOST_AFTER = 4, 2  # hops, and searches


class Aligning:
    """Searching is dear. So it does so only when the aligned channels agree less than they did."""

    def __init__(self, count: int, max_delay: int) -> None:
        self._count, self._most, self.hop = count, max_delay, max(4 * max_delay, _SHORTEST_HOP)
        self.window = self.hop + max_delay + REACH + 2
        self.reset()

    def reset(self) -> None:
        self.advances = np.zeros(self._count)
        self._before = np.zeros((self._count, REACH), np.complex64)
        self._coherence, self._known = np.zeros(self._count), np.zeros(self._count, bool)
        self._powers = np.zeros(self._count)  # when the delays were found
        self._hops, self._failures = 0, np.zeros(self._count, int)

    @property
    def lost(self) -> list[int]:
        """The streams whose delay has lately been sought in vain."""
        return np.flatnonzero(self._failures >= _LOST_AFTER).tolist()

    def step(self, samples: Samples, is_paused: bool = False) -> Samples:
        """The next hop, from a `window` of samples or from all that are left.

        At a pause more will follow, so it gives only what it can make from these.
        """
        count = min(self.hop, samples.shape[1])
        padded = np.hstack(
            [
                self._before,
                samples,
                np.zeros((self._count, self.window - samples.shape[1]), np.complex64),
            ]
        )
        aligned = self._aligned(padded, count)
        has_slipped = agreement(aligned[:, -_CHECKED:]) < _STILL_IN_STEP * self._coherence
        is_due = not self._known.all() and (self._hops % _RETRY_EVERY == 0 or not self._known.any())
        if (has_slipped.any() or is_due) and self._count > 1 and count >= _SHORTEST_SEARCH:
            aligned = self._search(samples, padded, aligned, has_slipped)
        if is_paused:
            count = int(np.clip(samples.shape[1] - np.ceil(self.advances.max()) - REACH, 0, count))
        self._before, self._hops = padded[:, count : count + REACH], self._hops + 1
        return aligned[:, :count]

    def _search(
        self, samples: Samples, padded: Samples, aligned: Samples, has_slipped: Mask
    ) -> Samples:
        delays = find_delays(samples.__getitem__, self._count, self._most).samples
        ahead, powers = (
            advances(delays, self.advances),
            np.nan_to_num(aligned[:, -_CHECKED:]).var(axis=1),
        )
        is_found = np.isfinite(delays) & (ahead.max() <= self._most + 1)
        # A signal that pauses takes its power with it. One that has slipped away does not.
        is_missed = ~self._known | (
            has_slipped & (powers > (1 - self._coherence / 2) * self._powers)
        )
        self._failures = np.where(is_found, 0, self._failures + is_missed)
        if is_found.any():
            if np.abs(ahead - self.advances).max() > 0.05:
                self.advances = ahead
                aligned = self._aligned(padded, aligned.shape[1])
            ends = aligned[:, :_CHECKED], aligned[:, -_CHECKED:]
            self._known, self._coherence = is_found, np.maximum(*map(agreement, ends)) * is_found
            self._powers = np.maximum(*(np.nan_to_num(end).var(axis=1) for end in ends))
        return aligned

    def _aligned(self, padded: Samples, count: int) -> Samples:
        def read(row: int, start: int, size: int) -> Samples:
            return padded[row, REACH + start : REACH + start + size]

        return np.array(
            [advanced(partial(read, k), 0, count, ahead) for k, ahead in enumerate(self.advances)]
        )
