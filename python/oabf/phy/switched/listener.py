"""The gain that came through the switches, from known samples."""

import math
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...checks import Samples
from ..modem.waveforms import PROBE_GUARD

SHORTEST_FIT = 12  # samples
_RINGING = 8  # samples at each end of a pause, which a filter may fill
_ANY = np.arange(PROBE_GUARD).astype(np.complex64)  # to fit where only the energy is wanted


class Heard(NamedTuple):
    gain: complex
    known_energy: float  # a sample's noise over this is the gain's variance
    energy: float  # of all that came
    power: float  # of the gain, with nothing of the noise in its mean
    noise: float  # what was left, a sample


NOTHING = Heard(complex(math.nan), 1.0, 0.0, math.nan, math.nan)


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

    def pause_before(self, pilot: int) -> tuple[float, float]:
        """The power in each half of the silence that ends a frame with probes, less any DC."""
        start, half = pilot - PROBE_GUARD + _RINGING - self._first, PROBE_GUARD // 2 - _RINGING
        if not 0 <= start <= len(self._samples) - 2 * half:
            return math.nan, math.nan
        early, late = (
            kernels.known_gain(self._samples, at, _ANY, 0, half, 0, 0)[2]
            for at in (start, start + half)
        )
        return early / (half - 1), late / (half - 1)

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
