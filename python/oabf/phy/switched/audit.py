"""The gain of a switched array, measured with no model of its channel.

It is the pilots' mean power under the payload's masks, over that of the probes that listen to one
antenna each. Both are free of noise, so switches that do nothing give 0 dB.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from .schedule import STRONGEST

PAYLOAD = -4  # beside the probes' roles
_OTHER_ROLES = 4


class ArrayReport(NamedTuple):
    """Gains are over the mean single antenna, and NaN until each antenna has been heard."""

    gain_db: float = math.nan  # of the payload
    gain_error_db: float = math.nan  # its standard deviation
    selection_db: float = math.nan  # of the one antenna that was predicted to be the strongest
    selection_error_db: float = math.nan
    antennas_db: tuple[float, ...] = ()  # of each antenna alone
    frames: int = 0
    doubt: str = ""  # what seems to be wrong now, and its cure
    doubted_frames: int = 0  # those of `frames` that came under a doubt


class Series:
    """Sums of several series of readings, by their numbers, which may be negative."""

    def __init__(self, count: int) -> None:
        self._last = [math.nan] * count
        self.clear()

    def clear(self) -> None:
        # Readings, their sum, steps from one to the next, and the sum of those squared.
        self._sums = [[0.0, 0.0, 0.0, 0.0] for _ in self._last]

    def add(self, series: int, value: float) -> None:
        if math.isfinite(value):
            sums, step, self._last[series] = self._sums[series], value - self._last[series], value
            sums[0] += 1
            sums[1] += value
            if step == step:  # not the very first
                sums[2] += 1
                sums[3] += step * step

    def sums(self) -> Floats:
        return np.array(self._sums)


class Means(NamedTuple):
    counts: Floats
    means: Floats
    variances: Floats  # of the means

    @classmethod
    def of(cls, sums: Floats) -> "Means":
        """A mean misses what happens between readings. Their steps show how much that can be,
        and unlike their scatter they do not count a slow change, which the mean does follow."""
        counts, totals, steps, squares = sums.T
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls(counts, totals / counts, squares / steps / 2 / counts)


class Audit:
    """Keeps the powers since `clear`, and those of the latest few periods."""

    def __init__(self, num_antennas: int, periods: int) -> None:
        self._size, self._series = num_antennas, Series(num_antennas + _OTHER_ROLES)
        self.add = self._series.add  # a role, and a power
        self._recent: deque[Floats] = deque(maxlen=periods)
        self._closed = self._cleared = self._series.sums()

    def end_period(self) -> Means:
        """Returns the means of the latest ones."""
        total = self._series.sums()
        self._recent.append(total - self._closed)
        self._closed = total
        return Means.of(np.sum([*self._recent], axis=0))

    def clear(self) -> None:
        self._cleared = self._series.sums()

    def report(self, recent: Means | None = None) -> ArrayReport:
        counts, means, variances = recent or Means.of(self._series.sums() - self._cleared)
        singles, frames = means[: self._size], int(counts[PAYLOAD])
        if not (single := float(singles.mean())) > 0:
            return ArrayReport(frames=frames)
        spread = float(variances[: self._size].sum()) / (self._size * single) ** 2

        def gain(role: int) -> tuple[float, float]:
            if not means[role] > 0:
                return math.nan, math.nan
            error = math.sqrt(spread + variances[role] / means[role] ** 2)
            return 10 * math.log10(means[role] / single), 10 / math.log(10) * error

        with np.errstate(divide="ignore"):
            each = 10 * np.log10(np.maximum(singles / single, 0))
        return ArrayReport(*gain(PAYLOAD), *gain(STRONGEST), tuple(each.tolist()), frames)
