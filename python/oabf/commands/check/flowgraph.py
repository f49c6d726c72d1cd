"""Playing masks on a USRP's pins, and keeping what it hears."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ...blocks.runtime.block import NO_PORTS, ONE_PORT, Block, Call
from ...blocks.runtime.buffers import STOCK_SIZE
from ...blocks.runtime.incoming import breaks_in, radio_tags
from ...blocks.runtime.keys import AT, DECIDED, MASK, RX_TIME
from ...blocks.runtime.running import run
from ...blocks.stages.clipping import ClipWatch
from ...checks import InputError, Mask, Samples
from ...hardware.clock import Time
from ...phy.modem import waveforms
from ..radios import AMPLITUDE, SAMPLES_PER_SYMBOL, Radio, Switches, lead_for, open_usrp

_FIRST = 80_000  # samples, by which `gpio_switches` is sure of the radio's time
_ATTEMPTS = 3
_SYMBOLS = 512
_APART, _WAIT = 1 << 14, 0.3  # samples between timed pilots, and seconds before the first


class _Player(Block):
    def __init__(self, masks: Mask, first: int, dwell: int) -> None:
        super().__init__(ONE_PORT, NO_PORTS, largest=STOCK_SIZE)
        self._masks, self._first = masks, first
        self._ats = first + dwell * np.arange(len(masks), dtype=np.uint64)
        self._outlet, self._clipping = self._messages.outlet(MASK), ClipWatch(self._tags, self._log)
        self._lead, self.last_break = 4 * dwell, 0
        self.anchor = 0, Time(0, 0)  # a sample, and its time
        self.samples = np.zeros(dwell * len(masks), np.complex64)

    @property
    def is_done(self) -> bool:
        return self.progress.read >= self._first + len(self.samples)

    def reset(self) -> None:
        """The switches hold each mask back until the stream has reached its `decided`."""
        decided = np.maximum(self._ats, self._lead + _FIRST) - np.uint64(self._lead)
        self._outlet.send_pdus(self._masks, {AT: self._ats, DECIDED: decided})

    def advance(self, call: Call) -> tuple[int, int]:
        here, count = self.progress.read, call.inputs.length
        if not self.is_done:
            tags = self._tags.take(here + count)
            self.last_break = max([self.last_break, *breaks_in(tags)])
            for tag in radio_tags(tags.only(RX_TIME)):
                self.anchor = tag.offset, tag.value
            self._clipping.look(call.inputs, count)
        start, stop = max(here, self._first), min(here + count, self._first + len(self.samples))
        if start < stop:
            part = call.inputs.read(start - here, stop - here)[0]
            self.samples[start - self._first : stop - self._first] = part
        return count, 0


class Bench:
    """It only listens, until it is told to `transmit`."""

    def __init__(self, radio: Radio, switches: Switches, on_play: Callable[[], None]) -> None:
        self._source, self._sink = open_usrp(radio, 1)
        self._switches, self._on_play = switches, on_play
        self._frame: list[complex] | None = None
        self.lead = lead_for(self._source.get_samp_rate())

    def transmit(self, pilot: Samples) -> None:
        maker = waveforms.FrameMaker(pilot, _SYMBOLS, SAMPLES_PER_SYMBOL, 0, 0)
        self._frame = (AMPLITUDE * maker.make(waveforms.qpsk(_SYMBOLS)[None])).tolist()

    def play(self, masks: Mask, dwell: int) -> Samples:
        for _ in range(_ATTEMPTS):
            player = _Player(masks, _FIRST + 2 * self.lead, dwell)
            if self._run(player) and player.last_break < _FIRST:
                self._on_play()
                return player.samples
        raise InputError(
            "samples were lost or commands came late, time after time: lower --sample-rate"
        )

    def round_trip(self, masks: Mask, pilot: Samples, find: Callable[[Samples], np.ndarray]) -> int:
        """The samples from a pilot's time at the transmitter to its place in the stream."""
        from gnuradio import uhd

        rate, self._frame = (
            self._source.get_samp_rate(),
            np.pad(AMPLITUDE * pilot, (0, _APART - len(pilot))).tolist(),
        )
        start = self._source.get_time_now() + uhd.time_spec(_WAIT)
        self._sink.set_start_time(start)
        first = _FIRST + 2 * self.lead + round(_WAIT * rate)
        player = _Player(masks, first, max(4 * _APART, self.lead))
        if not (self._run(player) and len(positions := find(player.samples))):
            raise InputError("the timed pilots were not received: lower --sample-rate")
        sample, then = player.anchor
        sent = sample + round(Time(start.get_full_secs(), start.get_frac_secs()).since(then) * rate)
        return round(float(np.median((first + positions - sent + 64) % _APART))) - 64

    def _run(self, player: Any) -> bool:
        """Returns whether every command was in time."""
        graph, source = gr.top_block(), self._source
        gpio = self._switches.block(graph, source, len(self._switches.pins))
        graph.connect(source, player)
        graph.msg_connect(player, MASK, gpio, MASK)
        if self._frame:
            graph.connect(blocks.vector_source_c(self._frame, True), self._sink)
        seconds = (_FIRST + len(player.samples)) / min(source.get_samp_rate(), 1e6)
        deadline = time.monotonic() + 10 + 10 * seconds
        run(graph, [gpio, player], lambda: player.is_done or time.monotonic() > deadline)
        graph.disconnect_all()
        if not player.is_done:
            raise InputError("the radio's stream stopped during the check")
        return not gpio.late
