"""What the masks gained in SNR, by the estimator's own signal and noise."""

import math
from typing import NamedTuple

import numpy as np

from ..beamforming.estimate import Estimate
from ..checks import Floats
from ..phy.metrics import decibels

_BINS = 400  # of time, for the picture
_SIGMAS = 5  # by which the best antenna's signal must stand above its error


class SnrGain(NamedTuple):
    db: float  # NaN if it cannot be told
    best_antenna: int | None
    best_snr_db: float


class GainMeter:
    """Sums signal and noise powers in bins of time, so that its memory does not grow.

    An estimate's error adds to its power, so that share is taken off.
    """

    def __init__(self, antennas: int, length: int, pilot_energy: float | None) -> None:
        self._length, self._pilot_energy = length, pilot_energy
        self._sums = np.zeros((_BINS, 2, antennas + 1))  # signal and noise; the last is the sum's
        self._errors, self._masks = np.zeros(antennas), np.zeros((_BINS, antennas))
        self._counts = np.zeros(_BINS)

    def add(self, estimate: Estimate, mask: bytes) -> None:
        on, h = np.frombuffer(mask, bool), np.nan_to_num(estimate.h).astype(complex)
        if estimate.noise is None or not on.any():
            return
        noise = np.nan_to_num(estimate.noise).astype(float)
        summed = (
            noise[on].sum()
            if estimate.covariance is None
            else estimate.covariance[on][:, on].real.sum(dtype=float)
        )
        if self._pilot_energy:
            errors, summed_error = noise / self._pilot_energy, summed / self._pilot_energy
        else:
            errors = np.zeros(len(h)) if estimate.error is None else np.nan_to_num(estimate.error)
            summed_error = errors[on].sum()
        place, count = estimate.position * _BINS // self._length, on.sum()
        sums = self._sums[place]
        sums[0, :-1] += np.abs(h) ** 2 - errors
        sums[1, :-1] += noise
        sums[:, -1] += (abs(h[on].sum()) ** 2 - summed_error) / count, summed / count
        self._errors += errors
        self._masks[place] += on
        self._counts[place] += 1

    def gain(self) -> SnrGain:
        signal, noise = self._sums.sum(axis=0)
        snrs = signal / np.where(noise > 0, noise, np.inf)
        best = int(np.argmax(snrs[:-1]))
        spread = math.sqrt(
            2 * max(signal[best], 0) * self._errors[best] / max(self._counts.sum(), 1)
        )
        if not (signal[best] > _SIGMAS * spread and snrs[best] > 0 and snrs[-1] > 0):
            return SnrGain(math.nan, None, math.nan)
        return SnrGain(float(decibels(snrs[-1] / snrs[best])), best, float(decibels(snrs[best])))

    def history(self, best_antenna: int) -> tuple[Floats, Floats, Floats]:
        """For each bin with an estimate: its first sample, its mean mask, and its gain in dB."""
        filled = self._counts > 0
        signal, noise = self._sums[filled][:, :, [-1, best_antenna]].transpose(1, 2, 0)
        with np.errstate(all="ignore"):
            gains = 10 * np.log10(signal[0] / noise[0] / (signal[1] / noise[1]))
        return (
            np.flatnonzero(filled) * self._length / _BINS,
            self._masks[filled] / self._counts[filled, None],
            gains,
        )
