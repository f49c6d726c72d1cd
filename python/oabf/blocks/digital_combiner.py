from __future__ import annotations

import numpy as np

from .. import checks, kernels
from ..beamforming.weights import COMBINER_SCHEMES, digital_weights
from ..bridge import Tags
from ..checks import InputError
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.keys import MASK
from .runtime.shapes import SyncBlock
from .runtime.tags import ESTIMATE_KEYS, MASK_KEYS, estimates_in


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

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        scheme, size = self._scheme, len(self._weights)
        keys = ESTIMATE_KEYS if self._use_noise or scheme == "mvdr" else MASK_KEYS
        edges, weights, tags = [np.zeros(1, int)], [self._weights[None]], tags.without(MASK)
        for found in estimates_in(tags, size, keys, self._log):
            try:
                weights.append(digital_weights(found, scheme))
            except InputError as reason:
                for _ in range(len(found)):
                    self._log.ignore("a csi tag", reason)
            else:
                edges.append(found.positions - self.progress.read)
                tags += Tags(found.positions, {MASK: weights[-1] != 0})
        self._weights = weights[-1][-1]
        kernels.weighted_sum(
            call.inputs, np.concatenate([*edges, [count]]), np.concatenate(weights), call.outputs
        )
        return tags.merged()
