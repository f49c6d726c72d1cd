from __future__ import annotations

from numpy.typing import ArrayLike

from .. import checks, kernels
from ..beamforming.methods import shares_power
from ..bridge import Tags
from ..checks import Mask
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME, MASK, POWER
from .runtime.shapes import SyncBlock
from .stages.masking import Masking


class splitter(SyncBlock):
    """Send one stream to the antennas that are on, and silence to the others.

    Args:
        num_antennas: how many streams go out.
        power: "total" shares one unit of power among the K antennas that are on, so each sends
            x/√K. With "per-antenna" each sends x.
        mask: a 0 or 1 for each antenna, to start with; None turns all on.
        at_frames: let a mask from the setter or an untimed message wait for the next frame.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        power: str = "total",
        mask: ArrayLike | None = None,
        *,
        at_frames: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ONE_PORT, ports, largest=STOCK_SIZE)
        self._at_frames = checks.flag("at_frames", at_frames)
        self._shares_power = shares_power(power)
        self._masking = Masking(count, mask, self._messages)

    def set_power(self, power: str) -> None:
        self._shares_power = shares_power(power)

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
        self._masking.reset()

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        for _, _, power, *_ in tags.only(POWER).rows():
            if power in ("total", "per-antenna") and shares_power(power) != self._shares_power:
                self._log.once(
                    "power",
                    f'the transmit_controller has power="{power}": give both blocks the same',
                )
        frames = iter(tags.only(FRAME).offsets.tolist())
        requests_at = next(frames, None) if self._at_frames else self.progress.read
        spans, tags = self._masking.spans(self.progress.read, count, tags, requests_at)
        kernels.masked_split(call.inputs, *spans, self._shares_power, call.outputs)
        return tags.on_every_port(self._outputs.number, MASK)
