"""The commands to the switches, and the room that the device has for them."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ...checks import InputError, Samples
from ..modem.waveforms import PROBE_GUARD, probe_slot
from .listener import SHORTEST_FIT

SLACK = 2  # samples by which a pilot may miss the place that was foreseen for it
NO_LIMIT = 1 << 12  # commands outstanding


class Command(NamedTuple):
    at: int  # the sample at which the switches are to move
    mask: bytes
    h: Samples | None = None  # the estimate, where the mask was solved from one
    decided: int = 0  # the sample at which it was issued


class Rounds:
    """Where a round's commands fall before a pilot, and how often the device has room for one.

    A round takes a command for each probe and one more. Where the device cannot hold all that a
    lead's frames would need, rounds are left out evenly, and so are the early slots.
    """

    def __init__(self, pilot: Samples, frame: int, probes: int, settling: int, depth: int) -> None:
        self.slot, self._depth = probe_slot(pilot), depth
        self.memory = probes * len(self.slot) + PROBE_GUARD
        if self.memory + len(pilot) >= frame:
            raise InputError(
                f"frame_length leaves no room for {probes} probes: take it from "
                f"oabf.frame_length(..., probes={probes})"
            )
        room = len(self.slot) - 2 * SHORTEST_FIT
        if settling > (most := min(room, (room + PROBE_GUARD) // 2 - SLACK)):
            raise InputError(
                f"settling must be at most {most} with this pilot's probes; a longer pilot has "
                "longer ones"
            )
        # Counted back from the pilot.
        self.slots = [
            PROBE_GUARD + k * len(self.slot) for k in range(min(probes, depth - 1), 0, -1)
        ]
        self.early = [
            *(slot - SLACK for slot in self.slots),
            max(PROBE_GUARD - SLACK, settling + SLACK),
        ]

    def stride(self, queued_frames: int) -> int:
        return math.ceil(queued_frames / (self._depth // len(self.early)))


class Commands:
    """A device holds `depth` timed writes, so each can be sent only when an earlier one has run.

    To be sent `lead` samples early, it must lie that far behind the earlier one. This holds across
    every change of plan, or one late write would bring on the next.

    Positions are those at which a move shows in the stream, which is `delay` after it is made.
    """

    def __init__(self, lead: int, depth: int, first: bytes, delay: int = 0) -> None:
        self.lead, self.depth, self.delay = lead, depth, delay
        self.issued: list[Command] = []  # for the block to take
        self.now = 0
        self._recent: deque[int] = deque(maxlen=depth)
        self._lasting = deque([Command(0, first)])  # from the one in force on

    def restart(self, held: Command) -> None:
        self.issued = [held._replace(at=0, decided=0)]
        self.now, self._lasting = 0, deque(self.issued)
        self._recent.clear()

    def earliest(self) -> int:
        """The first sample for which one more command can be issued now."""
        recent = self._recent
        room = recent[0] + self.lead if len(recent) == self.depth else 0
        return max(self.now + self.lead + self.delay, room, recent[-1] + 1 if recent else 0)

    def have_room(self, ats: Sequence[int]) -> bool:
        if ats[0] < self.earliest():
            return False
        recent, waiting = self._recent, len(self._recent) - self.depth
        return all(
            at - recent[k] >= self.lead for k, at in enumerate(ats, waiting) if 0 <= k < len(recent)
        )

    def issue(self, at: int, mask: bytes, h: Samples | None = None, brief: bool = False) -> None:
        """A `brief` one is undone before the next pilot."""
        self.issued.append(command := Command(at, mask, h, self.now))
        self._recent.append(at)
        if not brief:
            self._lasting.append(command)

    def in_force(self, position: int) -> Command:
        """Positions must not go back from one call to the next."""
        while len(self._lasting) > 1 and self._lasting[1].at <= position:
            self._lasting.popleft()
        return self._lasting[0]

    def changes_before(self, position: int) -> bool:
        """Whether the one last found in force ends before this position."""
        return len(self._lasting) > 1 and self._lasting[1].at < position

    def latest_solved(self) -> Command | None:
        return next((c for c in reversed(self._lasting) if c.h is not None), None)
