from __future__ import annotations

import pmt
from numpy.typing import ArrayLike

from ..checks import InputError
from ..phy.equalizer import FrameEqualizer
from ..phy.frame_counter import FrameCounter
from .runtime.block import ONE_PORT, Call
from .runtime.shapes import FrameBlock
from .runtime.tags import CSI, FRAME, FREQ_OFFSET, MISSED, PACKET_LEN, Pmt, Tag, read_real


class equalizer(FrameBlock):
    """Turn each frame that a `csi` tag marks into its payload symbols, at the scale they were sent.

    It removes DC, frequency offset, gain and delay, and follows phase and timing as it goes.

    Args:
        pilot: the samples that begin each frame, as given to the framer.
        payload_length: the symbols in each frame.
        samples_per_symbol: as at the framer.
        constellation: a GNU Radio constellation or a list of points, on which it bases its
            decisions. None is QPSK of unit power, and an empty list makes no decisions.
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
        self._counter = FrameCounter(self._frames.frame_length)
        self._between: dict[Pmt, Tag] = {}  # from outside any frame: the latest of each key

    def reset(self) -> None:
        super().reset()
        self._frames.forget()
        self._counter.reset()
        self._between = {}

    def wanted(self) -> int:
        waiting = self._tags.waiting
        return self._frames.reach if waiting and waiting[0].key is CSI else 1

    def make(self, call: Call, start: int) -> int | None:
        here, end = self._read + start, self._read + call.inputs.length
        self._tags.look_ahead(end)
        # A frame stays in the input until the next begins, since a fast clock lets them overlap.
        waiting = self._tags.waiting
        while waiting and waiting[0].key is not CSI:
            tag = self._note(waiting.popleft())
            self._between[tag.key] = tag
        begin = waiting[0].offset if waiting else end
        if begin > here:
            return begin - here
        if begin + self._frames.reach > end and not call.ended:
            return None
        next_frames = (tag.offset for tag in waiting if tag.key is CSI and tag.offset > begin)
        stop = min(begin + self._frames.frame_length, next(next_frames, end))
        self._equalize(call, start, self._tags.take(stop))
        return 0

    def _note(self, tag: Tag) -> Tag:
        if tag.is_break:
            self._frames.forget()
            self._counter.on_gap(tag.offset, tag.lost)
        elif tag.key is FRAME:
            self._counter.on_sent(tag.offset)
        return tag

    def _equalize(self, call: Call, start: int, tags: list[Tag]) -> None:
        begin, freq_offset, whole = self._read + start, 0.0, True
        for tag in map(self._note, tags):
            if tag.is_break:
                whole = whole and tag.offset <= begin
            elif tag.key is FREQ_OFFSET and tag.offset == begin:
                try:
                    freq_offset = read_real("freq_offset", tag.value, -0.5, 0.5)
                except InputError as reason:
                    self._log.ignore("a freq_offset tag", reason)
        symbols = self._frames.run(call.inputs, start, freq_offset) if whole else None
        tags, self._between = [*self._between.values(), *tags], {}
        if symbols is None:
            self._between = {tag.key: tag for tag in tags if tag.key is not CSI}
            return
        tags = [tag for tag in tags if tag.key is not PACKET_LEN and tag.key is not MISSED]
        for tag in tags:
            tag.offset = min(self._frames.symbol_at(tag.offset - begin), len(symbols) - 1)
        ours = [Tag(0, PACKET_LEN, pmt.from_long(len(symbols)))]
        if missed := self._counter.on_found(begin):
            ours.append(Tag(0, MISSED, pmt.from_long(missed)))
        self._emit(symbols[None], ours + tags)
