"""The two shapes that a block's work takes: sample for sample, or frame by frame."""

from bisect import bisect_left
from collections import deque

from ...checks import Samples
from .block import Block, Call, Ports
from .buffers import LARGEST_SIZE
from .tags import Tag, tag_offset


class SyncBlock(Block):
    """One sample out for each sample in."""

    def ready(self, call: Call) -> int:
        """How many of the input samples can go out now."""
        return call.inputs.length

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        """Write `count` samples. Takes the tags on them, and returns those to send on."""
        raise NotImplementedError

    def advance(self, call: Call) -> tuple[int, int]:
        count = min(self.ready(call), call.room)
        if count:
            tags = self._tags.take(self._read + count)
            self._write_tags(self.process(call, count, tags))
        return count, count


class FrameBlock(Block):
    """Makes its output in pieces, which may be longer than the room that there is for them."""

    def __init__(
        self,
        inputs: Ports,
        outputs: Ports,
        window: int = 1,
        largest: int = LARGEST_SIZE,
        backlog: int = 0,
    ) -> None:
        super().__init__(inputs, outputs, window, largest, backlog)
        self._pieces: deque[Samples] = deque()
        self._unsent: list[Tag] = []
        self._made = 0

    def reset(self) -> None:
        self._pieces.clear()
        self._unsent.clear()
        self._made = 0

    def wanted(self) -> int:
        """The input samples that the next piece takes."""
        return 1

    def make(self, call: Call, start: int) -> int | None:
        """Emit from the input at `start`. Returns the samples used up, or None to wait for more."""
        raise NotImplementedError

    def _emit(self, piece: Samples, tags: list[Tag]) -> None:
        """`piece` is (ports, samples), and the tags' offsets rise, counted from its start."""
        for tag in tags:
            tag.offset += self._made
        self._pieces.append(piece)
        self._unsent.extend(tags)
        self._made += piece.shape[1]

    def needed(self) -> int:
        return 0 if self._pieces else self.wanted()

    def advance(self, call: Call) -> tuple[int, int]:
        consumed = produced = 0
        while produced < call.room:
            if self._pieces:
                piece = self._pieces.popleft()
                if (room := call.room - produced) < piece.shape[1]:
                    self._pieces.appendleft(piece[:, room:])
                    piece = piece[:, :room]
                call.outputs.write(produced, piece)
                produced += piece.shape[1]
            elif (consumed < call.inputs.length or self._waits_for_messages) and (
                used := self.make(call, consumed)
            ) is not None:
                consumed += used
            else:
                break
        due = bisect_left(self._unsent, self._written + produced, key=tag_offset)
        self._write_tags(self._unsent[:due])
        del self._unsent[:due]
        return consumed, produced
