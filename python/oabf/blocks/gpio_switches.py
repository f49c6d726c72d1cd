from __future__ import annotations

import re
from collections import deque
from time import monotonic
from typing import Any

import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..hardware.clock import Time
from ..hardware.devices import find_device
from ..hardware.gpio import Backlog, CommandQueue, PinMap
from .runtime.block import NO_PORTS, ONE_PORT, Block, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.incoming import radio_tags
from .runtime.keys import APPLIED, CLOCK, MASK, RX_RATE, RX_TIME
from .runtime.messages import Lateness
from .runtime.pdus import Pmt, read_timed_mask

_COMMAND, _TIME, _GPIO = "command", pmt.intern("time"), pmt.intern("gpio")
_OLD_PACKETS = 32  # that may be on their way at a stop, or when the rate changes


class gpio_switches(Block):
    """Turn `mask` messages into GPIO writes for a USRP source's `command` port.

    Its input is that source's stream, from which it reads the time. A mask with an `at` field is
    timed for that sample. One without is answered on `applied` once its write has gone out.
    Port `clock` tells a `transmit_timer` the time.

    Args:
        num_antennas: how many switches there are.
        usrp: the flowgraph's `uhd.usrp_source`.
        device: its model, such as "b210" or "x310", which sets the bank, pins and queue depth.
        pins: each antenna's pin; None for 0, 1, 2 and so on.
        active_low: whether a low pin turns its antenna on; one value, or one for each antenna.
        safe_mask: what is set at start and stop; None for all off.
        margin: the seconds that a write needs to reach the radio, beside the time of one packet
            of samples. With less it counts as late.
        real_time: count samples that lag the wall clock against the margin. Turn it off for a
            device whose clock waits for the host.
    """

    def __init__(
        self,
        num_antennas: int,
        usrp: Any,
        device: str,
        *,
        pins: ArrayLike | None = None,
        active_low: ArrayLike = False,
        safe_mask: ArrayLike | None = None,
        margin: float = 0.001,
        real_time: bool = True,
    ) -> None:
        self._device = find_device(device)
        self._pins = PinMap(num_antennas, self._device.pins, pins, active_low)
        count = self._pins.num_antennas
        self._safe = (
            bytes(count) if safe_mask is None else checks.mask("safe_mask", safe_mask, count)
        )
        if not hasattr(usrp, "set_gpio_attr"):
            raise InputError("usrp must be the flowgraph's uhd.usrp_source")
        # A wrong bank would end the source's thread at the first message.
        if self._device.bank not in (banks := usrp.get_gpio_banks(0)):
            raise InputError(
                f"device {device} has GPIO bank {self._device.bank}, "
                f"but this USRP has {', '.join(banks)}"
            )
        self._usrp = usrp
        self._queue = CommandQueue(
            self._device.queue_depth, usrp.get_samp_rate(), margin, self._device.packet
        )
        self._backlog = Backlog() if checks.flag("real_time", real_time) else None
        super().__init__(ONE_PORT, NO_PORTS, largest=STOCK_SIZE)
        self._messages.listen(MASK, self._on_mask)
        self._commands = self._messages.outlet(_COMMAND)
        self._applied, self._unanswered = self._messages.outlet(APPLIED), list[Pmt]()
        self._is_time_sure = False
        self._clock = self._messages.outlet(CLOCK)
        self._lateness = Lateness(self._messages, "raise the controller's lead")
        self._queue_cure = (
            f"the device queues only {self._device.queue_depth} writes, so give the controller "
            f'queue_depth="{str(device).lower()}"'
        )

    @property
    def late(self) -> int:
        """How many timed masks have missed their sample."""
        return self._lateness.count

    def reset(self) -> None:
        if not self._commands.heard:
            raise InputError("connect the command port of gpio_switches to the USRP source")
        for at in self._queue.reset():
            self._lateness.report_restart(at)
        # A packet that was under way at the last stop comes first, and is tagged with its old time.
        self._ask_time_at = deque([1, _OLD_PACKETS * self._device.packet])
        self._is_time_sure = False
        inverted = _uhd_version() < self._device.inverted_direction_before
        # UHD keeps OUT only for pins that are under manual control already. Direction comes last,
        # so that no pin becomes an output at the wrong level.
        self._write("CTRL", 0)
        self._write("OUT", self._pins.levels(self._safe))
        self._write("DDR", 0 if inverted else self._pins.used)

    def stop(self) -> bool:
        levels = self._pins.levels(self._safe)
        try:
            # The message covers a source that is still working through earlier ones.
            self._write("OUT", levels)
            self._usrp.clear_command_time(0)
            self._usrp.set_gpio_attr(self._device.bank, "OUT", levels, self._pins.used, 0)
        except Exception as error:
            self._fail(error)
        return super().stop()

    def _write(self, register: str, value: int, time: Time | None = None) -> None:
        # gr-uhd wants a pair for the time, and doubles for the value and the mask.
        gpio = {
            "bank": self._device.bank,
            "attr": register,
            "value": float(value),
            "mask": float(self._pins.used),
        }
        when = (
            pmt.cons(pmt.from_uint64(time.whole), pmt.from_double(time.fraction))
            if time
            else pmt.PMT_NIL
        )
        timing = pmt.dict_add(pmt.make_dict(), _TIME, when)
        self._commands.send(pmt.dict_add(timing, _GPIO, pmt.to_pmt(gpio)))
        if time:  # it would stick to every later command, ours or not
            self._commands.send(pmt.dict_add(pmt.make_dict(), _TIME, pmt.PMT_NIL))

    def _on_mask(self, message: Pmt) -> None:
        mask, at, decided = read_timed_mask(message, self._pins.num_antennas)
        if at is not None and self._messages.arrival(MASK) is None:
            self._lateness.report_restart(at)
        else:
            self._queue.add(mask, at, decided)
            if at is None and self._applied.heard:
                self._unanswered.append(message)

    def advance(self, call: Call) -> tuple[int, int]:
        newest = self.progress.read + call.inputs.length
        for tag in radio_tags(self._tags.take(newest)):
            if tag.key == RX_TIME:
                self._queue.set_time(tag.offset, tag.value)
                self._is_time_sure = not self._ask_time_at
                if self._backlog and (tag.is_break or not tag.offset):
                    self._backlog = Backlog()
            elif tag.key == RX_RATE:
                self._queue.sample_rate = tag.value
                if tag.is_break:
                    # gr-uhd tags the next packet, which may still be of the old rate.
                    self._ask_time_at.append(tag.offset + _OLD_PACKETS * self._device.packet)
        if self._ask_time_at and newest >= self._ask_time_at[0]:
            self._commands.send(pmt.to_pmt({"tag": True}))
            self._ask_time_at.popleft()
        streamed = newest / self._queue.sample_rate
        unseen = self._backlog.seconds(monotonic(), streamed) if self._backlog else 0.0
        for write in self._queue.release(newest, unseen):
            if not write.skipped:
                self._write("OUT", self._pins.levels(write.mask), write.time)
            if write.late and write.at is not None:
                self._lateness.report(write.at, self._queue_cure if write.crowded else None)
        if (
            self._clock.heard
            and self._is_time_sure
            and (now := self._queue.time_of(newest, newest))
        ):
            needed = self._queue.needed + unseen
            self._clock.send(pmt.init_f64vector(5, [newest, *now, self._queue.sample_rate, needed]))
        while self._unanswered and self._queue.is_empty:
            self._applied.send(self._unanswered.pop(0))
        return call.inputs.length, 0


def _uhd_version() -> tuple[int, ...]:
    from gnuradio import uhd  # loading UHD is left to those who use it

    return tuple(map(int, re.findall(r"\d+", uhd.get_version_string())[:2]))
