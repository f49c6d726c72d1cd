"""The gain that came through the switches, from known samples."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import kernels
from ...checks import Floats, Samples
from ..modem.waveforms import PROBE_GUARD

SHORTEST_FIT = 12  # samples
_REACH = 2  # samples
_RINGING = 8  # samples at each end of a pause, which a filter may fill
_ANY = np.arange(PROBE_GUARD).astype(np.complex64)  # to fit where only the energy is wanted


class Heard(NamedTuple):
    gain: complex
    known_energy: float  # a sample's noise over this is the gain's variance
    energy: float  # of all that came
    power: float  # of the gain, with nothing of the noise in its mean
    noise: float  # what was left, a sample
    offset: complex = 0j  # the receiver's DC, and any tone too slow to be told from it here


NOTHING = Heard(complex(math.nan), 1.0, 0.0, math.nan, math.nan)


def clipping_loss(rows: Samples) -> Floats:
    """By what factor a converter has cut each row's power, from the share on its rails."""
    parts = np.abs(rows.view(np.float32))
    rails = parts.max(axis=1)
    counts = (parts == rails[:, None]).sum(axis=1)
    if counts.max() < 3:
        return np.ones(len(rows))
    spreads = rails / special.ndtri(1 - np.minimum(counts / parts.shape[1], 0.97) / 2)
    return np.where(
        counts < 3, 1, np.clip(spreads**2 / (np.mean(parts**2, axis=1) + 1e-30), 1, None)
    )


class Residuals:
    """The power that known samples leave, whatever their gain and small delays."""

    def __init__(self, known: Samples, clear: slice) -> None:
        places = np.arange(len(known))[clear]
        self.clear, self._places = slice(int(places[0]), int(places[-1]) + 1), places
        self._delayed = np.pad(known, _REACH)[places[:, None] + np.arange(2 * _REACH + 1)]
        self.freedom = len(places) - 2 * _REACH - 1
        self._omega, self._basis = math.inf, self._delayed

    def powers(self, rows: list[Samples], omega: float, dc: complex) -> list[float]:
        if not rows:
            return []
        if abs(omega - self._omega) * len(self._places) > 0.02:
            turned = self._delayed * np.exp(1j * omega * self._places)[:, None]
            self._omega, self._basis = omega, np.linalg.qr(turned)[0].conj()
        centred = np.subtract(samples := np.array(rows), dc, dtype=complex)
        left = _energies(centred) - _energies(centred @ self._basis)
        return list((left / self.freedom * clipping_loss(samples)).tolist())


def _energies(rows: np.ndarray) -> Floats:
    return np.square(rows.view(float)).sum(axis=1)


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

    def samples(self, position: int, part: slice) -> Samples:
        """That part of what lies from `position` on; or nothing, if it is not all in hand."""
        start, stop = (position - self._first + edge for edge in (part.start, part.stop))
        return (
            self._samples[start:stop]
            if 0 <= start <= stop <= len(self._samples)
            else self._samples[:0]
        )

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
