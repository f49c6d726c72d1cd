from collections import deque

import pmt
from numpy.typing import ArrayLike

from ..checks import InputError
from ..phy.equalizer import FrameEqualizer
from .base import ONE_PORT, Call
from .shapes import FrameBlock
from .tags import CSI, FREQ_OFFSET, PACKET_LEN, RX_TIME, Pmt, Tag, read_real


class equalizer(FrameBlock):
    """Turn each frame that a `csi` tag marks into its payload symbols, at the scale they were sent.

    It removes DC, frequency offset, gain and delay, and follows phase and timing through the
    payload by decisions on `constellation`: QPSK by default, and no decisions if it is empty.
    """

    def __init__(
        self,
        pilot: ArrayLike,
        payload_length: int,
        *,
        samples_per_symbol: int = 1,
        constellation: object = None,
    ) -> None:
        self._frames = FrameEqualizer(pilot, payload_length, samples_per_symbol, constellation)
        super().__init__(ONE_PORT, ONE_PORT, self._frames.reach)

    def reset(self) -> None:
        super().reset()
        self._frames.forget()
        self._ahead: deque[Tag] = deque()  # read, and not yet dealt with
        self._tags_until = 0
        self._between: dict[Pmt, Tag] = {}  # from outside any frame: the latest of each key

    def wanted(self) -> int:
        return self._frames.reach if self._ahead and self._ahead[0].key is CSI else 1

    def make(self, call: Call, start: int) -> int | None:
        here, end = self._read + start, self._read + call.inputs.length
        if self._tags_until < end:
            self._ahead.extend(self._read_tags(self._tags_until, end))
            self._tags_until = end
        # A frame stays in the input until the next begins, since a fast clock lets them overlap.
        while self._ahead and self._ahead[0].key is not CSI:
            tag = self._ahead.popleft()
            self._between[tag.key] = tag
        begin = self._ahead[0].offset if self._ahead else end
        if begin > here:
            return begin - here
        if begin + self._frames.reach > end and not call.ended:
            return None
        self._equalize(call, start, self._take_frame_tags(begin))
        return 0

    def _take_frame_tags(self, begin: int) -> list[Tag]:
        next_frames = (tag.offset for tag in self._ahead if tag.key is CSI and tag.offset > begin)
        stop = min(begin + self._frames.frame_length, next(next_frames, self._tags_until))
        tags, self._between = list(self._between.values()), {}
        while self._ahead and self._ahead[0].offset < stop:
            tags.append(self._ahead.popleft())
        return tags

    def _equalize(self, call: Call, start: int, tags: list[Tag]) -> None:
        begin, freq_offset, whole = self._read + start, 0.0, True
        for tag in tags:
            if tag.key is RX_TIME:
                self._frames.forget()
                whole = whole and tag.offset <= begin
            elif tag.key is FREQ_OFFSET and tag.offset == begin:
                try:
                    freq_offset = read_real("freq_offset", tag.value, -0.5, 0.5)
                except InputError as reason:
                    self._ignore("a freq_offset tag", reason)
        symbols = self._frames.run(call.inputs, start, freq_offset) if whole else None
        if symbols is None:
            self._between = {tag.key: tag for tag in tags if tag.key is not CSI}
            return
        tags = [tag for tag in tags if tag.key is not PACKET_LEN]
        for tag in tags:
            tag.offset = min(self._frames.symbol_at(tag.offset - begin), len(symbols) - 1)
        self._emit(symbols[None], [Tag(0, PACKET_LEN, pmt.from_long(len(symbols))), *tags])
