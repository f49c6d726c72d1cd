import math

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import kernels
from ..beamforming.methods import check_method
from ..hardware.switches import leakage
from ..phy.estimate import Estimate
from ..phy.pilot_estimator import PilotEstimator
from ..phy.switched_array import SwitchedArray
from ..phy.waveforms import check_pilot
from .base import ONE_PORT, Call
from .estimators import Estimating
from .tags import (
    AT,
    CSI,
    LATE,
    MASK,
    RX_TIME,
    Pmt,
    Tag,
    complex_vector,
    mask_tag,
    mask_vector,
    pdu,
    tag_offset,
)


class switch_controller(Estimating):
    """Run N switched antennas through one RF chain: sweep, estimate, solve, hold, and again.

    The transmitter sends `pilot` every `frame_length` samples. Each `mask` message goes out `lead`
    samples before the sample in its `at` field. A pattern lasts `dwell` frames. It sweeps again
    after `period` frames (0 for never), or when the SNR falls by `drop_db`. Only the frames that
    came under a solved mask are tagged.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        frame_length: int,
        method: str = "oabf-s",
        *,
        patterns: str = "s-matrix",
        period: int = 1000,
        drop_db: float = 3.0,
        settling: int = 48,
        isolation_db: float = math.inf,
        lead: int = 20_000,
        dwell: int | None = None,
    ) -> None:
        self._array = SwitchedArray(
            num_antennas,
            check_pilot(pilot),
            frame_length,
            method=method,
            patterns=patterns,
            period=period,
            drop_db=drop_db,
            settling=settling,
            leakage=leakage(isolation_db),
            lead=lead,
            dwell=dwell,
        )
        super().__init__(ONE_PORT, ONE_PORT, PilotEstimator(1, pilot), prompt=True)
        self._offer(MASK)
        self._listen(LATE, self._on_late)

    def set_method(self, method: str) -> None:
        """It applies from the next sweep."""
        self._array.method = check_method(method)

    def reset(self) -> None:
        super().reset()
        self._array.reset()

    def _on_late(self, message: Pmt) -> None:
        self._array.on_break(self._read)

    def ready(self, call: Call) -> int:
        return min(super().ready(call), self._array.lead // 2)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        array, held, masks = self._array, [], []
        array.observe(call.inputs.read(0, count)[0], self._read)
        events: list[tuple[int, Estimate | None]] = [
            (t.offset, None) for t in tags if t.key is RX_TIME
        ]
        events += [(found.position, found) for found in self._take_estimates(count)]
        for position, found in sorted(events, key=lambda event: event[0]):
            if found is None:
                array.on_break(position)
            elif array.on_pilot(found) and array.held and array.held.h is not None:
                noise = np.repeat(found.noise, len(array.held.h))
                held.append(found._replace(h=array.held.h, noise=noise))
                masks.append(mask_tag(position, array.held.mask))
        array.advance(self._read + count - 1)
        for command in array.issued:
            fields = {AT: pmt.from_uint64(command.at)}
            if command.h is not None:
                fields[CSI] = complex_vector(command.h)
            self._publish(MASK, pdu(mask_vector(command.mask), fields))
        array.issued.clear()
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        tags = self._with_estimates([tag for tag in tags if tag.key is not MASK], held)
        return sorted(tags + masks, key=tag_offset)
