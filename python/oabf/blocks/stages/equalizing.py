"""From a stream with `csi` tags to frames of symbols."""

from typing import NamedTuple

from ...checks import InputError, Samples
from ...phy.equalizer import FrameEqualizer
from ...phy.frame_counter import FrameCounter
from ...phy.pilot_locator import EARLIEST
from ..runtime.block import Call
from ..runtime.incoming import IncomingTags
from ..runtime.messages import Log
from ..runtime.tags import CSI, FRAME, FREQ_OFFSET, Pmt, Tag, read_real

_UNFOUND_TO_TELL = 8  # frames, and most of all so far
_SILENT_TO_TELL = 100  # frames in a row
_SILENT = (
    f"the link is down: {_SILENT_TO_TELL} frames in a row were sent and not found. They count as "
    "missed only once another is found"
)
_CURE = (
    "the pilot is not where the csi tags say, so frames are dropped. Either the mask cancels it, "
    "or a block has moved it. Give the pilot as it is after any resampler; and after a filter of "
    "over 512 samples' delay, call its declare_sample_delay"
)


class Frame(NamedTuple):
    position: int
    symbols: Samples
    tags: list[Tag]  # their offsets count symbols from the frame's first
    missed: int  # frames since the last


def window_of(frames: FrameEqualizer) -> int:
    return EARLIEST + frames.locator.latest + frames.reach


class Equalizing:
    """A frame stays in the input until the next begins, since a fast clock lets them overlap."""

    def __init__(self, frames: FrameEqualizer, tags: IncomingTags, log: Log) -> None:
        self._frames, self._tags, self._log = frames, tags, log
        self._counter = FrameCounter(frames.frame_length)
        self._between: dict[Pmt, Tag] = {}  # from outside any frame: the latest of each key
        self._found = self._unfound = 0

    def reset(self) -> None:
        self._frames.forget()
        self._counter.reset()
        self._between = {}

    def wanted(self, here: int) -> int:
        """The samples from position `here` on that it takes to get further."""
        waiting = self._tags.waiting
        if waiting and waiting[0].key is CSI:
            return self._end_of(waiting[0].offset) - here
        return EARLIEST + 1

    def _end_of(self, begin: int) -> int:
        return begin + max(0, self._frames.locator.shift) + self._frames.reach

    def step(self, call: Call, first: int, start: int) -> Frame | int | None:
        """A frame, or how many samples from `start` on are done with, or None to wait for more."""
        here, end, waiting = first + start, first + call.inputs.length, self._tags.waiting
        self._tags.look_ahead(end)
        while waiting and waiting[0].key is not CSI:
            tag = self._note(waiting.popleft())
            self._between[tag.key] = tag
        if not waiting and call.ended:
            return end - here
        begin = waiting[0].offset if waiting else end
        if begin - EARLIEST > here:
            return begin - EARLIEST - here
        if not waiting or (self._end_of(begin) > end and not call.ended):
            return None
        pilot = self._frames.find(call.inputs, begin - first, self._told_offset(begin))
        if self._end_of(begin) > end and not call.ended:  # it lies later than was thought
            return None
        next_frames = (tag.offset for tag in waiting if tag.key is CSI and tag.offset > begin)
        tags = self._tags.take(min(begin + self._frames.frame_length, next(next_frames, end)))
        for tag in tags:
            self._note(tag)
        is_whole = not any(tag.is_break and tag.offset > begin for tag in tags)
        self._count(found=pilot is not None)
        symbols = (
            self._frames.run(call.inputs, begin - first, pilot) if pilot and is_whole else None
        )
        tags, self._between = [*self._between.values(), *tags], {}
        if symbols is None:
            self._between = {tag.key: tag for tag in tags if tag.key is not CSI}
            return 0
        for tag in tags:
            tag.offset = min(self._frames.symbol_at(tag.offset - begin), len(symbols) - 1)
        return Frame(begin, symbols, tags, self._counter.on_found(begin))

    def _told_offset(self, begin: int) -> float:
        for tag in self._tags.waiting:
            if tag.offset > begin:
                break
            if tag.key is FREQ_OFFSET:
                try:
                    return read_real("freq_offset", tag.value, -0.5, 0.5)
                except InputError as reason:
                    self._log.ignore("a freq_offset tag", reason)
        return 0.0

    def _note(self, tag: Tag) -> Tag:
        if tag.is_break:
            self._frames.forget()
            self._counter.on_gap(tag.offset, tag.lost)
        elif tag.key is FRAME:
            self._counter.on_sent(tag.offset)
            if self._counter.awaited == _SILENT_TO_TELL and self._found:
                self._log.sparingly("silent", _SILENT)
        return tag

    def _count(self, found: bool) -> None:
        self._found, self._unfound = self._found + found, self._unfound + (not found)
        if self._unfound >= max(_UNFOUND_TO_TELL, 4 * self._found):
            self._log.once("unfound", _CURE)
