import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import kernels
from ..beamforming.methods import check_method, shares_power
from ..beamforming.tracking import MaskTracker
from ..channels.propagation import ChannelBlocks, Model, at_one_receiver, noise_power, noisy_path
from ..checks import Samples
from ..phy.sounding import Sounding
from .base import ONE_PORT, Call
from .shapes import SyncBlock
from .tags import CSI, FRAME, MASK, OFFSET, Tag, estimate_tags, mask_tag, pdu, tag_offset


class transmit_loop(SyncBlock):
    """Transmit beamforming with its feedback closed in one block, so that runs repeat exactly.

    At each of the framer's `frame` tags it draws a channel, sounds it through noise, and solves.
    The mask serves `delay` frames later. Out comes what the one receive antenna gets of the frames.
    """

    def __init__(
        self,
        num_antennas: int,
        method: str = "oabf-t",
        power: str = "total",
        snr_db: float = 0.0,
        *,
        delay: int = 0,
        model: Model | ArrayLike | None = None,
        samples_per_symbol: int = 1,
        seed: int = 0,
    ) -> None:
        self._sounding = Sounding(num_antennas, power, samples_per_symbol)
        count = self._sounding.num_antennas
        self._pilots, self._shares_power = self._sounding.samples(), shares_power(power)
        self._tracker = MaskTracker(method, delay)
        self._blocks = ChannelBlocks(model, count, seed)
        self._path = noisy_path(count, 1, self._blocks.taps, seed)
        self._h, self._mask = np.zeros((1, self._blocks.taps, count), np.complex64), b"\1" * count
        super().__init__(ONE_PORT, ONE_PORT, prompt=True)
        self._offer(MASK)
        self.set_snr_db(snr_db)

    def set_method(self, method: str) -> None:
        self._tracker.method = check_method(method)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        start, ours = 0, []
        for frame in (tag.offset for tag in tags if tag.key is FRAME):
            self._send(call, start, frame - self._read)
            start = frame - self._read
            ours += self._sound(frame)
        self._send(call, start, count)
        return sorted(tags + ours, key=tag_offset)

    def _over_the_air(self, antennas: Samples) -> Samples:
        return at_one_receiver(self._path, antennas, self._h, self._noise_power)

    def _send(self, call: Call, start: int, stop: int) -> None:
        if count := stop - start:
            antennas = np.empty((len(self._mask), count), np.complex64)
            source, spans = kernels.Streams(call.inputs.read(start, stop)), [(0, count, self._mask)]
            kernels.masked_split(source, spans, self._shares_power, kernels.Streams(antennas))
            call.outputs.write(start, self._over_the_air(antennas))

    def _sound(self, offset: int) -> list[Tag]:
        self._h = self._blocks.take(1)
        found = self._sounding.estimate(self._over_the_air(self._pilots)[0], 0, 0.0)
        if found is None:  # lost in the noise, as it would be over the air
            return []
        self._mask = self._tracker.next_mask(found.h) or self._mask
        tags, mask = estimate_tags(found._replace(position=offset)), mask_tag(offset, self._mask)
        if MASK in self._heard:
            self._publish(
                MASK, pdu(mask.value, {OFFSET: pmt.from_uint64(offset), CSI: tags[0].value})
            )
        return [*tags, mask]
