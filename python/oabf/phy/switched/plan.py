"""What both plans for a switched array work with."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...beamforming.chooser import MaskChooser
from ...beamforming.estimate import Estimate, Estimates
from ...checks import Mask, Samples
from .commands import Command, Commands
from .grid import TOLERANCE, FrameGrid
from .listener import Listener

SLACK = 2  # samples by which a pilot may miss the place that was foreseen for it
PATIENCE = 4  # frames without a pilot, before other patterns are tried
_AT_ZERO = np.zeros(1, np.int64)


@dataclass
class Setup:
    pilot: Samples
    patterns: Mask  # (patterns, N)
    chooser: MaskChooser
    grid: FrameGrid
    lead: int
    settling: int
    leakage: float
    first_mask: bytes  # until a better one is known
    queue_depth: int | None
    listener: Listener = field(default_factory=Listener)

    def frames_ahead(self, early: int) -> int:
        """The frames to the first pilot for which a command `early` samples before is in time."""
        return math.ceil((self.lead * 1.001 + early + 2 * TOLERANCE) / self.grid.length)

    def solve(self, h: Samples) -> bytes:
        """Switches that leak pass (1 - leakage) of the sum, and that share of all antennas."""
        found = Estimates(_AT_ZERO, h[None])
        if self.leakage:
            found.h, found.direct = (1 - self.leakage) * found.h, self.leakage * found.h.sum(axis=1)
        return self.chooser.rule.choose(found, None).tobytes()


class Plan(Protocol):
    """A way to learn the channel. It hears of every frame for as long as the grid is known."""

    commands: Commands
    memory: int  # the samples before a pilot that it listens to
    complaint: str | None  # something wrong that the user should hear of

    @property
    def expects_pilots(self) -> bool:
        """If not, silence is no reason to search."""

    def restart(self, is_holding: bool) -> None: ...

    def on_frame(self, position: int, pilot: Estimate | None) -> None: ...

    def on_break(self, position: int) -> None:
        """The grid is lost, so no command under way can be counted on."""

    def on_late(self, at: int) -> None: ...

    def delivers(self, position: int, held: Command) -> bool:
        """Whether the frame at `position` is fit to pass on."""
