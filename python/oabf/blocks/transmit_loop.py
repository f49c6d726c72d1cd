from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import kernels
from ..beamforming.chooser import MaskChooser
from ..beamforming.methods import shares_power
from ..beamforming.rules import Method
from ..channels.model import Model
from ..channels.propagation import ChannelBlocks, at_one_receiver, noise_power, noisy_path
from ..checks import Samples
from ..phy.sounding import Sounding
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.shapes import SyncBlock
from .runtime.tags import CSI, FRAME, Tag, estimate_tags, tag_offset
from .stages.solving import Solving


class transmit_loop(SyncBlock):
    """Simulate transmit beamforming with its feedback in one block, so that runs repeat exactly.

    At each of the framer's `frame` tags it draws a channel, sounds it through noise, and solves.
    Out comes what the one receive antenna gets of the frames.

    Args:
        num_antennas: how many antennas transmit.
        method: "oabf-t", "oabf-s", "oabf-b" or "selection"; or your own function, which takes the
            channel `h` and returns a mask of 0 and 1.
        power: "total" shares one unit among the antennas that are on; "per-antenna" gives each one.
        snr_db: at the receiver, for one antenna that sends unit power.
        delay: the frames that feedback takes.
        model: the channel, as for `array_channel`. Each frame is one of its blocks.
        max_on: turn on at most this many antennas; None for no bound.
        samples_per_symbol: as at the framer.
        seed: of the channels and the noise.
    """

    def __init__(
        self,
        num_antennas: int,
        method: Method = "oabf-t",
        power: str = "total",
        snr_db: float = 0.0,
        *,
        delay: int = 0,
        model: Model | ArrayLike | None = None,
        max_on: int | None = None,
        samples_per_symbol: int = 1,
        seed: int = 0,
    ) -> None:
        self._sounding = Sounding(num_antennas, power, samples_per_symbol)
        count = self._sounding.num_antennas
        self._pilots, self._shares_power = self._sounding.samples(), shares_power(power)
        self._blocks = ChannelBlocks(model, count, seed)
        self._path = noisy_path(count, 1, self._blocks.taps, seed)
        self._h, self._mask = np.zeros((1, self._blocks.taps, count), np.complex64), b"\1" * count
        super().__init__(ONE_PORT, ONE_PORT, largest=STOCK_SIZE)
        self._solving = Solving(count, MaskChooser(method, delay, max_on=max_on), self._messages)
        self._noise_power = noise_power(snr_db)

    def set_method(self, method: Method) -> None:
        """It applies from the next frame."""
        self._solving.chooser.set_method(method)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def reset(self) -> None:
        self._solving.chooser.forget()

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
        tags = estimate_tags(found._replace(position=offset))
        if mask := self._solving.solve({CSI: tags[0]}):
            self._mask = mask.decoded
        else:  # feedback is still on its way
            mask = self._solving.announce(self._mask, {CSI: tags[0]})
        return [*tags, mask]
