"""From masks to GPIO writes, and when each may be sent."""

import math
from collections import deque
from typing import NamedTuple

from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from .clock import Time

_ANCHORS = 64  # times that are remembered
_DRIFT = 1e-3  # far more than two clocks differ, so that their difference never adds up


class PinMap:
    """Antenna j is on pin `pins[j]`. Where `active_low[j]`, a low pin turns it on."""

    def __init__(
        self, num_antennas: int, device_pins: int, pins: ArrayLike | None, active_low: ArrayLike
    ) -> None:
        self.num_antennas = checks.integer(
            "num_antennas", num_antennas, 1, checks.MAX_STREAM_ANTENNAS
        )
        if self.num_antennas > device_pins:
            raise InputError(
                f"num_antennas is {num_antennas}, but the device has {device_pins} pins"
            )
        numbers = checks.numeric("pins", range(self.num_antennas) if pins is None else pins)
        if numbers.shape != (self.num_antennas,) or len(set(numbers)) != self.num_antennas:
            raise InputError(f"pins must be {self.num_antennas} different pin numbers")
        self._bits = [
            1 << checks.integer("pins", pin, 0, device_pins - 1) for pin in numbers.tolist()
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
    decided: int | None = None  # the sample by whose clock `at` is meant; None for the newest
    time: Time | None = None
    late: bool = False
    skipped: bool = False  # late, and not worth sending
    crowded: bool = False  # too close behind the others for the queue, whatever the host's speed


class Backlog:
    """How far the device has run ahead of the samples that have come, judged by the wall clock."""

    def __init__(self) -> None:
        self._least_lag, self._last = math.inf, 0.0

    def seconds(self, wall: float, streamed: float) -> float:
        lag = wall - streamed
        self._least_lag = min(lag, self._least_lag + _DRIFT * abs(wall - self._last))
        self._last = wall
        return lag - self._least_lag


class CommandQueue:
    """Holds writes back so that the device never has more than `depth` waiting.

    The device's time is known only from the stream: it is at least that of the newest sample. A
    write may have to wait for a `packet` of samples, and needs `margin` seconds to get there.
    """

    def __init__(self, depth: int, sample_rate: float, margin: float, packet: int = 0) -> None:
        self._depth, self._packet = depth, packet
        self.sample_rate = checks.number("sample_rate", sample_rate, 1, 1e10)
        self._margin = checks.number("margin", margin, 0, 10)
        self._anchors: deque[tuple[int, Time]] = deque(maxlen=_ANCHORS)
        self._held: deque[Write] = deque()
        self._in_device: deque[Time] = deque()
        self._ats: deque[int] = deque(maxlen=depth)  # of the latest timed writes

    def reset(self) -> list[int]:
        """Returns the samples of the timed writes that it drops."""
        dropped = [write.at for write in self._held if write.at is not None]
        for queue in (self._anchors, self._held, self._in_device, self._ats):
            queue.clear()
        return dropped

    @property
    def is_empty(self) -> bool:
        return not (self._held or self._in_device)

    @property
    def needed(self) -> float:
        """The seconds that a write takes at the least."""
        return self._margin + self._packet / self.sample_rate

    def set_time(self, sample: int, time: Time) -> None:
        self._anchors.append((sample, time))

    def add(self, mask: bytes, at: int | None, decided: int | None = None) -> None:
        """With `decided`, samples that are lost after that one count towards `at`.

        The transmitter's frames go on through an overflow, and so the write stays in its slot.
        """
        if at is None and self._held and self._held[-1].at is None:
            self._held.pop()  # it would last no time at all
        crowded = False
        if at is not None and decided is not None:
            if len(self._ats) == self._depth:  # it can be sent only once the oldest has run
                crowded = 0 <= at - self._ats[0] < min((at - decided) / 2, 4 * self._packet)
            self._ats.append(at)
        self._held.append(Write(mask, at, decided, crowded=crowded))

    def release(self, newest_sample: int, unseen: float = 0) -> list[Write]:
        """The writes that are dealt with, now that the stream has reached `newest_sample`.

        The device may be `unseen` seconds further on.
        """
        now, due = self.time_of(newest_sample, newest_sample), []
        while now and self._in_device and self._in_device[0] <= now:
            self._in_device.popleft()
        needed = self.needed + unseen
        while self._held and len(self._in_device) < self._depth:
            write = self._held[0]
            if write.at is not None:
                time = self.time_of(write.at, write.decided)
                if time is None or now is None or (write.decided or 0) > newest_sample:
                    break
                write = write._replace(time=time, late=time < now.plus(needed))
                if write.late and self._next_is_before(now.plus(unseen)):
                    write = write._replace(skipped=True)
                else:
                    last = self._in_device[-1] if self._in_device else time
                    self._in_device.append(max(time, last))
            elif self._in_device:  # it waits its turn behind the timed ones
                self._in_device.append(self._in_device[-1])
            due.append(write)
            self._held.popleft()
        return due

    def _next_is_before(self, now: Time) -> bool:
        """Whether the write after the first has missed its time too, and would undo it at once."""
        if len(self._held) < 2 or (write := self._held[1]).at is None:
            return False
        time = self.time_of(write.at, write.decided)
        return time is not None and time < now

    def time_of(self, sample: int, decided: int | None) -> Time | None:
        if not self._anchors:
            return None
        known = (a for a in reversed(self._anchors) if decided is None or a[0] <= decided)
        anchor, time = next(known, self._anchors[0])
        return time.plus((sample - anchor) / self.sample_rate)
