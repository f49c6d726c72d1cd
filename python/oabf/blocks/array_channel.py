import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channels.propagation import ChannelBlocks, Model, noise_power, noisy_path
from ..checks import Samples
from .base import ONE_PORT, Call, antenna_ports
from .shapes import SyncBlock
from .tags import CSI, CSI_TAPS, Tag, complex_vector, merged, on_every_port

_COEFFICIENTS_AT_ONCE = 1 << 20


class array_channel(SyncBlock):
    """Fading and noise, from one antenna to N ("receive") or from N to one ("transmit").

    The channel holds for `block_length` samples. `model` is a `fading`, a `replay` or an array of
    fixed channels. `snr_db` is that of one antenna, for a signal of unit power. With `report`, the
    true channel is tagged as `csi` on the first sample of each block.
    """

    def __init__(
        self,
        num_antennas: int,
        block_length: int,
        snr_db: float = 0.0,
        *,
        model: Model | ArrayLike | None = None,
        direction: str = "receive",
        seed: int = 0,
        report: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        self._block_length = checks.integer("block_length", block_length, 1, 1 << 48)
        self._receives = checks.choice("direction", direction, ("receive", "transmit")) == "receive"
        self._report = checks.flag("report", report)
        self._blocks = ChannelBlocks(model, count, seed)
        self._path = noisy_path(
            *((1, count) if self._receives else (count, 1)), self._blocks.taps, seed
        )
        self._most_blocks = max(1, _COEFFICIENTS_AT_ONCE // (count * self._blocks.taps))
        self._current = self._blocks.take(0)
        self._left = 0  # samples of the current block
        super().__init__(
            *((ONE_PORT, ports) if self._receives else (ports, ONE_PORT)), prompt=not self._receives
        )
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def reset(self) -> None:
        self._left = 0

    def ready(self, call: Call) -> int:
        return min(call.inputs.length, self._most_blocks * self._block_length)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        length, left = self._block_length, self._left
        starts = range(left, count, length)
        fresh = self._blocks.take(len(starts))
        h = np.concatenate([self._current, fresh]) if left else fresh
        self._path.apply(
            call.inputs, h, left or length, length, self._noise_power, count, call.outputs
        )
        self._current, self._left = h[-1:], (left - count) % length
        tags = on_every_port(tags, self._outputs.number) if self._receives else merged(tags)
        if self._report:
            for start, taps in zip(starts, fresh, strict=True):
                tags += _truth(self._read + start, taps)
        return tags


def _truth(offset: int, taps: Samples) -> list[Tag]:
    if len(taps) == 1:
        return [Tag(offset, CSI, complex_vector(taps))]
    strongest = taps[np.argmax(np.linalg.norm(taps, axis=1))]
    return [
        Tag(offset, CSI, complex_vector(strongest)),
        Tag(offset, CSI_TAPS, complex_vector(taps)),
    ]
