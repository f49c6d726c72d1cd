"""What both plans for a switched array work with."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...beamforming.chooser import MaskChooser
from ...beamforming.estimate import Estimate, Estimates
from ...checks import Mask, Samples
from .audit import ArrayReport
from .commands import Command, Commands
from .doubts import Doubt
from .grid import TOLERANCE, FrameGrid
from .listener import Listener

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
    delay: int = 0  # samples by which the stream lags the switches
    rejects: bool = False
    max_on: int | None = None
    listener: Listener = field(default_factory=Listener)

    def frames_ahead(self, early: int) -> int:
        """The frames to the first pilot for which a command `early` samples before is in time."""
        return math.ceil(
            (self.lead * 1.001 + self.delay + early + 2 * TOLERANCE) / self.grid.length
        )

    def new_commands(self, depth: int) -> Commands:
        return Commands(self.lead, depth, self.first_mask, self.delay)

    def solve(self, h: Samples, noise: float) -> bytes:
        """Switches that leak pass (1 - leakage) of the sum, and that share of all antennas."""
        found = Estimates(_AT_ZERO, h[None])
        if self.chooser.rule.reads_all:
            found.noise = np.full(found.h.shape, noise, np.float32)
            found.freq_offset = np.array([self.grid.omega / math.tau])
        if self.leakage:
            found.h, found.direct = (1 - self.leakage) * found.h, self.leakage * found.h.sum(axis=1)
        return self.chooser.rule.choose(found, None).tobytes()


class Plan(Protocol):
    """A way to learn the channel. It hears of every frame for as long as the grid is known."""

    commands: Commands
    memory: int  # the samples before a pilot that it listens to

    @property
    def doubt(self) -> Doubt | None:
        """Something wrong that the user should hear of."""

    @property
    def expects_pilots(self) -> bool:
        """If not, silence is no reason to search."""

    def restart(self, is_holding: bool) -> None: ...

    def observe(self, samples: Samples, first: int) -> None: ...

    def report(self, lately: bool) -> ArrayReport:
        """Without its doubt. `lately` asks for the last second or two alone."""

    def clear(self) -> None: ...

    def on_frame(self, position: int, pilot: Estimate | None) -> None: ...

    def on_break(self, position: int) -> None:
        """The grid is lost, so no command under way can be counted on."""

    def on_heard(self, mask: bytes) -> None:
        """A pilot came under this mask, on the grid or off it."""

    def on_late(self, at: int) -> None: ...

    def delivers(self, position: int, held: Command) -> bool:
        """Whether the frame at `position` is fit to pass on."""
