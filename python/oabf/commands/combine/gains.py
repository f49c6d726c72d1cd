"""What the masks gained in SNR, by the estimator's own signal and noise."""

import math
from typing import NamedTuple

import numpy as np

from ...beamforming.estimate import Estimates
from ...checks import Floats, Mask
from ...phy.modem.metrics import decibels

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

    def add(self, found: Estimates, on: Mask) -> None:
        assert found.noise is not None
        h, noise = np.nan_to_num(found.h.astype(complex)), np.nan_to_num(found.noise.astype(float))
        summed = np.sum(noise * on, axis=1)
        if found.covariance is not None:
            summed = np.einsum("fa,fab,fb->f", on, found.covariance.astype(complex), on).real
        if self._pilot_energy:
            errors, summed_error = noise / self._pilot_energy, summed / self._pilot_energy
        else:
            assert found.error is not None
            errors = np.nan_to_num(found.error.astype(float))
            summed_error = np.sum(errors * on, axis=1)
        counts, beams = np.maximum(on.sum(axis=1), 1), np.abs(np.sum(h * on, axis=1)) ** 2
        signals = np.c_[np.abs(h) ** 2 - errors, (beams - summed_error) / counts]
        places = found.positions * _BINS // self._length
        np.add.at(self._sums, places, np.stack([signals, np.c_[noise, summed / counts]], axis=1))
        np.add.at(self._masks, places, on)
        np.add.at(self._counts, places, 1)
        self._errors += errors.sum(axis=0)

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
