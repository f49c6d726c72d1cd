"""From a mask that is asked for, to the power under it and under no other."""

import math
import threading
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import numpy as np
import pmt

from ...hardware.drivers import SwitchError
from ...hardware.pace import DEEPEST, JITTER, Pace
from ...kernels import Streams
from ...tuning.band_power import BandPower
from ..runtime.keys import APPLIED, MASK, SEQUENCE
from ..runtime.messages import Messages
from ..runtime.pdus import Pmt, open_pdu

_ACK_SECONDS = 15  # longer than a driver takes to give up
_SLOW_TO_TELL = 3  # readings in a row
_SLOW = (
    f"the stream does not keep pace with sample_rate, so each reading waits for {DEEPEST:g} s of "
    "samples, to be sure of its mask. Give the radio's true rate, and slow the radio down if the "
    "host cannot keep up"
)


class Stopped(Exception):
    """The flowgraph has stopped, and no reading will come."""


@dataclass
class _Request:
    number: int
    is_applied: bool
    applied_by: tuple[float, float] | None = None  # the wall clock, and the seconds streamed then
    begun: int | None = None  # the first sample that was read
    power: float | None = None
    done: threading.Event = field(default_factory=threading.Event)


class Reading:
    """`measure` runs in a thread of its own, and waits for the block's thread to `follow`."""

    def __init__(
        self, meter: BandPower, sample_rate: float, latency: float, messages: Messages
    ) -> None:
        self.meter, self._rate, self._latency = meter, sample_rate, latency
        self._outlet = messages.outlet(MASK)
        messages.listen(APPLIED, self._on_applied)
        self._request: _Request | None = None
        self._number, self._in_force = 0, b""
        self._pace, self._is_stopped = Pace(), False
        self._log, self._slow = messages.log, 0

    def start(self) -> None:
        self._request, self._in_force, self._is_stopped = None, b"", False
        self._pace, self._slow = Pace(), 0

    def stop(self) -> None:
        self._is_stopped = True
        if request := self._request:
            request.done.set()

    def measure(self, mask: bytes, fields: dict[str, Any], is_patient: bool) -> float:
        """Switches that have answered once may take as long as they like."""
        self._number += 1
        self._request = request = _Request(self._number, mask == self._in_force and not fields)
        if not (request.is_applied or self._is_stopped):
            self._outlet.send_pdus([mask], fields | {SEQUENCE: np.array([request.number])})
        while not (self._is_stopped or request.done.wait(_ACK_SECONDS)):
            if not (request.is_applied or is_patient or self._in_force):
                raise SwitchError(
                    "no mask is acknowledged: connect mask to a block of switches, and its applied "
                    "port back to power_tuner"
                )
        if request.power is None:
            raise Stopped
        self._in_force = mask
        return request.power

    def _on_applied(self, message: Pmt) -> None:
        number, request = open_pdu(message)[1].get(SEQUENCE), self._request
        if request and number is not None and pmt.equal(number, pmt.from_long(request.number)):
            request.is_applied = True

    def follow(self, stream: Streams, first: int, count: int, last_break: int) -> None:
        """`stream` begins at position `first`, and `count` of its samples pass now."""
        request = self._request
        # Asked before the clock is read, so that the moment is no older than the mask.
        is_applied = request is not None and request.is_applied
        now = monotonic(), (first + stream.length) / self._rate
        self._pace.see(*now, is_drained=count == stream.length)
        if request is None or not is_applied or request.done.is_set():
            return
        request.applied_by = wall, streamed = request.applied_by or now
        # All that was in the buffer is older than the mask, as is what the radio held back.
        backlog = self._pace.backlog(wall, streamed)
        fresh = math.ceil((streamed + backlog + self._latency) * self._rate)
        if request.begun is not None and (
            request.begun < last_break or request.begun < fresh - JITTER * self._rate
        ):
            request.begun = None
        if request.begun is None:
            if fresh >= first + count:
                return
            request.begun = max(fresh, first, last_break)
            self.meter.begin()
        start = max(request.begun - first, 0)
        while request.power is None and start < count:
            stop = min(count, start + self.meter.needed)
            request.power, start = self.meter.add(stream.read(start, stop)[0]), stop
        if request.power is not None:
            self._slow = self._slow + 1 if backlog == DEEPEST else 0
            if self._slow == _SLOW_TO_TELL:
                self._log.once("slow", _SLOW)
            request.done.set()
