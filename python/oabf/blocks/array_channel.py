from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..bridge import Tags
from ..channels.interferer import Interference, interferer
from ..channels.model import Model
from ..channels.propagation import FadingPath, noise_power
from ..channels.step_check import StepCheck
from ..checks import InputError, Samples
from .runtime.block import ONE_PORT, Call, Ports, antenna_ports
from .runtime.buffers import LARGEST_SIZE, STOCK_SIZE
from .runtime.keys import CSI, CSI_TAPS, FRAME, MASK
from .runtime.shapes import SyncBlock

_SEED_STEP = 1_000_003  # from one interferer's to the next
_MOST_INTERFERERS = 16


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
        interferers: a list of `oabf.interferer`, for the "receive" direction. Each whose waveform
            is "input" adds an input port.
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
        interferers: Sequence[interferer] = (),
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        length = checks.integer("block_length", block_length, 1, 1 << 48)
        self._receives = checks.choice("direction", direction, ("receive", "transmit")) == "receive"
        self._report = checks.flag("report", report)
        self._path = FadingPath(
            model, *((1, count) if self._receives else (count, 1)), length, seed
        )
        self._others = [
            Interference(each, count, length, (int(seed) + _SEED_STEP * k) & checks.MAX_SEED)
            for k, each in enumerate(_checked(interferers, self._receives), 1)
        ]
        sources = Ports(1 + sum(other.takes_input for other in self._others))
        super().__init__(
            *((sources, ports) if self._receives else (ports, ONE_PORT)),
            largest=LARGEST_SIZE if self._receives else STOCK_SIZE,
        )
        self._noise_power = noise_power(snr_db)
        self._step_check = StepCheck(allow_lead=not self._receives)

    def set_snr_db(self, snr_db: float) -> None:
        self._noise_power = noise_power(snr_db)

    def set_interferers(self, interferers: Sequence[interferer]) -> None:
        """Takes the new `power_db` of each. All else about them stays as it was."""
        if len(_checked(interferers, self._receives)) != len(self._others):
            raise InputError(f"interferers must stay {len(self._others)} in number")
        for other, each in zip(self._others, interferers, strict=True):
            other.amplitude = each.amplitude

    def reset(self) -> None:
        for path in (self._path, *(other.path for other in self._others)):
            path.reset()
        self._step_check.reset()

    def ready(self, call: Call) -> int:
        limits = (other.path.most_samples for other in self._others)
        return min(call.inputs.length, self._path.most_samples, *limits)

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        sent, given, before = call.inputs, iter(list[Samples]()), self._path.current
        if self._receives and self._inputs.number > 1:
            rows = call.inputs.read(0, count)
            sent, given = kernels.Streams(rows[:1]), iter(rows[1:])
            tags = tags.on_first_port()
        starts, fresh = self._path.apply(sent, self._noise_power, count, call.outputs)
        if self._others:
            total = call.outputs.read(0, count)
            for other in self._others:
                total += other.heard(
                    self.progress.read, count, next(given) if other.takes_input else None
                )
            call.outputs.write(0, total)
        self._check_step(sent, starts, (before, fresh), tags)
        tags = tags.on_every_port(self._outputs.number, MASK) if self._receives else tags.merged()
        if self._report and starts:
            tags += _truth(self.progress.read + np.array(starts), fresh)
        return tags

    def _check_step(
        self,
        sent: kernels.Streams,
        starts: range,
        channels: tuple[Samples, Samples],
        tags: Tags,
    ) -> None:
        frames = tags.only(FRAME).on_first_port().offsets.tolist()
        if self._log.count("step") or not (frames or self._step_check.has_frames):
            return
        h, first = np.concatenate(channels), self.progress.read
        changes = range(first + starts.start, first + starts.stop, starts.step)

        def is_silent(position: int) -> bool:
            return not sent.read(position - first, position - first + 1).any()

        if (position := self._step_check.first_fault(frames, changes, h, is_silent)) is not None:
            self._log.once(
                "step",
                f"the channel jumps inside a frame, at sample {position}: make block_length a "
                "multiple of oabf.frame_length(...), and put no delay between framer and channel",
            )


def _checked(interferers: Sequence[interferer], receives: bool) -> Sequence[interferer]:
    if not (
        isinstance(interferers, Sequence)
        and len(interferers) <= _MOST_INTERFERERS
        and all(isinstance(each, interferer) for each in interferers)
    ):
        raise InputError(f"interferers must be a list of up to {_MOST_INTERFERERS} oabf.interferer")
    if interferers and not receives:
        raise InputError('interferers need direction="receive"')
    return interferers


def _truth(offsets: np.ndarray, taps: Samples) -> Tags:
    """`taps` is (blocks, taps, N)."""
    strongest = taps[np.arange(len(taps)), np.argmax(np.linalg.norm(taps, axis=2), axis=1)]
    whole = {CSI_TAPS: taps.reshape(len(taps), -1)} if taps.shape[1] > 1 else {}
    return Tags(offsets, {CSI: strongest} | whole)
