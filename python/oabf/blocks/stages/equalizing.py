"""From a stream with `csi` tags to frames of symbols."""

import math
from typing import NamedTuple

import numpy as np

from ...beamforming.estimate import Positions
from ...bridge import Tags
from ...checks import Floats, Mask, Samples
from ...kernels import Streams
from ...phy.modem.equalizer import FrameEqualizer
from ...phy.modem.frame_counter import FrameCounter
from ...phy.modem.pilot_locator import EARLIEST
from ..runtime.block import Call
from ..runtime.buffers import LONGEST_CALL
from ..runtime.incoming import IncomingTags, radio_tags
from ..runtime.keys import CSI, FRAME, FRAME_TIME, FREQ_OFFSET, RX_TIME
from ..runtime.messages import Log
from ..runtime.tags import NO_TAGS, well_formed
from ..runtime.values import read_offsets

_NO_TIME = 0, math.nan  # a sample, and the radio's seconds then
_UNFOUND_TO_TELL = 8  # frames, and most of all so far
_SILENT_TO_TELL = 100  # frames in a row
_SILENT = (
    f"the link is down: {_SILENT_TO_TELL} frames in a row were sent and not found. They count as "
    "missed only once another is found"
)
_PAUSE = (
    "evenly spaced frames stopped for the time of {}, and came back off their grid. A transmitter "
    "that pauses does that, so they do not count as missed"
)
_CURE = (
    "the pilot is not where the csi tags say, so frames are dropped. Either the mask cancels it, "
    "or a block has moved it. Give the pilot as it is after any resampler; and after a filter of "
    "over 512 samples' delay, call its declare_sample_delay"
)


class Equalized(NamedTuple):
    positions: Positions  # of the frames, in the stream
    edges: Positions  # frame k's symbols lie between edges k and k + 1
    missed: Positions  # frames before each, since the last
    symbols: Samples
    tags: Tags  # their offsets count as the edges do


def window_of(frames: FrameEqualizer) -> int:
    return EARLIEST + frames.locator.latest + frames.reach


