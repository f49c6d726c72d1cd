"""Which of several filters follows the interferers best, and when to begin afresh."""

from collections import deque

import numpy as np

from ...checks import Floats
from ...kernels import InterfererFilter
from .interferers import Readings, fit_afresh

_READINGS_A_ROW = 3  # for each antenna, that a fresh fit takes
_FITS = 2.3  # the misfit up to which a filter is left in peace
_SPEEDS = 3e-4, 0.04, 0.25  # in radians a horizon: the least, the first and the most
_HANDICAP = 5
_READINGS_FOR_TWO = 14  # for each antenna
_STILL = 0.03  # radians a horizon, under which no second interferer can hide
_KEPT_SPEED, _ADAPTING = 0.9, 0.1
_TRIAL_UPDATES, _ADAPT_EVERY = 4, 5


class InterferenceWatch:
    """The best filter learns its speed from its own rates of change. Rivals run beside it.

    Those are a faster copy, and any fresh fits. Another user's pauses may fall on one probe slot in
    every frame, so each slot has a scale.
    """

    def __init__(self, size: int, slots: int, horizon: float) -> None:
        self._size, self._horizon = size, horizon
        self._rng = np.random.default_rng(0)
        self._recent: deque[tuple[Readings, np.ndarray]] = deque(maxlen=12 * size)
        self._filters: list[InterfererFilter] = []
        self._scales = np.zeros(slots + 1)  # logarithms; the last is the pilot's
        self._fresh = self._updates = 0  # readings since the last fresh fit
        self._patience = self._wait = 1.0
        self._unchallenged = 0  # readings since a fit last allowed for two interferers
        self._readings_for_two = _READINGS_FOR_TWO * size

    @property
    def best(self) -> InterfererFilter | None:
        return self._filters[0] if self._filters else None

    @property
    def is_poor(self) -> bool:
        return not self._filters or self._filters[0].misfit > _FITS

    @property
    def is_lost(self) -> bool:
        return not self._filters or self._filters[0].misfit > 1.6 * _FITS

    def take(self, readings: Readings, slots: np.ndarray) -> None:
        """`slots` is where each was read: a probe's number, or -1 for the pilot."""
        self._recent.append((readings, slots))
        probes = np.count_nonzero(slots >= 0)
        self._fresh, self._unchallenged = self._fresh + probes, self._unchallenged + probes
        time, self._updates = float(readings.times.max()), self._updates + 1
        if self._filters:
            scaled = self._scaled(readings, slots)
            errors = [each.update(*scaled, time) for each in self._filters]
            self._rescale(errors[0], readings, slots, 0.1)
            self._select()
        self._patience = self._patience if self.is_poor else 1
        needed = 2 * _READINGS_A_ROW * self._size * self._patience
        if self.is_poor and self._fresh >= needed * (0.6 if self._filters else 0.8):
            self._fresh, self._patience = 0, min(self._patience + 0.25 * bool(self._filters), 4)
            speed = max(self.best.speed if self.best else 0, _SPEEDS[1] / self._horizon)
            self._add_rival(2, round(2 * _READINGS_A_ROW * self._size * self._patience), speed)
        elif self._may_be_two():
            self._unchallenged, self._wait = 0, min(1.3 * self._wait, 8)
            self._add_rival(4, self._readings_for_two, _SPEEDS[1] / 2 / self._horizon)

    def _may_be_two(self) -> bool:
        """A filter for one interferer takes a second one for fast motion, and may seem to fit."""
        best = self.best
        is_in_doubt = best is not None and (best.speed * self._horizon > _STILL or best.misfit > 1)
        self._wait = self._wait if is_in_doubt else 1
        return is_in_doubt and self._unchallenged >= self._wait * self._readings_for_two

    def _scaled(self, readings: Readings, slots: np.ndarray) -> Readings:
        scales = np.exp(-(logs := self._scales[slots]))
        powers = np.maximum(1 + (readings.powers - 1) * scales, readings.powers)
        variances = readings.variances * (1 + logs**2)
        return readings._replace(powers=powers, variances=np.where(scales > 10, 1e3, variances))

    def _rescale(self, errors: Floats, readings: Readings, slots: np.ndarray, rate: float) -> None:
        is_loud, count = readings.powers > 3, len(self._scales)
        counts = np.bincount(slots[is_loud] % count, minlength=count)
        sums = np.bincount(slots[is_loud] % count, errors[is_loud].clip(-2, 2), count)
        self._scales += rate * sums / (counts + 3)
        self._scales -= self._scales.max()

    def _guess_scales(self, readings: Readings, slots: np.ndarray) -> None:
        """All slots get the same kinds of masks, so a far weaker one lies in a pause."""
        logs = np.log(self._scaled(readings, slots).powers / readings.masks.sum(axis=1))
        levels = np.array(
            [
                np.quantile(logs[slots == k], 0.7) if np.any(slots == k) else logs.max()
                for k in range(len(self._scales) - 1)
            ]
        )
        if np.ptp(levels) > 0.9:
            self._scales[:-1] += levels - levels.max()
            self._scales[:-1] = np.maximum(self._scales[:-1] - self._scales[:-1].max(), -4)

    def _select(self) -> None:
        best = max(self._filters, key=lambda each: each.score - each.rows)
        rivals = [each for each in self._filters if each is not best]
        least, first, most = (speed / self._horizon for speed in _SPEEDS)
        best.speed += _ADAPTING * (
            min(max(_KEPT_SPEED * best.speed_seen, least), most) - best.speed
        )
        if self._updates % _ADAPT_EVERY == 0:
            rivals = [each for each in rivals if each.updates < _TRIAL_UPDATES]
            rivals += [best.at_speed(min(max(2 * best.speed, first / 2), most))]
        self._filters = [best, *rivals]

    def _latest(self, probes: int) -> tuple[Readings, np.ndarray]:
        batches, count = [], 0
        for readings, slots in reversed(self._recent):
            batches.append([*readings, slots])
            if (count := count + np.sum(slots >= 0)) >= probes:
                break
        *columns, slots = map(np.concatenate, zip(*batches, strict=True))
        return Readings(*columns), slots

    def _add_rival(self, rows: int, probes: int, speed: float) -> None:
        best, (readings, slots) = self.best, self._latest(probes)
        self._guess_scales(readings, slots)
        guess = best.channels(best.time) if best else None
        found, errors = fit_afresh(self._scaled(readings, slots), rows, speed, self._rng, guess)
        self._rescale(errors, readings, slots, 1)
        found.score = best.score - _HANDICAP if best else 0.0  # it has to earn its place
        self._filters.append(found)
