"""Every antenna's channel, from one burst of pilots that came under known patterns."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...checks import Complexes, Floats, Samples

CLOCK_ERROR = 50e-6  # the most that the two sample clocks may differ
# The two passes agree this well unless the channel changed or the slots were missed.
_LEAST_COHERENCE = 0.7


class FittedChannel(NamedTuple):
    h: Samples
    noise: float  # power a sample
    freq_offset: float  # cycles a sample
    shift: int  # how many samples late the last pilot came


class PatternFit:
    """Slot m holds `pilots[m]`, received with the antennas weighted by `patterns[m]`.

    Slots lie `spacing` samples apart, and the patterns read the same backwards.
    """

    def __init__(self, patterns: np.ndarray, pilots: Samples, spacing: int) -> None:
        self.slots, self.spacing = len(patterns), spacing
        self._pilots = np.broadcast_to(pilots, (self.slots, pilots.shape[-1]))
        self._separate = np.linalg.pinv(patterns[: self.slots // 2].astype(complex))
        self._drift = math.floor(CLOCK_ERROR * self.slots * spacing)
        self.slack = 2 + self._drift
        self.width = pilots.shape[-1] + 2 * self.slack

    def estimate(self, windows: Samples, freq_offset: float) -> FittedChannel | None:
        """`windows` (slots, width) begin `slack` before each pilot's expected place.

        `freq_offset` need only be good over one pilot. None means a fit not to be trusted.
        """
        if not np.isfinite(windows).all():
            return None
        length, omega = self._pilots.shape[1], math.tau * freq_offset
        expected = self._expected(omega)
        shifts = self._locate(windows - windows.mean(axis=1, keepdims=True), expected)
        received = np.take_along_axis(windows, shifts[:, None] + np.arange(length), axis=1)
        received = received - received.mean(axis=1, keepdims=True, dtype=complex)

        products = received * expected.conj()
        early, late = (half.sum(axis=1) for half in np.array_split(products, 2, axis=1))
        omega += float(np.angle(np.vdot(early, late))) / (length / 2)
        expected = self._expected(omega)
        gains = _inner(received, expected) / _inner(expected, expected).real
        left = received - gains[:, None] * expected
        noise = _inner(left, left).real.sum() / (self.slots * (length - 2))

        # A drifting clock moves the pilots evenly, whatever whole samples they round to.
        slot = np.arange(self.slots) - (self.slots - 1) / 2
        gains *= np.exp(-1j * omega * (slot * self.spacing + shifts - shifts.mean()))
        if not (turns := turns_per_slot(gains, 1)):
            return None
        (turn,) = turns
        gains *= np.exp(-1j * turn * slot)
        h = self._separate @ (gains + gains[::-1])[: self.slots // 2] / 2
        offset = (omega + turn / self.spacing) / math.tau
        return FittedChannel(
            h.astype(np.complex64), float(noise), offset, int(shifts[-1]) - self.slack
        )

    def _expected(self, omega: float) -> Complexes:
        """The pilots as the offset turns them, less their mean, which a DC offset would swamp."""
        length = self._pilots.shape[1]
        turned = self._pilots * np.exp(1j * omega * (np.arange(length) - (length - 1) / 2))
        return turned - turned.mean(axis=1, keepdims=True)

    def _locate(self, windows: Samples, expected: Complexes) -> np.ndarray:
        """Each pilot's start in its window, on the straight line that collects the most power."""
        size = fft.next_fast_len(self.width)
        spectrum = fft.fft(windows, size) * fft.fft(expected.astype(windows.dtype), size).conj()
        power = np.abs(fft.ifft(spectrum)[:, : 2 * self.slack + 1].astype(complex)) ** 2
        starts = np.arange(self._drift, 2 * self.slack - self._drift + 1)
        slopes = np.outer(np.arange(-self._drift, self._drift + 1), np.linspace(0, 1, self.slots))
        lines = (starts[:, None, None] + np.round(slopes).astype(int)).reshape(-1, self.slots)
        return lines[np.argmax(power[np.arange(self.slots), lines].sum(axis=1))]


def _inner(a: Complexes, b: Complexes) -> Complexes:
    return np.einsum("sn,sn->s", a, b.conj())


def turns_per_slot(gains: Complexes, most: int) -> list[float]:
    """The phase steps that align each slot with its mirror image well enough, the best first."""
    half = len(gains) // 2
    pairs, gaps = gains[half:] * gains[:half][::-1].conj(), 2 * np.arange(half) + 1
    by_gap = np.zeros(32 * len(gains), complex)
    by_gap[gaps] = pairs
    peaks = highest_peaks(np.fft.fft(by_gap).real, most)
    turns = math.tau * np.fft.fftfreq(len(by_gap), 1)[peaks]
    power = np.sum(np.abs(gains) ** 2)
    return [t for turn in turns if (t := refined(pairs, gaps, turn, power)) is not None]


def highest_peaks(scores: Floats, most: int) -> np.ndarray:
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((scores >= padded[:-2]) & (scores > padded[2:]))
    return peaks[np.argsort(-scores[peaks], kind="stable")[:most]]


def refined(pairs: Complexes, gaps: np.ndarray, rate: float, power: float) -> float | None:
    """One Newton step for pairs whose phase is `rate` times their gap. None if they disagree."""
    aligned = pairs * np.exp(-1j * rate * gaps)
    curvature = np.sum(aligned.real * gaps**2)
    if not (curvature > 0 and 2 * aligned.real.sum() > _LEAST_COHERENCE * power):
        return None
    return float(rate + np.sum(aligned.imag * gaps) / curvature)
