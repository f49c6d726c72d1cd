"""The two shapes that a block's work takes: sample for sample, or frame by frame."""

from collections import deque

from ...bridge import Tags
from ...checks import Samples
from .block import Block, Call, Ports
from .buffers import LARGEST_SIZE
from .tags import NO_TAGS, shifted


class SyncBlock(Block):
    """One sample out for each sample in."""

    def ready(self, call: Call) -> int:
        """How many of the input samples can go out now."""
        return call.inputs.length

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        """Write `count` samples. Takes the tags on them, and returns those to send on."""
        raise NotImplementedError

    def advance(self, call: Call) -> tuple[int, int]:
        count = min(self.ready(call), call.room)
        if count:
            tags = self._tags.take(self.progress.read + count)
            self._link.write_tags(self.process(call, count, tags))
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
        self._unsent = NO_TAGS
        self._made = 0

    def reset(self) -> None:
        self._pieces.clear()
        self._unsent = NO_TAGS
        self._made = 0

    def wanted(self) -> int:
        """The input samples that the next piece takes."""
        return 1

    def make(self, call: Call, start: int) -> int | None:
        """Emit from the input at `start`. Returns the samples used up, or None to wait for more."""
        raise NotImplementedError

    def _emit(self, piece: Samples, tags: Tags = NO_TAGS) -> None:
        """`piece` is (ports, samples), and the tags' offsets count from its start."""
        self._pieces.append(piece)
        self._unsent += shifted(tags, self._made)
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
        due, self._unsent = self._unsent.split(self.progress.written + produced)
        self._link.write_tags(due)
        return consumed, produced
