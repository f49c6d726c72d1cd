"""Naming frames on the air, for two ends that share no clock and no count.

Each frame's probes are sent either as they are or a little higher in frequency. Those bits follow
a maximum-length sequence, so any twelve in a row give the frame's number.
"""

import numpy as np
from scipy import signal

from ...checks import Samples

BITS = signal.max_len_seq(12)[0].astype(bool)
NUMBERS = len(BITS)
_SHIFT = 1 / 54  # cycles a sample: one turn over the part of a slot in which the switches are still
_SURE, _MOST_EVIDENCE, _FLOOR = 11.0, 4.0, -40.0  # log-likelihood ratios


def mark(length: int) -> Samples:
    """The factors on a slot that carries a 1."""
    return np.exp(2j * np.pi * _SHIFT * np.arange(length)).astype(np.complex64)


class NumberFinder:
    """Scores every number that the frames could have, and is sure when one stands clear."""

    def __init__(self) -> None:
        self._signs = np.tile(np.where(BITS, 0.5, -0.5).astype(np.float32), 2)
        self.forget()

    def forget(self) -> None:
        self._scores = np.zeros(NUMBERS, np.float32)  # for each number that the first frame had
        self._count, self._first, self._against = 0, -1, 0.0

    def next(self, evidence: float) -> int | None:
        """The next frame's number, if it is sure. `evidence` is for its bit being 1."""
        evidence, place = min(max(evidence, -_MOST_EVIDENCE), _MOST_EVIDENCE), self._count % NUMBERS
        self._count += 1
        if self._first >= 0:
            number = (self._first + place) % NUMBERS
            against = -evidence if BITS[number] else evidence
            self._against = max(0.0, self._against + (against if against > 0 else against / 4))
            if self._against > 1.4 * _MOST_EVIDENCE:  # the sender has begun again, or slipped
                self.forget()
            return number if self._against < _MOST_EVIDENCE / 2 and self._count else None
        scores = self._scores
        scores += evidence * self._signs[place : place + NUMBERS]
        best = int(scores.argmax())
        np.maximum(scores - scores[best], _FLOOR, out=scores)
        if np.count_nonzero(scores > -_SURE) > 1:
            return None
        self._first = best
        return (best + place) % NUMBERS
