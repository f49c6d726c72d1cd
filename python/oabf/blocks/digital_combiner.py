from __future__ import annotations

import itertools

import numpy as np

from .. import checks, kernels
from ..beamforming.weights import COMBINER_SCHEMES, digital_weights
from ..checks import InputError
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.shapes import SyncBlock
from .runtime.tags import CSI, MASK, Tag, mask_tag, merged, read_estimate, tag_offset


class digital_combiner(SyncBlock):
    """Weigh and sum all antennas by their `csi` tags: the yardstick that a mask is held against.

    The weights have unit length, so the noise comes out as strong as one antenna's.

    Args:
        num_antennas: how many streams come in.
        scheme: "maximum-ratio" sets each antenna's gain and phase, as a receiver chain each would.
            "phase-aligned" sets only the phase, as a phase shifter each would. "mvdr" has the
            best SINR under interference, and needs an estimator with `reject_interference`.
        use_noise: let maximum-ratio weigh the antennas by `noise_power`, for unequal receivers.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        scheme: str = "maximum-ratio",
        *,
        use_noise: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ONE_PORT)
        self._scheme = checks.choice("scheme", scheme, COMBINER_SCHEMES)
        self._use_noise = checks.flag("use_noise", use_noise)
        self._weights = np.full(count, count**-0.5, np.complex64)

    def set_scheme(self, scheme: str) -> None:
        """It applies from the next estimate."""
        self._scheme = checks.choice("scheme", scheme, COMBINER_SCHEMES)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        start, out = 0, []
        for offset, group in itertools.groupby(tags, tag_offset):
            here = [tag for tag in group if tag.key is not MASK]
            out += here
            fields = {tag.key: tag for tag in here if not tag.port}
            if CSI not in fields:
                continue
            try:
                scheme = self._scheme
                in_full = self._use_noise or scheme == "mvdr"
                weights = digital_weights(
                    read_estimate(fields, len(self._weights), in_full), scheme
                )
            except InputError as reason:
                self._log.ignore("a csi tag", reason)
                continue
            kernels.weighted_sum(
                call.inputs, self._weights, start, offset - self._read, call.outputs
            )
            start, self._weights = offset - self._read, weights
            out.append(mask_tag(offset, (self._weights != 0).tobytes()))
        kernels.weighted_sum(call.inputs, self._weights, start, count, call.outputs)
        return merged(out)
