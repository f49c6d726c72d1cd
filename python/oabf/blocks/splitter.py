from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..beamforming.methods import shares_power
from ..bridge import Tags
from ..checks import Mask
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME, MASK, POWER
from .runtime.shapes import SyncBlock
from .stages.masking import Masking, Spans


class splitter(SyncBlock):
    """Send one stream to the antennas that are on, and silence to the others.

    Args:
        num_antennas: how many streams go out.
        power: "total" shares one unit of power among the K antennas that are on, so each sends
            x/√K. With "per-antenna" each sends x.
        mask: a 0 or 1 for each antenna, to start with; None turns all on.
        at_frames: let a mask from the setter or an untimed message wait for the next frame.
        vector: carry all antennas on one port of vectors, and not on a port each.
        states: the complex factors that an antenna can apply, such as [0, 1, 1j], or a row of them
            for each. Masks then hold state numbers. None is off and on.
    """

    def __init__(
        self,
        num_antennas: int,
        power: str = "total",
        mask: ArrayLike | None = None,
        *,
        at_frames: bool = False,
        vector: bool = False,
        states: ArrayLike | None = None,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ONE_PORT, ports, largest=STOCK_SIZE)
        self._at_frames = checks.flag("at_frames", at_frames)
        self._shares_power = shares_power(power)
        self._masking = Masking(count, mask, self._messages, states=states)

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
        if self._masking.elements.states is None:
            kernels.masked_split(call.inputs, *spans, self._shares_power, call.outputs)
        else:
            self._split_by_states(call, spans)
        return tags.on_every_port(self._outputs.number, MASK)

    def _split_by_states(self, call: Call, spans: Spans) -> None:
        for start, stop, mask in spans.each():
            factors = self._masking.elements.factors(mask).astype(np.complex64)[:, None]
            factors /= (np.linalg.norm(factors) or 1) if self._shares_power else 1
            call.outputs.write(
                start, np.where(factors == 0, factors, factors * call.inputs.read(start, stop))
            )
