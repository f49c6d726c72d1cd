"""From masks to GPIO writes, and when each may be sent."""

import math
from collections import deque
from typing import NamedTuple

from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from .clock import Time
from .devices import Device


class PinMap:
    """Antenna j is on pin `pins[j]`. Where `active_low[j]`, a low pin turns it on."""

    def __init__(
        self, num_antennas: int, device: Device, pins: ArrayLike | None, active_low: ArrayLike
    ) -> None:
        self.num_antennas = checks.integer(
            "num_antennas", num_antennas, 1, checks.MAX_STREAM_ANTENNAS
        )
        if self.num_antennas > device.pins:
            raise InputError(
                f"num_antennas is {num_antennas}, but the device has {device.pins} pins"
            )
        numbers = checks.numeric("pins", range(self.num_antennas) if pins is None else pins)
        if numbers.shape != (self.num_antennas,) or len(set(numbers)) != self.num_antennas:
            raise InputError(f"pins must be {self.num_antennas} different pin numbers")
        self._bits = [
            1 << checks.integer("pins", pin, 0, device.pins - 1) for pin in numbers.tolist()
        ]
        low = checks.numeric("active_low", active_low)
        low = low if low.ndim else low.repeat(self.num_antennas)
        self._inverted = self._word(checks.mask("active_low", low, self.num_antennas))
        self.used = sum(self._bits)

    def _word(self, mask: bytes) -> int:
        return sum(bit for bit, on in zip(self._bits, mask, strict=True) if on)

    def levels(self, mask: bytes) -> int:
        return self._word(mask) ^ self._inverted


class Write(NamedTuple):
    mask: bytes
    at: int | None  # a sample's number; None for at once
    time: Time | None = None
    late: bool = False


class Backlog:
    """How far the device has run ahead of the samples that have come, judged by the wall clock."""

    _DRIFT = 1e-3  # far more than two clocks differ, so that their difference never adds up

    def __init__(self) -> None:
        self._least_lag, self._last = math.inf, 0.0

    def seconds(self, wall: float, streamed: float) -> float:
        lag = wall - streamed
        self._least_lag = min(lag, self._least_lag + self._DRIFT * abs(wall - self._last))
        self._last = wall
        return lag - self._least_lag


class CommandQueue:
    """Holds writes back so that the device never has more than `depth` waiting.

    The device's time is known only from the stream: it is at least that of the newest sample, and
    a write needs `margin` seconds to get there.
    """

    def __init__(self, depth: int, sample_rate: float, margin: float) -> None:
        self._depth = depth
        self.sample_rate = checks.number("sample_rate", sample_rate, 1, 1e10)
        self._margin = checks.number("margin", margin, 0, 10)
        self._anchor: tuple[int, Time] | None = None
        self._held: deque[Write] = deque()
        self._in_device: deque[Time] = deque()

    def reset(self) -> list[int]:
        """Returns the samples of the timed writes that it drops."""
        dropped = [write.at for write in self._held if write.at is not None]
        self._anchor, self._held, self._in_device = None, deque(), deque()
        return dropped

    def set_time(self, sample: int, time: Time) -> None:
        self._anchor = sample, time

    def add(self, mask: bytes, at: int | None) -> None:
        if at is None and self._held and self._held[-1].at is None:
            self._held.pop()  # it would last no time at all
        self._held.append(Write(mask, at))

    def release(self, newest_sample: int, unseen: float = 0) -> list[Write]:
        """The writes to send, now that the stream has reached `newest_sample`.

        The device may be `unseen` seconds further on.
        """
        now, due = self._time_of(newest_sample), []
        while now and self._in_device and self._in_device[0] <= now:
            self._in_device.popleft()
        while self._held and len(self._in_device) < self._depth:
            write = self._held[0]
            if write.at is not None:
                time = self._time_of(write.at)
                if time is None or now is None:
                    break
                write = write._replace(time=time, late=time < now.plus(self._margin + unseen))
                self._in_device.append(max(time, self._in_device[-1]) if self._in_device else time)
            elif self._in_device:  # it waits its turn behind the timed ones
                self._in_device.append(self._in_device[-1])
            due.append(write)
            self._held.popleft()
        return due

    def _time_of(self, sample: int) -> Time | None:
        if self._anchor is None:
            return None
        return self._anchor[1].plus((sample - self._anchor[0]) / self.sample_rate)
