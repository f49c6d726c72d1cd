"""Every antenna's channel from a sweep, through a frequency offset that drifts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...checks import Complexes, Floats, Samples
from ..estimation.pattern_fit import highest_peaks, refined, turns_per_slot

_CHECKS = 8  # patterns that are measured a third time
_MOST_DRIFT = 2e-8  # cycles a sample, each sample: 20 kHz/s at 1 MS/s
_MOST_BEND, _BEND_STEP = 2000, 0.4  # radians at the sweep's end
_CANDIDATES, _PAIRS_A_STEP = 8, 8
_CLEARLY = 10  # the log-likelihood by which a drift must beat its rivals
_WORSE, _NEGLIGIBLE = 4, 0.003  # what a fit may leave: times the mirror's error, plus of all power
_ALIKE = 0.99


class _Fit(NamedTuple):
    bend: float  # the phase's curvature, in radians a slot squared
    means: Complexes  # each pattern's gain
    left: float  # the power that is not explained


class SweepFit:
    """The patterns run forwards and back, and then a few of them come once more.

    Mirrored pairs reveal a steady offset. A drift bends the phase alike on both sides of the
    mirror, where it would pass for a part of the channel; the third measurements reveal that.
    """

    def __init__(self, weights: Floats, dwell: int, frame_length: int) -> None:
        count = len(weights)
        checks = np.unique(np.linspace(0, count - 1, _CHECKS).round().astype(int))
        self.steps = np.concatenate([np.arange(count), np.arange(count)[::-1], checks])
        self.slots = len(self.steps) * dwell
        self._separate, self._mirrored = np.linalg.pinv(weights), 2 * count * dwell
        self._patterns = np.repeat(self.steps, dwell)
        self._times = np.arange(self.slots) - (self._mirrored - 1) / 2
        within = np.unique(np.linspace(0, dwell - 1, _PAIRS_A_STEP).round().astype(int))
        self._firsts = np.add.outer(checks * dwell, within).ravel()
        self._thirds = np.add.outer(self._mirrored + np.arange(len(checks)) * dwell, within).ravel()
        reach = min(_MOST_BEND, math.pi * _MOST_DRIFT * (self._times[-1] * frame_length) ** 2)
        steps = math.ceil(reach / _BEND_STEP)
        self._bends = np.arange(-steps, steps + 1) * _BEND_STEP / self._times[-1] ** 2

    def estimate(self, gains: Complexes) -> Samples | None:
        """From each slot's gain. None if the channel or the oscillators did not hold."""
        if not np.isfinite(gains).all():
            return None
        turns = turns_per_slot(gains[: self._mirrored], _CANDIDATES)
        fits = [
            fit for turn in turns for fit in self._fits(gains * np.exp(-1j * turn * self._times))
        ]
        if not fits:
            return None
        least = min(fit.left for fit in fits)
        noise = least / (self.slots - self._separate.shape[1])
        rivals = [fit for fit in fits if fit.left <= least + _CLEARLY * noise]
        best = min(rivals, key=lambda fit: abs(fit.bend))
        # Few patterns let several drifts fit. If they matter, only next to none is believed.
        if abs(best.bend) * self._times[-1] ** 2 > math.pi and not all(
            abs(np.vdot(fit.means, best.means)) > _ALIKE * np.vdot(best.means, best.means).real
            for fit in rivals
        ):
            return None
        return (self._separate @ best.means).astype(np.complex64)

    def _fits(self, gains: Complexes) -> Iterator[_Fit]:
        """The bends with which the third measurements agree about as well as the mirrored ones."""
        mirrored, times = gains[: self._mirrored], self._times
        allowed = _WORSE * np.mean(np.abs(mirrored - mirrored[::-1]) ** 2) / 2
        allowed += _NEGLIGIBLE * np.mean(np.abs(gains) ** 2)
        earlier, later = (mirrored + mirrored[::-1])[self._firsts] / 2, gains[self._thirds]
        pairs, gaps = later * earlier.conj(), times[self._thirds] ** 2 - times[self._firsts] ** 2
        power = np.sum(np.abs(later) ** 2 + np.abs(earlier) ** 2)
        scores = (np.exp(-1j * np.outer(self._bends, gaps)) @ pairs).real
        for coarse in self._bends[highest_peaks(scores, _CANDIDATES)]:
            if (bend := refined(pairs, gaps, coarse, power)) is None:
                continue
            straight, patterns = gains * np.exp(-1j * bend * times**2), self._patterns
            sums = np.bincount(patterns, straight.real) + 1j * np.bincount(patterns, straight.imag)
            means = sums / np.bincount(patterns)
            left = np.abs(straight - means[patterns]) ** 2
            if max(left.mean(), left[self._mirrored :].mean()) < allowed:
                yield _Fit(bend, means, float(left.sum()))