class Equalizing:
    """A frame stays in the input until the next begins, since a fast clock lets them overlap."""

    def __init__(self, frames: FrameEqualizer, tags: IncomingTags, log: Log) -> None:
        self._frames, self._tags, self._log = frames, tags, log
        self._most = LONGEST_CALL + window_of(frames)
        self._counter = FrameCounter(frames.frame_length)
        self._between = NO_TAGS  # from outside any frame: the latest of each key
        self._next_begin: int | None = None  # of a frame that is not yet whole
        self._found = self._unfound = 0
        self._is_silent, self._time = False, _NO_TIME

    def reset(self) -> None:
        self._frames.forget()
        self._counter.reset()
        self._between, self._next_begin, self._time = NO_TAGS, None, _NO_TIME

    def wanted(self, here: int) -> int:
        """The samples from position `here` on that it takes to get further."""
        if self._next_begin is None:
            return EARLIEST + 1
        return self._next_begin + max(0, self._frames.locator.shift) + self._frames.reach - here

    def take(self, call: Call, first: int) -> tuple[list[Equalized], int]:
        """The next frames that are whole in the input, which begins at position `first`.

        Also returns the samples that are done with.
        """
        stream = call.inputs
        end = first + min(stream.length, self._most)
        ended = call.ended and stream.length <= self._most
        waiting = self._tags.look_ahead(end)
        begins = waiting.only(CSI).latest().offsets
        limit = math.inf if ended else end - self._frames.reach
        batches, done = list[Equalized](), 0
        while True:
            following = int(begins[done]) if done < len(begins) else None
            self._pass_between(end if following is None else following)
            if following is None or following + max(0, self._frames.locator.shift) > limit:
                break
            count, batch = self._equalize(
                stream, first, np.concatenate([begins[done:], [end]]), limit
            )
            batches, done = batches + batch, done + count
        self._next_begin = following
        done_with = end - (0 if ended else EARLIEST) if following is None else following - EARLIEST
        return batches, max(done_with - first, 0)

    def _pass_between(self, stop: int) -> None:
        if tags := self._tags.take(stop):
            self._note_breaks(tags)
            self._times_at(tags, np.zeros(0, np.int64))
            self._counter.on_sent(tags.only(FRAME).offsets)
            self._watch_silence()
            self._between = (self._between + _at_zero(tags)).latest()

    def _equalize(
        self, stream: Streams, first: int, bounds: Positions, limit: float
    ) -> tuple[int, list[Equalized]]:
        """`bounds` are where the frames begin, and then where the tags end.

        It takes frames up to the next break, and returns how many. None begins after `limit`.
        """
        frames, waiting, begins = self._frames, self._tags.waiting, bounds[:-1]
        breaks = [offset for offset, _ in waiting.breaks()]
        if breaks and breaks[0] == begins[0]:
            self._note_breaks(waiting.split(breaks[0] + 1)[0])
        next_break = next((offset for offset in breaks if offset > begins[0]), math.inf)
        last = min(limit - max(0, frames.locator.shift), next_break - 1)
        begins = begins[: begins.searchsorted(last, "right")]
        pilots = frames.locator.find_all(
            stream, begins - first, self._omegas_at(begins), limit - first
        )
        begins = begins[: (count := len(pilots.is_found))]
        if not count:  # it lies later than was thought
            return 0, []
        ends = np.minimum(begins + frames.frame_length, bounds[1 : count + 1])
        tags = self._tags.take(int(ends[-1]))
        self._count(pilots.is_found)
        pilots.is_found[-1] &= ends[-1] <= next_break
        counts, symbols = frames.run(stream, begins - first, pilots)
        self._counter.on_sent(tags.only(FRAME).offsets)
        given, batch = counts.nonzero()[0], []
        edges = np.concatenate([[0], counts[given].cumsum()])
        moved = self._onto_symbols(tags, begins, ends, given, edges)
        if (times := self._times_at(tags, begins[given])) is not None:
            moved += Tags(edges[:-1], {FRAME_TIME: times})
        if len(given):
            missed = self._counter.on_found(begins[given], ends[given])
            batch = [Equalized(begins[given], edges, missed, symbols, moved)]
        self._watch_silence()
        if next_break < ends[-1]:
            self._note_breaks(tags.split(int(begins[-1]) + 1)[1])
        return count, batch

    def _omegas_at(self, begins: Positions) -> Floats:
        told = self._tags.waiting.only(FREQ_OFFSET).on_samples(begins).latest()
        told, offsets = well_formed(told, read_offsets, "a freq_offset tag", self._log)
        omegas = np.zeros(len(begins))
        omegas[begins.searchsorted(told.offsets)] = math.tau * offsets
        return omegas

    def _onto_symbols(
        self, tags: Tags, begins: Positions, ends: Positions, given: Positions, edges: Positions
    ) -> Tags:
        """A frame's own tags follow its `csi`, and go with their symbols. Of all others, the
        latest of each key goes onto the first symbol of the next frame that is given."""
        offsets, is_csi = tags.offsets, tags.have(CSI)
        (csis,) = is_csi.nonzero()
        firsts = csis[offsets[csis].searchsorted(begins[given])]
        owners = ends[given].searchsorted(offsets, "right")
        is_own = np.arange(len(offsets)) >= np.concatenate([firsts, [len(offsets)]])[owners]
        is_other = ~(is_own | is_csi)
        others = self._between + tags.pick(is_other).moved_to(edges[owners[is_other]])
        others, left = others.latest().split(int(edges[-1]))
        self._between = _at_zero(left)
        owners = owners[is_own]
        symbols = self._frames.symbols_at(offsets[is_own] - begins[given][owners])
        places = np.minimum(edges[owners] + symbols, edges[owners + 1] - 1)
        return others + tags.pick(is_own).moved_to(places)

    def _times_at(self, tags: Tags, positions: Positions) -> Floats | None:
        """By the radio's clock, where the stream tells of one. `tags` are those that now pass."""
        if not self._tags.from_radio:
            return None
        told = [
            self._time,
            *((t.offset, sum(t.value)) for t in radio_tags(tags) if t.key == RX_TIME),
        ]
        self._time, rate = told[-1], self._tags.clock.rate
        if rate is None or math.isnan(self._time[1]):
            return None
        samples, seconds = np.array(told)[
            np.searchsorted([at for at, _ in told], positions, "right") - 1
        ].T
        return seconds + (positions - samples) / rate

    def _note_breaks(self, tags: Tags) -> None:
        for offset, lost in tags.breaks():
            self._frames.forget()
            self._counter.on_gap(offset, lost)

    def _watch_silence(self) -> None:
        was_silent, self._is_silent = self._is_silent, self._counter.awaited >= _SILENT_TO_TELL
        if self._found and self._is_silent and not was_silent:
            self._log.sparingly("silent", _SILENT)
        if frames := self._counter.take_pause():
            self._log.sparingly("pause", _PAUSE.format(frames))

    def _count(self, is_found: Mask) -> None:
        before, unfound = self._found + self._unfound, (~is_found).nonzero()[0].tolist()
        self._found += len(is_found) - len(unfound)
        for index in unfound:
            self._unfound += 1
            if self._unfound >= max(_UNFOUND_TO_TELL, 4 * (before + index + 1 - self._unfound)):
                self._log.once("unfound", _CURE)


def _at_zero(tags: Tags) -> Tags:
    return tags.moved_to(np.zeros(len(tags), np.int64)) if tags else tags
