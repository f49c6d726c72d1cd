from __future__ import annotations

from ..phy.estimation.sounding import Sounding
from .runtime.block import Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME
from .runtime.shapes import FrameBlock
from .runtime.tags import shifted


class sounder(FrameBlock):
    """Before each frame, send orthogonal pilots from all antennas, whatever the mask.

    It goes after the splitter, and finds the frames by the framer's `frame` tags.

    Args:
        num_antennas: how many streams come in and go out.
        power: the limit that the pilots keep to, "total" or "per-antenna", as at the splitter.
        samples_per_symbol: as at the framer.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        power: str = "total",
        *,
        samples_per_symbol: int = 1,
        vector: bool = False,
    ) -> None:
        self._sounding = Sounding(num_antennas, power, samples_per_symbol).samples()
        _, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ports, largest=STOCK_SIZE)

    def make(self, call: Call, start: int) -> int | None:
        first, end = self.progress.read + start, self.progress.read + call.inputs.length
        frames = self._tags.look_ahead(end).only(FRAME).on_first_port().offsets.tolist()
        count = next((offset for offset in frames if offset > first), end) - first
        if frames and frames[0] == first:
            self._emit(self._sounding)
        tags = shifted(self._tags.take(first + count), -first)
        self._emit(call.inputs.read(start, start + count), tags)
        return count
