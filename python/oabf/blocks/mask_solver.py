from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..beamforming.chooser import MaskChooser
from ..beamforming.elements import Elements
from ..beamforming.rules import Method
from ..bridge import Tags
from ..checks import InputError
from .runtime.block import Call, antenna_ports
from .runtime.keys import CSI, OFFSET
from .runtime.pdus import Pmt, open_pdu, plain
from .runtime.shapes import SyncBlock
from .runtime.tags import NO_TAGS, estimates_in
from .runtime.values import as_rows, read_estimates, read_position
from .stages.solving import Solving


class mask_solver(SyncBlock):
    """Give a `mask` tag and message for each `csi` tag or message. The streams are optional.

    Args:
        num_antennas: how many antennas each estimate has.
        method: "oabf-t", "oabf-s", "oabf-b" or "selection"; or your own function, which takes the
            channel `h` and returns a mask of 0 and 1.
        delay: hold each mask back by this many estimates, as real switches would.
        use_noise: weigh the antennas by the `noise_power` that comes with the estimate.
        max_on: turn on at most this many antennas; None for no bound.
        reject_interference: choose the mask with the best SINR, by the `covariance` that an
            estimator with the same option gives.
        vector: carry all antennas on one port of vectors, and not on a port each.
        states: the complex factors that an antenna can apply, such as [0, 1, 1j], or a row of them
            for each. Masks then hold state numbers. None is off and on.
    """

    def __init__(
        self,
        num_antennas: int,
        method: Method = "oabf-t",
        *,
        delay: int = 0,
        use_noise: bool = False,
        max_on: int | None = None,
        reject_interference: bool = False,
        vector: bool = False,
        states: ArrayLike | None = None,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        ports = ports._replace(optional=True)
        super().__init__(ports, ports)
        chooser = MaskChooser(
            method, delay, use_noise, max_on, reject_interference, Elements.given(states, count)
        )
        self._solving = Solving(chooser, self._messages, chooser.rejects)
        self._num_antennas, self._from_message = count, NO_TAGS
        self._messages.listen(CSI, self._on_csi)

    def set_method(self, method: Method) -> None:
        """It applies from the next estimate."""
        self._solving.chooser.set_method(method)

    def reset(self) -> None:
        ports = self._inputs.number
        if self._link.ports() not in ((0, 0), (ports, ports)):
            raise InputError(f"connect all {ports} inputs and outputs of mask_solver, or none")
        self._solving.chooser.forget()
        self._from_message = NO_TAGS

    def _on_csi(self, message: Pmt) -> None:
        vector, fields = open_pdu(message)
        fields[CSI], keys = vector, self._solving.keys
        rows = {key: as_rows(plain(value)) for key, value in fields.items() if key in keys}
        found = read_estimates(np.array([self.progress.read]), rows, self._num_antennas)
        origin = (
            np.array([read_position(plain(fields[OFFSET]))], np.uint64)
            if OFFSET in fields
            else None
        )
        self._from_message = self._solving.solve(found, origin) or self._from_message

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        earlier, self._from_message = self._from_message, NO_TAGS
        batches = estimates_in(tags, self._num_antennas, self._solving.keys, self._log)
        tags = self._solving.with_masks(tags, batches)
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return earlier + tags
