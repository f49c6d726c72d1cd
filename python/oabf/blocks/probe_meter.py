from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..bridge import Tags
from ..phy.estimation.pilot_estimator import PilotEstimator
from ..phy.modem.waveforms import MAX_PROBES, check_pilot
from ..phy.switched.doubts import spacing_doubt
from ..phy.switched.feedback import ProbeReader
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.incoming import breaks_in
from .runtime.keys import READINGS
from .stages.estimating import LookAheadBlock

_UNNUMBERED_TO_TELL = 300  # frames
_UNNUMBERED = (
    "pilots are found, but their probes carry no frame numbers, so nothing is sent back. Does a "
    "transmit_controller with the same probes send them, and do its switches move in time?"
)


class probe_meter(LookAheadBlock):
    """The far end of a `transmit_controller`: it measures each frame's pilot and probes.

    Port `readings` sends a few numbers a frame. The stream passes on, tagged for an equalizer or a
    packet decoder.

    Args:
        pilot: the known samples that begin each frame.
        frame_length: the samples from one pilot to the next, from `oabf.frame_length`.
        probes: the probe slots in each frame, as at the framer.
        settling: the samples that a switch takes to move, and to show through the receiver.
        max_offset: the largest frequency offset to search, in cycles a sample: up to 0.1.
    """

    def __init__(
        self,
        pilot: ArrayLike,
        frame_length: int,
        *,
        probes: int = 2,
        settling: int = 48,
        max_offset: float = 0.01,
    ) -> None:
        samples, longest = check_pilot(pilot), checks.MAX_FRAME_LENGTH
        self._reader = ProbeReader(
            samples,
            checks.integer("frame_length", frame_length, len(samples), longest),
            checks.integer("probes", probes, 1, MAX_PROBES),
            checks.integer("settling", settling, 0, longest),
        )
        super().__init__(ONE_PORT, ONE_PORT, PilotEstimator(1, pilot, 1, max_offset), STOCK_SIZE)
        self._readings = self._messages.outlet(READINGS)

    def reset(self) -> None:
        super().reset()
        self._reader.reset()

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        reader, stop, breaks = self._reader, self.progress.read + count, breaks_in(tags)
        in_hand = min(call.inputs.length, count + reader.lookahead)
        reader.observe(call.inputs.read(0, in_hand)[0], self.progress.read)
        batches = self._estimating.take(stop)
        for pilot in (each for found in batches for each in found):
            while breaks and breaks[0] <= pilot.position:
                reader.advance(breaks.pop(0))
                reader.on_break()
            reader.on_pilot(pilot)
        if breaks:
            reader.on_break()
        reader.advance(stop - 1)
        if reader.made:
            self._readings.send_pdus(
                np.array([each.packed() for each in reader.made], np.float32), {}
            )
            reader.made.clear()
        self._warn()
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return self._estimating.with_estimates(tags, batches)

    def _warn(self) -> None:
        grid = self._reader.grid
        if grid.odd_spacing:
            self._log.once("spacing", spacing_doubt(grid.odd_spacing, grid.length).text)
        elif self._reader.unnumbered > _UNNUMBERED_TO_TELL:
            self._log.once("unnumbered", _UNNUMBERED)
