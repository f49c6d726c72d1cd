from numpy.typing import ArrayLike

from .. import kernels
from .base import ONE_PORT, Call, antenna_ports
from .masks import MaskedBlock
from .tags import Tag, merged


class Combining(MaskedBlock):
    def _combine(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        spans, tags = self._spans(count, self._request_as_tag(self._read) + tags)
        kernels.masked_sum(call.inputs, spans, call.outputs)
        return merged(tags)


class combiner(Combining):
    """Sum the antennas that the mask turns on."""

    def __init__(
        self, num_antennas: int, mask: ArrayLike | None = None, *, vector: bool = False
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ONE_PORT)
        self._take_masks(count, mask)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        return self._combine(call, count, tags)
