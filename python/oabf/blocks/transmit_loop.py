from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..beamforming.chooser import MaskChooser
from ..beamforming.estimate import Estimates
from ..beamforming.methods import shares_power
from ..beamforming.rules import Method
from ..bridge import Tags
from ..channels.model import Model
from ..channels.propagation import ChannelBlocks, at_one_receiver, noise_power, noisy_path
from ..checks import Samples
from ..phy.estimation.sounding import Sounding
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME
from .runtime.shapes import SyncBlock
from .runtime.tags import NO_TAGS, estimate_columns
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
        self._shares_power = shares_power(power)
        self._blocks = ChannelBlocks(model, count, seed)
        # The antennas are summed for each tap first, so the path only delays, adds and is noisy.
        taps = self._blocks.taps
        self._path, self._delays = (
            noisy_path(taps, 1, taps, seed),
            np.eye(taps, dtype=np.complex64)[None],
        )
        self._h, self._mask = np.zeros((taps, count), np.complex64), np.ones(count, bool)
        super().__init__(ONE_PORT, ONE_PORT, largest=STOCK_SIZE)
        self._solving = Solving(MaskChooser(method, delay, max_on=max_on), self._messages)
        self._noise_power = noise_power(snr_db)

    def set_method(self, method: Method) -> None:
        """It applies from the next frame."""
        self._solving.chooser.set_method(method)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def set_delay(self, delay: int) -> None:
        self._solving.chooser.set_delay(delay)

    def reset(self) -> None:
        self._solving.chooser.forget()

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        start = 0
        for frame in tags.only(FRAME).offsets.tolist():
            self._send(call, start, frame - self.progress.read)
            start = frame - self.progress.read
            tags += self._sound(frame)
        self._send(call, start, count)
        return tags

    def _over_the_air(self, by_tap: Samples) -> Samples:
        return at_one_receiver(self._path, by_tap, self._delays, self._noise_power)

    def _send(self, call: Call, start: int, stop: int) -> None:
        if stop > start:
            is_on = self._mask
            gains = self._h[:, is_on].sum(axis=1, keepdims=True)
            gains /= math.sqrt(max(1, np.count_nonzero(is_on))) if self._shares_power else 1
            call.outputs.write(start, self._over_the_air(gains * call.inputs.read(start, stop)))

    def _sound(self, offset: int) -> Tags:
        (self._h,) = self._blocks.take(1)
        heard = self._over_the_air(self._sounding.through(self._h))
        found = self._sounding.estimate(heard[0], 0, 0.0)
        if found is None:  # lost in the noise, as it would be over the air
            return NO_TAGS
        batch = Estimates.of([found._replace(position=offset)], len(self._mask))
        if len(masks := self._solving.chooser.next_masks(batch)):  # or it is still on its way
            self._mask = masks[0]
        mask = self._solving.announce(self._mask[None], batch)
        return Tags(batch.positions, estimate_columns(batch)) + mask
