from __future__ import annotations

from itertools import takewhile

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, Samples
from ..phy.metrics import LinkReport, PayloadCheck, Tally
from ..phy.waveforms import check_constellation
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
        self._tags.read_only(MASK, MISSED, PACKET_LEN)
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
        start = frames = 0
        self._tags.look_ahead(self._read + call.inputs.length)
        while frames < call.room and (count := min(self._length, call.inputs.length - start)):
            if count < self._length and not call.ended:
                break
            count = self._frame_length(self._read + start, count)
            symbols = call.inputs.read(start, start + count)[0]
            missed = self._follow_tags(self._read + start + count)
            tally = self._measure(symbols, missed)
            self._total = self._total.plus(tally)
            if call.readings or self._reports.heard:
                self._show(tally.report(), call, frames)
            start, frames = start + count, frames + 1
        return start, frames

    def _frame_length(self, first: int, count: int) -> int:
        """Less than `count` if another frame begins."""
        self._tags.look_ahead(first + count)
        tags = takewhile(lambda tag: tag.offset < first + count, self._tags.waiting)
        later = (tag.offset - first for tag in tags if tag.key is PACKET_LEN and tag.offset > first)
        return next(later, count)

    def _follow_tags(self, stop: int) -> int:
        """Notes the mask, and returns the number of frames missed."""
        missed = 0
        for tag in self._tags.take(stop):
            try:
                if tag.key is MASK:
                    self._antennas_on = sum(read_mask(tag.value, None))
                elif tag.key is MISSED:
                    missed += read_position(tag.value)
            except InputError as reason:
                self._log.ignore(f"a {tag.key} tag", reason)
        return missed

    def _measure(self, symbols: Samples, missed: int) -> Tally:
        before, restarted = self._check.start, self._runs > 1 and self._check.is_looking
        tally = self._check.measure(symbols, self._antennas_on, missed)
        if self._check.start != before and not restarted:
            self._log.sparingly(
                "shifted",
                f"frames begin at symbol {self._check.start} of the payload, and are measured "
                "so: symbols were lost before the framer, or the transmitter has restarted",
            )
        return tally

    def _show(self, report: LinkReport, call: Call, index: int) -> None:
        values = report.snr_db, report.evm, report.ber, report.antennas_on
        for port, value in zip(call.readings, values, strict=False):
            port[index] = value
        if self._reports.heard:
            self._reports.send(pmt.to_pmt(report.as_dict()))
