import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError
from ..phy.metrics import LinkReport, PayloadCheck, Tally
from ..phy.waveforms import check_constellation
from .base import ONE_PORT, Block, Call, Ports
from .tags import MASK, PACKET_LEN, read_mask

_REPORT = pmt.intern("report")


class link_meter(Block):
    """Measure an equalizer's symbols against the `payload` that every frame carries.

    Each frame gives a `report` message, and one float on each of the optional outputs: SNR in dB,
    EVM, bit error rate and antennas on.
    """

    _use_capsules = False  # its outputs are not samples

    def __init__(self, payload: ArrayLike, *, constellation: object = None) -> None:
        symbols = checks.samples("payload", payload, 8, checks.MAX_FRAME_LENGTH)
        self._check = PayloadCheck(symbols, check_constellation(constellation))
        self._length = len(symbols)
        self._antennas_on: int | None = None
        self._total = self._cleared = Tally()
        super().__init__(ONE_PORT, Ports(4, optional=True, dtype=np.float32), self._length)
        self._offer(_REPORT)

    def report(self) -> LinkReport:
        """Over all frames since the start, or since `clear`."""
        return self._total.minus(self._cleared).report()

    def clear(self) -> None:
        self._cleared = self._total

    def needed(self) -> int:
        return self._length

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._readings = outputs
        return super().general_work(inputs, outputs)

    def advance(self, call: Call) -> tuple[int, int]:
        start = frames = 0
        while frames < call.room and (count := min(self._length, call.inputs.length - start)):
            if count < self._length and not call.ended:
                break
            count = self._follow_tags(self._read + start, count)
            tally = self._check.measure(
                call.inputs.read(start, start + count)[0], self._antennas_on
            )
            self._total = self._total.plus(tally)
            self._show(tally.report(), frames)
            start, frames = start + count, frames + 1
        return start, frames

    def _follow_tags(self, first: int, count: int) -> int:
        """Notes the mask, and returns the frame's length: less than `count` if another begins."""
        for tag in self._read_tags(first, first + count):
            if tag.key is PACKET_LEN and tag.offset > first:
                return tag.offset - first
            if tag.key is MASK:
                try:
                    self._antennas_on = sum(read_mask(tag.value, None))
                except InputError as reason:
                    self._ignore("a mask tag", reason)
        return count

    def _show(self, report: LinkReport, index: int) -> None:
        values = report.snr_db, report.evm, report.ber, report.antennas_on
        for port, value in zip(self._readings, values, strict=False):
            port[index] = value
        if _REPORT in self._heard:
            self._publish(_REPORT, pmt.to_pmt(report._asdict() | {"ber": report.ber}))
