from __future__ import annotations

from ..phy.estimation.sounding import Sounding
from .runtime.block import Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.shapes import FrameBlock
from .runtime.tags import FRAME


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
        first, end = self._read + start, self._read + call.inputs.length
        self._tags.look_ahead(end)
        frames = (tag.offset for tag in self._tags.waiting if tag.key is FRAME and not tag.port)
        count = next((offset for offset in frames if offset > first), end) - first
        tags = self._tags.take(first + count)
        for tag in tags:
            tag.offset -= first
        if any(tag.key is FRAME and not tag.port for tag in tags):
            self._emit(self._sounding, [])
        self._emit(call.inputs.read(start, start + count), tags)
        return count
