"""The gain that came through the switches, from known samples."""

import math
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...checks import Samples

SHORTEST_FIT = 12  # samples


class Heard(NamedTuple):
    gain: complex
    known_energy: float  # a sample's noise over this is the gain's variance
    energy: float  # of all that came


NOTHING = Heard(complex(math.nan), 1.0, 0.0)


class Listener:
    """Keeps the samples in hand, and some before them, since probes precede their pilot."""

    def __init__(self) -> None:
        self._samples, self._first = np.zeros(0, np.complex64), 0

    def reset(self) -> None:
        self._samples, self._first = self._samples[:0], 0

    def observe(self, samples: Samples, first: int, memory: int) -> None:
        """They begin no later than where the last ones ended, of which `memory` are kept."""
        stop = first - self._first
        kept = self._samples[max(0, stop - memory) : stop]
        self._samples, self._first = np.concatenate([kept, samples]), first - len(kept)

    def fit(
        self, known: Samples, position: int, clear: range, omega: float, origin: float
    ) -> Heard:
        """`known` was sent from `position` on. Only the samples in `clear` count.

        The frequency offset `omega` is taken out, so that the phase is that at sample `origin`.
        """
        start = max(position, clear.start, self._first)
        size = min(position + len(known), clear.stop, self._first + len(self._samples)) - start
        if size < min(SHORTEST_FIT, len(known)):
            return NOTHING
        return Heard._make(
            kernels.known_gain(
                self._samples,
                start - self._first,
                known,
                start - position,
                size,
                omega,
                omega * (start - origin),
            )
        )
