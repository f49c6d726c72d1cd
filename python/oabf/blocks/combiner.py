from __future__ import annotations

from numpy.typing import ArrayLike

from ..bridge import Tags
from ..checks import Mask
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.shapes import SyncBlock
from .stages.combining import Combining
from .stages.masking import Masking


class combiner(SyncBlock):
    """Sum the antennas that the mask turns on. Masks come as tags, as messages or by the setter.

    Args:
        num_antennas: how many streams come in.
        mask: a 0 or 1 for each antenna, to start with; None turns all on.
        continuous_phase: turn the sum at each change of mask so that its phase does not jump,
            which would click in FM.
        vector: carry all antennas on one port of vectors, and not on a port each.
        states: the complex factors that an antenna can apply, such as [0, 1, 1j], or a row of them
            for each. Masks then hold state numbers. None is off and on.
    """

    def __init__(
        self,
        num_antennas: int,
        mask: ArrayLike | None = None,
        *,
        continuous_phase: bool = False,
        vector: bool = False,
        states: ArrayLike | None = None,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ONE_PORT)
        self._masking = Masking(count, mask, self._messages, states=states)
        self._combining = Combining(self._masking, continuous_phase)

    def set_mask(self, mask: ArrayLike | None) -> None:
        """It applies from the next sample. None turns all antennas on."""
        self._masking.request(mask)

    def mask(self) -> Mask:
        """The mask last given, whether or not it has taken effect."""
        return self._masking.latest()

    @property
    def late(self) -> int:
        """How many timed masks have missed their sample."""
        return self._masking.lateness.count

    def reset(self) -> None:
        self._combining.reset()

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        return self._combining.combine(call, self.progress.read, count, tags)
