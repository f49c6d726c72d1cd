from numpy.typing import ArrayLike

from .. import checks, kernels
from ..beamforming.methods import shares_power
from .base import ONE_PORT, Call, antenna_ports
from .masks import MaskedBlock
from .tags import FRAME, Tag, on_every_port, tag_offset


class splitter(MaskedBlock):
    """Send one stream to the antennas that are on: x/√K under "total" power, x under "per-antenna".

    With `at_frames`, a mask from a message or the setter waits for the framer's next `frame` tag.
    """

    def __init__(
        self,
        num_antennas: int,
        power: str = "total",
        mask: ArrayLike | None = None,
        *,
        at_frames: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ONE_PORT, ports, prompt=True)
        self._at_frames = checks.flag("at_frames", at_frames)
        self._take_masks(count, mask)
        self.set_power(power)

    def set_power(self, power: str) -> None:
        self._shares_power = shares_power(power)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        starts = [t.offset for t in tags if t.key is FRAME] if self._at_frames else [self._read]
        if starts:
            tags = sorted(self._request_as_tag(starts[0]) + tags, key=tag_offset)
        spans, tags = self._spans(count, tags)
        kernels.masked_split(call.inputs, spans, self._shares_power, call.outputs)
        return on_every_port(tags, self._outputs.number)
