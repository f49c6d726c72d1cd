"""From a stream with `csi` tags to frames of symbols."""

import math
from bisect import bisect_right
from itertools import chain
from typing import NamedTuple

from ...checks import InputError, Samples
from ...kernels import Streams
from ...phy.modem.equalizer import FrameEqualizer
from ...phy.modem.frame_counter import FrameCounter
from ...phy.modem.pilot_locator import EARLIEST, Sighting
from ..runtime.block import Call
from ..runtime.incoming import IncomingTags
from ..runtime.messages import Log
from ..runtime.tags import CSI, FRAME, FREQ_OFFSET, Pmt, Tag, read_real

_BATCH = 1 << 17  # samples. Taking the whole buffer at once would leave its writer idle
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
    start: int  # of its symbols, among those that come with it
    stop: int
    tags: list[Tag]  # their offsets count as `start` does
    missed: int  # frames since the last


class Equalized(NamedTuple):
    frames: list[Frame]
    symbols: Samples  # of all frames, in a row
    used: int  # the samples that are done with


def window_of(frames: FrameEqualizer) -> int:
    return EARLIEST + frames.locator.latest + frames.reach


class Equalizing:
    """A frame stays in the input until the next begins, since a fast clock lets them overlap."""

    def __init__(self, frames: FrameEqualizer, tags: IncomingTags, log: Log) -> None:
        self._frames, self._tags, self._log = frames, tags, log
        self._most = _BATCH + window_of(frames)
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

    def take(self, call: Call, first: int) -> Equalized:
        """The next frames that are whole in the input, which begins at position `first`."""
        stream, waiting, frames = call.inputs, self._tags.waiting, list[Frame]()
        end, locator = first + min(stream.length, self._most), self._frames.locator
        self._tags.look_ahead(end)
        ended = call.ended and stream.length <= self._most
        usable = math.inf if ended else end
        begins = list(dict.fromkeys([tag.offset for tag in waiting if tag.key is CSI]))
        known = chain(self._between.values(), waiting)  # one may have come just before its csi
        told = {tag.offset: tag for tag in known if tag.key is FREQ_OFFSET}
        whole = begins[: bisect_right(begins, usable, key=self._end_of)]
        tagged = [(begin - first, self._omega_of(told.get(begin))) for begin in whole]
        locator.foresee(stream, tagged)
        for (place, omega), following in zip(tagged, [*begins[1:], end], strict=False):
            self._pass_tags_between()
            pilot = locator.find(stream, place, omega)
            if self._end_of(first + place) > usable:  # it lies later than was thought
                break
            self._add(frames, stream, first, pilot, following)
        self._pass_tags_between()
        done = waiting[0].offset - EARLIEST if waiting else end - (0 if ended else EARLIEST)
        return Equalized(frames, self._frames.run(stream), max(done - first, 0))

    def _pass_tags_between(self) -> None:
        waiting = self._tags.waiting
        while waiting and waiting[0].key is not CSI:
            tag = self._note(waiting.popleft())
            self._between[tag.key] = tag

    def _add(
        self, frames: list[Frame], stream: Streams, first: int, pilot: Sighting | None, until: int
    ) -> None:
        """The frame whose `csi` is the first tag that waits. Its tags end at position `until`."""
        begin = self._tags.waiting[0].offset
        tags = self._tags.take(min(begin + self._frames.frame_length, until))
        is_whole = True
        for tag in tags:
            if tag.is_break or tag.key is FRAME:
                self._note(tag)
                is_whole = is_whole and not (tag.is_break and tag.offset > begin)
        self._count(found=pilot is not None)
        count = self._frames.add(stream, begin - first, pilot) if pilot and is_whole else 0
        if self._between:
            tags, self._between = [*self._between.values(), *tags], {}
        if not count:
            self._between = {tag.key: tag for tag in tags if tag.key is not CSI}
            return
        start = frames[-1].stop if frames else 0
        for tag in tags:
            later = tag.offset - begin
            tag.offset = start + (min(self._frames.symbol_at(later), count - 1) if later > 0 else 0)
        frames.append(Frame(begin, start, start + count, tags, self._counter.on_found(begin)))

    def _omega_of(self, tag: Tag | None) -> float:
        try:
            return math.tau * read_real("freq_offset", tag.value, -0.5, 0.5) if tag else 0.0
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
