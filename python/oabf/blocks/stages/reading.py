"""From a mask that is asked for, to the power under it and under no other."""

import math
import threading
from dataclasses import dataclass, field
from time import monotonic

import pmt

from ...hardware.drivers import SwitchError
from ...hardware.gpio import Backlog
from ...kernels import Streams
from ...tuning.band_power import BandPower
from ..runtime.messages import Messages
from ..runtime.tags import APPLIED, MASK, SEQUENCE, Pmt, byte_vector, open_pdu, pdu

_ACK_SECONDS = 15  # longer than a driver takes to give up
_FORGOTTEN_LAG = 0.05  # seconds a second, so that lost samples do not pass for a backlog for ever


class Stopped(Exception):
    """The flowgraph has stopped, and no reading will come."""


@dataclass
class _Request:
    number: int
    is_applied: bool
    first: int | None = None  # the first sample that is sure to be under the mask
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
        self._backlog, self._is_stopped = Backlog(_FORGOTTEN_LAG), False

    def start(self) -> None:
        self._request, self._in_force, self._is_stopped = None, b"", False
        self._backlog = Backlog(_FORGOTTEN_LAG)

    def stop(self) -> None:
        self._is_stopped = True
        if request := self._request:
            request.done.set()

    def measure(self, mask: bytes, fields: dict[Pmt, Pmt]) -> float:
        self._number += 1
        self._request = request = _Request(self._number, mask == self._in_force and not fields)
        if not (request.is_applied or self._is_stopped):
            self._outlet.send(
                pdu(byte_vector(mask), fields | {SEQUENCE: pmt.from_long(request.number)})
            )
        while not (self._is_stopped or request.done.wait(_ACK_SECONDS)):
            if not request.is_applied:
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

    def on_break(self) -> None:
        self._backlog = Backlog(_FORGOTTEN_LAG)
        if (request := self._request) and request.first is not None:
            request.first = None

    def follow(self, stream: Streams, first: int, count: int) -> None:
        """`stream` begins at position `first`, and `count` of its samples pass now."""
        newest = first + stream.length
        request = self._request
        # Asked before the clock is read, so that the backlog is no older than the mask.
        is_applied = request is not None and request.is_applied
        unseen = self._backlog.seconds(monotonic(), newest / self._rate)
        if request is None or not is_applied or request.done.is_set():
            return
        if request.first is None:
            # All that is in the buffer is older than the mask, as is what the radio still holds.
            request.first = newest + math.ceil((unseen + self._latency) * self._rate)
            self.meter.begin()
        while request.power is None and request.first < first + count:
            start = request.first - first
            stop = min(count, start + self.meter.needed)
            request.power, request.first = self.meter.add(stream.read(start, stop)[0]), first + stop
        if request.power is not None:
            request.done.set()
