from __future__ import annotations

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..phy.modem.metrics import LinkReport, PayloadCheck, Received, Tally
from ..phy.modem.waveforms import check_constellation
from .runtime.block import ONE_PORT, Block, Call, Ports
from .runtime.tags import MASK, MISSED, PACKET_LEN, read_mask, read_position

_REPORT = pmt.intern("report")


class link_meter(Block):
    """Measure an equalizer's symbols against the payload that every frame carries.

    Each frame gives a `report` message, and one float on each of the optional outputs: SNR in dB,
    EVM, bit error rate and antennas on.

    Args:
        payload: the symbols that the transmitter repeats, one frame of them.
        constellation: a GNU Radio constellation or a list of points, by which bit errors are
            counted. None is QPSK of unit power.
    """

    def __init__(self, payload: ArrayLike, *, constellation: object = None) -> None:
        symbols = checks.samples("payload", payload, 8, checks.MAX_FRAME_LENGTH)
        self._check = PayloadCheck(symbols, check_constellation(constellation))
        self._length = len(symbols)
        self._antennas_on: int | None = None
        self._runs = 0
        self._total = self._cleared = Tally()
        super().__init__(ONE_PORT, Ports(4, optional=True, dtype=np.float32), self._length)
        self._tags.read_only(PACKET_LEN, MASK, MISSED)
        self._reports = self._messages.outlet(_REPORT)

    def report(self) -> LinkReport:
        """Over all frames since the start, or since `clear`."""
        return self._total.minus(self._cleared).report()

    def clear(self) -> None:
        self._cleared = self._total

    def reset(self) -> None:
        self._check.look_for_start()
        self._runs += 1

    def needed(self) -> int:
        return self._length

    def advance(self, call: Call) -> tuple[int, int]:
        frames, tallies = self._frames_in(call), []
        begins, restarted = self._check.start, self._runs > 1 and self._check.is_looking
        for tally in self._check.measure(call.inputs, frames):
            tallies.append(tally)
            if self._check.start != begins and not restarted:
                self._log.sparingly(
                    "shifted",
                    f"frames begin at symbol {self._check.start} of the payload, and are measured "
                    "so: symbols were lost before the framer, or the transmitter has restarted",
                )
            begins, restarted = self._check.start, restarted and self._check.is_looking
        self._total = self._total.plus(tallies)
        if call.readings or self._reports.heard:
            for index, tally in enumerate(tallies):
                self._show(tally.report(), call, index)
        return sum(frame.length for frame in frames), len(frames)

    def _frames_in(self, call: Call) -> list[Received]:
        """One ends after the payload's length, or where the next is tagged."""
        frames, start, length = list[Received](), 0, call.inputs.length
        self._tags.look_ahead(self._read + length)
        while len(frames) < call.room and start + (1 if call.ended else self._length) <= length:
            stop, missed = self._follow_tags(start, min(start + self._length, length))
            frames.append(Received(start, stop - start, self._antennas_on, missed))
            start = stop
        return frames

    def _follow_tags(self, start: int, stop: int) -> tuple[int, int]:
        """Notes a frame's mask. Returns where it stops, and how many were missed before it."""
        waiting, first, missed = self._tags.waiting, self._read, 0
        while waiting and (place := waiting[0].offset - first) < stop:
            if waiting[0].key is PACKET_LEN and place > start:
                return place, missed
            tag = waiting.popleft()
            try:
                if tag.key is MASK:
                    self._antennas_on = sum(read_mask(tag.value, None))
                elif tag.key is MISSED:
                    missed += read_position(tag.value)
            except InputError as reason:
                self._log.ignore(f"a {tag.key} tag", reason)
        return stop, missed

    def _show(self, report: LinkReport, call: Call, index: int) -> None:
        values = report.snr_db, report.evm, report.ber, report.antennas_on
        for port, value in zip(call.readings, values, strict=False):
            port[index] = value
        if self._reports.heard:
            self._reports.send(pmt.to_pmt(report.as_dict()))
