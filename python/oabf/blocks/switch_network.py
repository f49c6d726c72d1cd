from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bridge import Tags
from ..channels.propagation import at_one_receiver, noise_power, noisy_path
from ..checks import Mask
from ..hardware.switches import SwitchBank
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import APPLIED
from .runtime.shapes import SyncBlock
from .runtime.tags import NO_TAGS, shifted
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
        stuck_on: the antennas, by number, whose switches stay on whatever the mask.
        stuck_off: those whose switches stay off.
        rx_delay: the samples by which the output lags the switches, as behind a filter.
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
        stuck_on: Sequence[int] = (),
        stuck_off: Sequence[int] = (),
        rx_delay: int = 0,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ONE_PORT, largest=STOCK_SIZE)
        self._masking = Masking(count, mask, self._messages, "raise the controller's lead")
        self._masking.applied = self._messages.outlet(APPLIED)
        self._switches = SwitchBank(
            self._masking.current, isolation_db, loss_db, settling, stuck_on, stuck_off
        )
        self._path = noisy_path(count, 1, 1, seed)
        self._noise_power = noise_power(snr_db)
        self._delayed = np.zeros(
            (1, checks.integer("rx_delay", rx_delay, 0, 1 << 20)), np.complex64
        )
        self._delayed_tags = NO_TAGS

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
        self._delayed[:], self._delayed_tags = 0, NO_TAGS

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        spans, tags = self._masking.spans(self.progress.read, count, tags, self.progress.read)
        for start, stop, mask in spans.each():
            settling, settled = self._switches.gains(mask.tobytes(), stop - start)
            self._pass(call, start, start + len(settling), settling)
            self._pass(call, start + len(settling), stop, settled[None])
        return self._delay(call, count, tags.merged()) if self._delayed.size else tags.merged()

    def _delay(self, call: Call, count: int, tags: Tags) -> Tags:
        line = np.hstack([self._delayed, call.outputs.read(0, count)])
        call.outputs.write(0, line[:, :count])
        self._delayed, tags = (
            line[:, count:],
            self._delayed_tags + shifted(tags, self._delayed.size),
        )
        due, self._delayed_tags = tags.split(self.progress.read + count)
        return due

    def _pass(self, call: Call, start: int, stop: int, gains: np.ndarray) -> None:
        """The rows of `gains` share the samples equally."""
        if start < stop:
            antennas = call.inputs.read(start, stop)
            call.outputs.write(
                start, at_one_receiver(self._path, antennas, gains, self._noise_power)
            )
