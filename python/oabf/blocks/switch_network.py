import math
from collections import deque

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..channels.propagation import at_one_receiver, noise_power, noisy_path
from ..hardware.switches import SwitchBank
from .base import ONE_PORT, Call, antenna_ports
from .masks import MaskedBlock
from .tags import (
    AT,
    LATE,
    Pmt,
    Tag,
    mask_tag,
    merged,
    open_pdu,
    read_mask,
    read_position,
    tag_offset,
)


class switch_network(MaskedBlock):
    """Simulate N RF switches, a combiner and one noisy receiver.

    A `mask` message with an `at` field moves the switches at that sample. If that has passed they
    move at once, and a `late` message says so. `snr_db` is that of a unit signal at the receiver.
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
        super().__init__(ports, ONE_PORT, prompt=True)
        self._take_masks(count, mask)
        self._switches = SwitchBank(self._mask, isolation_db, loss_db, settling)
        self._path = noisy_path(count, 1, 1, seed)
        self._offer(LATE)
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def reset(self) -> None:
        self._scheduled: deque[tuple[int, bytes]] = deque()

    def _on_mask(self, message: Pmt) -> None:
        vector, fields = open_pdu(message)
        at = read_position(fields[AT]) if AT in fields else self._read
        self._scheduled.append((at, read_mask(vector, self._num_antennas)))
        if at < self._read:
            self._publish(LATE, pmt.from_uint64(at))

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        due, now = self._request_as_tag(self._read), self._read
        while self._scheduled and self._scheduled[0][0] < self._read + count:
            at, mask = self._scheduled.popleft()
            now = max(now, at)  # in order of arrival, as on a USRP
            due.append(mask_tag(now, mask))
        spans, tags = self._spans(count, sorted(due + tags, key=tag_offset))
        for start, stop, mask in spans:
            if start < stop:
                settling, settled = self._switches.gains(mask, stop - start)
                self._pass(call, start, start + len(settling), settling)
                self._pass(call, start + len(settling), stop, settled[None])
        return merged(tags)

    def _pass(self, call: Call, start: int, stop: int, gains: np.ndarray) -> None:
        """The rows of `gains` share the samples equally."""
        if start < stop:
            antennas = call.inputs.read(start, stop)
            call.outputs.write(
                start, at_one_receiver(self._path, antennas, gains, self._noise_power)
            )
