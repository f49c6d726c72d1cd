from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..bridge import Tags
from ..channels.propagation import at_one_receiver, noise_power, noisy_path
from ..checks import Mask
from ..hardware.switches import SwitchBank
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import APPLIED
from .runtime.shapes import SyncBlock
from .stages.masking import Masking


class switch_network(SyncBlock):
    """Simulate N RF switches, a combiner and one noisy receiver.

    A `mask` message with an `at` field moves the switches at that sample. If that has passed they
    move at once, and a `late` message says so. One without is answered on `applied`.

    Args:
        num_antennas: how many streams come in.
        snr_db: that of a signal of unit power at the receiver, whose noise enters after the sum.
        isolation_db: how much weaker a signal passes an open switch than a closed one.
        loss_db: what a closed switch loses.
        settling: the samples that a switch takes to move.
        mask: a 0 or 1 for each antenna, to start with; None turns all on.
        seed: of the noise.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        snr_db: float = math.inf,
        *,
        isolation_db: float = 50.0,
        loss_db: float = 0.5,
        settling: int = 0,
        mask: ArrayLike | None = None,
        seed: int = 0,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ONE_PORT, largest=STOCK_SIZE)
        self._masking = Masking(count, mask, self._messages, "raise the controller's lead")
        self._masking.applied = self._messages.outlet(APPLIED)
        self._switches = SwitchBank(self._masking.current, isolation_db, loss_db, settling)
        self._path = noisy_path(count, 1, 1, seed)
        self._noise_power = noise_power(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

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
        spans, tags = self._masking.spans(self.progress.read, count, tags, self.progress.read)
        for start, stop, mask in spans.each():
            settling, settled = self._switches.gains(mask.tobytes(), stop - start)
            self._pass(call, start, start + len(settling), settling)
            self._pass(call, start + len(settling), stop, settled[None])
        return tags.merged()

    def _pass(self, call: Call, start: int, stop: int, gains: np.ndarray) -> None:
        """The rows of `gains` share the samples equally."""
        if start < stop:
            antennas = call.inputs.read(start, stop)
            call.outputs.write(
                start, at_one_receiver(self._path, antennas, gains, self._noise_power)
            )
