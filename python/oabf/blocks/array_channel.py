from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channels.model import Model
from ..channels.propagation import ChannelBlocks, noise_power, noisy_path
from ..channels.step_check import StepCheck
from ..checks import Samples
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import LARGEST_SIZE, STOCK_SIZE
from .runtime.shapes import SyncBlock
from .runtime.tags import CSI, CSI_TAPS, FRAME, Tag, complex_vector, merged, on_every_port

_COEFFICIENTS_AT_ONCE = 1 << 20


class array_channel(SyncBlock):
    """Simulate fading and noise, from one antenna to N or from N to one.

    Args:
        num_antennas: how many antennas the array has.
        block_length: the samples for which the channel holds still. With frames, give
            `oabf.frame_length(...)`, so that it changes only between them.
        snr_db: that of one antenna, for a signal of unit power.
        model: an `oabf.fading`, an `oabf.replay`, a model of your own, or an array of fixed
            channels. None is Rayleigh fading, drawn afresh for each block.
        direction: "receive" has one input and N outputs; "transmit" has N inputs and one output.
        seed: of the channels and the noise.
        report: tag the true channel as `csi` on the first sample of each block.
        vector: carry all antennas on one port of vectors, and not on a port each.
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
            *((ONE_PORT, ports) if self._receives else (ports, ONE_PORT)),
            largest=LARGEST_SIZE if self._receives else STOCK_SIZE,
        )
        self._noise_power = noise_power(snr_db)
        self._step_check = StepCheck(allow_lead=not self._receives)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def reset(self) -> None:
        self._left = 0
        self._step_check.reset()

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
        self._check_step(call, starts, fresh, tags)
        self._current, self._left = h[-1:], (left - count) % length
        tags = on_every_port(tags, self._outputs.number) if self._receives else merged(tags)
        if self._report:
            for start, taps in zip(starts, fresh, strict=True):
                tags += _truth(self._read + start, taps)
        return tags

    def _check_step(self, call: Call, starts: range, fresh: Samples, tags: list[Tag]) -> None:
        frames = [tag.offset for tag in tags if tag.key is FRAME and not tag.port]
        if self._log.count("step") or not (frames or self._step_check.has_frames):
            return
        h, first = np.concatenate([self._current, fresh])[-len(fresh) - 1 :], self._read
        changes = range(first + starts.start, first + starts.stop, starts.step)

        def is_silent(position: int) -> bool:
            return not call.inputs.read(position - first, position - first + 1).any()

        if (position := self._step_check.first_fault(frames, changes, h, is_silent)) is not None:
            self._log.once(
                "step",
                f"the channel jumps inside a frame, at sample {position}: make block_length a "
                "multiple of oabf.frame_length(...), and put no delay between framer and channel",
            )


def _truth(offset: int, taps: Samples) -> list[Tag]:
    if len(taps) == 1:
        return [Tag(offset, CSI, complex_vector(taps))]
    strongest = taps[np.argmax(np.linalg.norm(taps, axis=1))]
    return [
        Tag(offset, CSI, complex_vector(strongest)),
        Tag(offset, CSI_TAPS, complex_vector(taps)),
    ]
