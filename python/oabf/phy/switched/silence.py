"""The stream's lag, from where the silence really falls when every antenna is turned off."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Samples
from ..modem.waveforms import PROBE_GUARD

MAX_DELAY = 4000  # samples by which the stream may lag the switches
_BEFORE = 200  # samples that are looked at before the switches were told to move
_SIGMAS = 8


class Lag(NamedTuple):
    samples: int  # by which the middle of the silence comes later than was commanded
    dies_away: bool  # whether there is more signal early in the slot than late


class SilenceWatch:
    """Averages the power around each probe with all antennas off, and a frame later."""

    def __init__(
        self, slot: int, frame: int, settling: int, delay: int, periods: int, spacing: int
    ) -> None:
        self._spacing, self._next = spacing, 0  # samples between the probes that it looks at
        self._slot, self._frame, self._settling = slot, frame, settling
        self._before = _BEFORE + delay
        self._length = 2 * _BEFORE + MAX_DELAY + slot
        self._waiting: deque[tuple[int, Samples]] = deque()
        self._powers, self._count = np.zeros((2, self._length)), 0  # summed over this period
        self._periods: deque[tuple[Floats, int]] = deque(maxlen=periods)

    def expect(self, position: int) -> None:
        """A slot with all antennas off will begin there."""
        if position < self._next:
            return
        self._next = position + self._spacing
        unseen = np.full((2, self._length), np.nan, np.complex64)
        self._waiting.append((position - self._before, unseen))

    def forget(self) -> None:
        self._waiting.clear()
        self._next = 0

    def observe(self, samples: Samples, first: int) -> None:
        for begin, both in self._waiting:
            for row, start in enumerate((begin - first, begin + self._frame - first)):
                low, high = max(start, 0), min(start + self._length, len(samples))
                if low < high:
                    both[row, low - start : high - start] = samples[low:high]

    def advance(self, position: int) -> None:
        while self._waiting and self._waiting[0][0] + self._frame + self._length <= position:
            both = self._waiting.popleft()[1]
            both -= both.mean()
            if np.isfinite(both[0, 0]):
                self._powers += both.real**2 + both.imag**2
                self._count += 1

    def end_period(self) -> Lag | None:
        """None unless, of late, the slot is clearly not silent and another place is."""
        self._periods.append((self._powers, self._count))
        self._powers, self._count = np.zeros((2, self._length)), 0
        if (count := sum(count for _, count in self._periods)) < 2:
            return None
        off, usual = np.sum([powers for powers, _ in self._periods], axis=0) / count
        return self._lag(off, usual, count)

    def _lag(self, off: Floats, usual: Floats, count: int) -> Lag | None:
        start, slot = self._before, self._slot
        here, there = _running_mean(off, slot) + 1e-30, _running_mean(usual, slot) + 1e-30
        place = int(np.argmax((here < there) * (here + there) ** 2 / here / there))
        depth = float(off[place + slot // 4 : place + slot - slot // 4].mean())
        is_silent = depth < 1.5 * _running_mean(usual, PROBE_GUARD // 2).min() + 0.02 * there[place]
        expected = off[start + self._settling + 2 : start + slot + 2]
        chance = _SIGMAS * depth * math.sqrt(4 / len(expected) / count)
        is_new = there[place] > here[place] * (1 + _SIGMAS / math.sqrt(slot * count))  # no pause
        if is_silent and is_new and expected.mean() > depth + chance + 0.03 * there[place]:
            early, late = np.array_split(expected, 2)
            return Lag(place - start, bool(early.mean() > late.mean()))
        return None


def _running_mean(values: Floats, length: int) -> Floats:
    sums = np.concatenate([[0], values.cumsum()])
    return np.maximum(sums[length:] - sums[:-length], 0) / length
