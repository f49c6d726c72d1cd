from __future__ import annotations

import time

import numpy as np
import pmt

from .. import checks, kernels
from ..bridge import Tags
from ..checks import InputError
from ..hardware.bursts import Burst, RadioNow
from ..hardware.clock import Time
from ..phy.switched.silence import MAX_DELAY
from .runtime.block import ONE_PORT, Block, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import AT, CLOCK, DECIDED, MASK, TX_EOB, TX_SOB, TX_TIME
from .runtime.pdus import Pmt
from .stages.commanding import lead_samples

_TRUE = np.array([True])
_NAP, _PATIENCE = 0.0005, 5  # seconds


class transmit_timer(Block):
    """Give a USRP sink's samples their time on the air, and time their `mask` tags to it.

    Connect `mask` to a `gpio_switches` on the same radio's source, and that block's `clock` back.
    If the host falls behind, it ends the burst and begins another, so the pins stay in step.

    Args:
        lead: the samples by which it sends ahead of the air. It must cover the host's stalls.
        switch_delay: the samples by which the signal at the switches lags its time, up to 4000.
            `gr-oabf check --transmit` measures it.
    """

    def __init__(self, lead: int = 20_000, *, switch_delay: int = 0) -> None:
        self._lead = lead_samples(lead, None, None)
        self._delay = checks.integer("switch_delay", switch_delay, 0, MAX_DELAY)
        super().__init__(ONE_PORT, ONE_PORT, largest=STOCK_SIZE)
        self._masks = self._messages.outlet(MASK)
        self._messages.listen(CLOCK, self._on_clock)
        self._now: RadioNow | None = None
        self._burst: Burst | None = None
        self._heard_at = self._began = (
            0.0  # by the wall clock: the last time, and the wait for a burst
        )
        self.underflows = 0

    def reset(self) -> None:
        self._now = self._burst = None
        self._heard_at = self._began = time.monotonic()

    def _on_clock(self, message: Pmt) -> None:
        if not (pmt.is_f64vector(message) and pmt.length(message) == 5):
            raise InputError("a clock message must come from gpio_switches")
        if self._messages.arrival(CLOCK) is not None:
            sample, whole, fraction, rate, needed = pmt.f64vector_elements(message)
            self._now = RadioNow(int(sample), Time(int(whole), fraction), rate, needed)
            self._heard_at = time.monotonic()

    def advance(self, call: Call) -> tuple[int, int]:
        first, now = self.progress.read, self._now
        if now is None or not (call.inputs.length and self._may_send(first, now)):
            return self._wait(call)
        if self._burst is None:
            self._burst = Burst(first, now, self._lead)
            when = pmt.make_tuple(
                pmt.from_uint64(self._burst.time.whole), pmt.from_double(self._burst.time.fraction)
            )
            self.add_item_tag(0, first, pmt.intern(TX_SOB), pmt.PMT_T)
            self.add_item_tag(0, first, pmt.intern(TX_TIME), when)
        burst, is_overtaken = self._burst, self._burst.is_overtaken(first, now)
        count = 1 if is_overtaken else min(call.inputs.length, call.room, burst.room(first, now))
        tags = self._tags.take(first + count).without(TX_SOB, TX_EOB, TX_TIME)
        if given := tags.only(MASK):
            ats = np.maximum(burst.on_clock(0, now) + self._delay + given.offsets, 0).astype(
                np.uint64
            )
            decided = np.full(len(ats), now.sample, np.uint64)
            self._masks.send_pdus([row[2] for row in given.rows()], {AT: ats, DECIDED: decided})
        if is_overtaken:
            self._burst, self.underflows = None, self.underflows + 1
            self._began = time.monotonic()
            tags += Tags([first], {TX_EOB: _TRUE})
            self._log.sparingly(
                "late",
                "the samples fell behind the radio's clock, so there is a gap on the air: "
                "raise lead, or lower the sample rate",
            )
        self._link.write_tags(tags.only(TX_EOB))
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return count, count

    def _may_send(self, first: int, now: RadioNow) -> bool:
        if self._burst is None:  # after a stall, the news of the time is old at first
            return now.needed * now.rate < self._lead / 2 or time.monotonic() > self._began + 1
        return self._burst.room(first, now) > 0 or self._burst.is_overtaken(first, now)

    def _wait(self, call: Call) -> tuple[int, int]:
        """The scheduler calls again at once, as it cannot wait for a message."""
        if time.monotonic() > self._heard_at + _PATIENCE:
            raise InputError(
                "no time comes from the radio: connect the clock port of a gpio_switches on "
                "its source"
            )
        time.sleep(_NAP)
        self._is_holding = bool(call.inputs.length)
        return 0, 0
