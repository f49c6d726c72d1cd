from ..phy.sounding import Sounding
from .base import Call, antenna_ports
from .shapes import FrameBlock
from .tags import FRAME


class sounder(FrameBlock):
    """Before each frame, send orthogonal pilots from all N antennas, whatever the mask.

    It goes after the splitter, and finds the frames by the framer's `frame` tags.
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
        super().__init__(ports, ports, prompt=True)

    def make(self, call: Call, start: int) -> int | None:
        first, end = self._read + start, self._read + call.inputs.length
        frames = [tag.offset for tag in self.gateway.get_tags_in_range(0, first, end, FRAME)]
        count = min((offset for offset in frames if offset > first), default=end) - first
        tags = self._read_tags(first, first + count)
        for tag in tags:
            tag.offset -= first
        if first in frames:
            self._emit(self._sounding, [])
        self._emit(call.inputs.read(start, start + count), tags)
        return count
