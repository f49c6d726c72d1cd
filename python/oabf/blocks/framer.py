import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..phy import waveforms
from .base import ONE_PORT, Call
from .shapes import FrameBlock
from .tags import FRAME, PACKET_LEN, Tag


class framer(FrameBlock):
    """Put `pilot` before every `payload_length` symbols, and `gap` samples of silence after.

    With `samples_per_symbol` above 1 the payload is pulse shaped; the pilot goes out as given.
    The last frame of a finite stream may be short, and then has no gap.
    """

    def __init__(
        self, pilot: ArrayLike, payload_length: int, *, samples_per_symbol: int = 1, gap: int = 0
    ) -> None:
        waveforms.frame_length(pilot, payload_length, samples_per_symbol, gap)
        self._pilot, self._gap = waveforms.check_pilot(pilot), np.zeros(int(gap), np.complex64)
        self._symbols, self._sps = int(payload_length), int(samples_per_symbol)
        self._frames = 0
        # Room for a second reader of the symbols to wait until they have come through the link.
        super().__init__(
            ONE_PORT, ONE_PORT, 2 * self._symbols + 2 * len(self._pilot) + 4096, prompt=True
        )

    def wanted(self) -> int:
        return self._symbols

    def make(self, call: Call, start: int) -> int | None:
        count = min(self._symbols, call.inputs.length - start)
        whole = count == self._symbols
        if not (whole or call.ended):
            return None
        payload = waveforms.shape(call.inputs.read(start, start + count)[0], self._sps)
        first, first_symbol = self._read + start, waveforms.first_symbol(self._pilot, self._sps)
        # A length in symbols would be wrong among the samples.
        tags = [tag for tag in self._read_tags(first, first + count) if tag.key is not PACKET_LEN]
        for tag in tags:
            tag.offset = first_symbol + (tag.offset - first) * self._sps
        frame = np.concatenate([self._pilot, payload, self._gap[: None if whole else 0]])
        self._emit(frame[None], [Tag(0, FRAME, pmt.from_uint64(self._frames)), *tags])
        self._frames += 1
        return count
