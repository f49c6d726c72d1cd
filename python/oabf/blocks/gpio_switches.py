import re
from time import monotonic
from typing import Any

import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..hardware.devices import find_device
from ..hardware.gpio import Backlog, CommandQueue, PinMap, Time
from .base import NO_PORTS, ONE_PORT, Block, Call
from .tags import (
    AT,
    LATE,
    MASK,
    RX_RATE,
    RX_TIME,
    Pmt,
    open_pdu,
    read_mask,
    read_position,
    read_real,
    read_time,
)

_COMMAND, _TIME, _GPIO = pmt.intern("command"), pmt.intern("time"), pmt.intern("gpio")


class gpio_switches(Block):
    """Turn `mask` messages into GPIO writes for a USRP source's `command` port.

    Its input is that source's stream, from which it reads the time. A mask with an `at` field is
    timed for that sample; one that is sent under `margin` seconds ahead counts in `late`. When the
    flowgraph stops, `safe_mask` (all off by default) is written through `usrp` directly, as the
    source no longer takes messages.

    With `real_time`, samples that lag the wall clock count against the margin. Turn it off for the
    virtual USRP, whose clock waits for the host.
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
        self._pins = PinMap(num_antennas, self._device, pins, active_low)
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
        self._queue = CommandQueue(self._device.queue_depth, usrp.get_samp_rate(), margin)
        self._backlog = Backlog() if checks.flag("real_time", real_time) else None
        self.late = 0
        super().__init__(ONE_PORT, NO_PORTS, prompt=True)
        self._listen(MASK, self._on_mask)
        self._offer(_COMMAND)
        self._offer(LATE)

    def reset(self) -> None:
        if _COMMAND not in self._heard:
            raise InputError("connect the command port of gpio_switches to the USRP source")
        self._queue.reset()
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
        self._publish(_COMMAND, pmt.dict_add(timing, _GPIO, pmt.to_pmt(gpio)))
        if time:  # it would stick to every later command, ours or not
            self._publish(_COMMAND, pmt.dict_add(pmt.make_dict(), _TIME, pmt.PMT_NIL))

    def _on_mask(self, message: Pmt) -> None:
        vector, fields = open_pdu(message)
        at = read_position(fields[AT]) if AT in fields else None
        self._queue.add(read_mask(vector, self._pins.num_antennas), at)

    def advance(self, call: Call) -> tuple[int, int]:
        newest = self._read + call.inputs.length
        for tag in self._read_tags(self._read, newest):
            try:
                if tag.key is RX_TIME:
                    self._queue.set_time(tag.offset, Time(*read_time(tag.value)))
                    self._backlog = self._backlog and Backlog()
                elif tag.key is RX_RATE:
                    self._queue.sample_rate = read_real("rx_rate", tag.value, 1, 1e10)
            except InputError as reason:
                self._ignore("a tag", reason)
        streamed = newest / self._queue.sample_rate
        unseen = self._backlog.seconds(monotonic(), streamed) if self._backlog else 0.0
        for write in self._queue.release(newest, unseen):
            self._write("OUT", self._pins.levels(write.mask), write.time)
            if write.late:
                self._report_late(write.at)
        return call.inputs.length, 0

    def _report_late(self, at: int | None) -> None:
        self.late += 1
        self._publish(LATE, pmt.from_uint64(at))
        if self.late.bit_count() == 1:
            self.logger.warn(f"a write was late ({self.late} so far): raise the lead or the dwell")


def _uhd_version() -> tuple[int, ...]:
    from gnuradio import uhd  # loading UHD is left to those who use it

    return tuple(map(int, re.findall(r"\d+", uhd.get_version_string())[:2]))
