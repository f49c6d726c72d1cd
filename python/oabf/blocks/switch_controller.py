from __future__ import annotations

import math

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import kernels
from ..beamforming.chooser import MaskChooser
from ..beamforming.estimate import Estimate
from ..beamforming.rules import Method
from ..hardware.switches import leakage
from ..phy.pilot_estimator import PilotEstimator
from ..phy.switched_array import SwitchedArray
from ..phy.waveforms import check_pilot
from .runtime.block import ONE_PORT, Call
from .runtime.tags import (
    AT,
    CSI,
    LATE,
    MASK,
    Pmt,
    Tag,
    complex_vector,
    mask_tag,
    mask_vector,
    pdu,
    tag_offset,
)
from .stages.estimating import LookAheadBlock


class switch_controller(LookAheadBlock):
    """Run N switched antennas through one RF chain: sweep, estimate, solve, hold, and again.

    Only the frames that came under a solved mask are tagged.

    Args:
        num_antennas: how many switches there are.
        pilot: the known samples that begin each frame.
        frame_length: the samples from one pilot to the next.
        method: "oabf-s", "oabf-t", "oabf-b" or "selection"; or your own function, which takes the
            channel `h` and returns a mask of 0 and 1.
        patterns: "s-matrix" measures with half of the antennas on; "one-at-a-time" with one.
        period: the frames for which a mask is held before the next sweep; 0 for no limit.
        drop_db: it also sweeps when the SNR falls by this much.
        settling: the samples by which the switches move before a pilot.
        isolation_db: that of the switches, if their leakage is to be allowed for.
        lead: the samples by which each command goes out before it is due.
        dwell: the frames for which each pattern lasts. None is as few as a B210's queue allows.
        max_on: turn on at most this many antennas for the payload; None for no bound.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        frame_length: int,
        method: Method = "oabf-s",
        *,
        patterns: str = "s-matrix",
        period: int = 1000,
        drop_db: float = 3.0,
        settling: int = 48,
        isolation_db: float = math.inf,
        lead: int = 20_000,
        dwell: int | None = None,
        max_on: int | None = None,
    ) -> None:
        self._array = SwitchedArray(
            num_antennas,
            check_pilot(pilot),
            frame_length,
            chooser=MaskChooser(method, max_on=max_on),
            patterns=patterns,
            period=period,
            drop_db=drop_db,
            settling=settling,
            leakage=leakage(isolation_db),
            lead=lead,
            dwell=dwell,
        )
        super().__init__(ONE_PORT, ONE_PORT, PilotEstimator(1, pilot), prompt=True)
        self._masks = self._messages.outlet(MASK)
        self._messages.listen(LATE, self._on_late)

    def set_method(self, method: Method) -> None:
        """It applies from the next sweep."""
        self._array.chooser.set_method(method)

    def reset(self) -> None:
        super().reset()
        self._array.reset()
        if held := self._array.held:  # real switches went to their safe mask when it stopped
            self._masks.send(pdu(mask_vector(held.mask), {}))

    def _on_late(self, message: Pmt) -> None:
        if self._messages.arrival(LATE) is not None:
            self._array.on_break(self._read)

    def ready(self, call: Call) -> int:
        return min(super().ready(call), self._array.lead // 2)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        array, held, masks = self._array, [], []
        array.observe(call.inputs.read(0, count)[0], self._read)
        events: list[tuple[int, Estimate | None]] = [(t.offset, None) for t in tags if t.is_break]
        events += [(found.position, found) for found in self._estimating.take(self._read + count)]
        for position, found in sorted(events, key=lambda event: event[0]):
            if found is None:
                array.on_break(position)
            elif array.on_pilot(found) and array.held and array.held.h is not None:
                noise = None if found.noise is None else np.repeat(found.noise, len(array.held.h))
                held.append(found._replace(h=array.held.h, noise=noise))
                masks.append(mask_tag(position, array.held.mask))
        array.advance(self._read + count - 1)
        for command in array.issued:
            fields = {AT: pmt.from_uint64(command.at)}
            if command.h is not None:
                fields[CSI] = complex_vector(command.h)
            self._masks.send(pdu(mask_vector(command.mask), fields))
        array.issued.clear()
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        tags = self._estimating.with_estimates([tag for tag in tags if tag.key is not MASK], held)
        return sorted(tags + masks, key=tag_offset)
