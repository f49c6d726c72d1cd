"""Applying a channel model to samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..checks import InputError, Samples
from .fading import fading
from .model import Model
from .replay import replay

_COEFFICIENTS_AT_ONCE = 1 << 20


def noise_power(snr_db: float) -> float:
    """Beside a signal of unit power. An infinite SNR gives none."""
    return 10 ** (-checks.number("snr_db", snr_db, -200, math.inf) / 10)


def noisy_path(inputs: int, outputs: int, taps: int, seed: int) -> kernels.Propagation:
    """Each output has a generator of its own, so its noise is the same however it is cut."""
    state = np.random.SeedSequence([1, checks.seed(seed)]).generate_state(4 * outputs, np.uint64)
    return kernels.Propagation(inputs, taps, state.reshape(outputs, 4).tolist())


def at_one_receiver(
    path: kernels.Propagation, antennas: Samples, h: Samples, noise: float
) -> Samples:
    """(N, count) samples become (1, count). The blocks in `h` share the samples equally."""
    count = antennas.shape[1]
    each, received = count // len(h), np.empty((1, count), np.complex64)
    path.apply(kernels.Streams(antennas), h, each, each, noise, count, kernels.Streams(received))
    return received


class ChannelBlocks:
    """A model's blocks, handed out a few at a time. An array stands for fixed channels."""

    def __init__(self, model: Model | ArrayLike | None, num_antennas: int, seed: int) -> None:
        if model is None:
            model = fading()
        elif not isinstance(model, Model):
            fixed = checks.numeric("model", model)
            if fixed.ndim == 0 or not np.isfinite(fixed).any():
                raise InputError("model must be a channel model, or channels of shape (..., N)")
            model = replay(fixed, normalize=False)
            if model.num_antennas != num_antennas:
                raise InputError(f"model has {model.num_antennas} antennas, not {num_antennas}")
        self.taps = checks.integer("the model's taps", model.taps, 1, checks.MAX_TAPS)
        self._batches = model.blocks(num_antennas, np.random.default_rng([0, checks.seed(seed)]))
        self._left = np.empty((0, self.taps, num_antennas), np.complex64)

    def take(self, count: int) -> Samples:
        """(count, taps, N)"""
        parts, ready = [self._left], len(self._left)
        while ready < count:
            parts.append(self._next_batch())
            ready += len(parts[-1])
        blocks = np.concatenate(parts) if len(parts) > 1 else self._left
        self._left = blocks[count:]
        return blocks[:count]

    def _next_batch(self) -> Samples:
        batch = np.asarray(next(self._batches, ()), np.complex64)
        if batch.shape[1:] != self._left.shape[1:] or not len(batch):
            taps, count = self._left.shape[1:]
            raise InputError(
                f"a model must give arrays of shape (blocks, {taps}, {count}) without end, "
                f"not {batch.shape}"
            )
        return batch


class FadingPath:
    """A channel that holds still for `block_length` samples at a time."""

    def __init__(
        self,
        model: Model | ArrayLike | None,
        inputs: int,
        outputs: int,
        block_length: int,
        seed: int,
    ) -> None:
        self._blocks, self._length = ChannelBlocks(model, inputs * outputs, seed), block_length
        self._path = noisy_path(inputs, outputs, self._blocks.taps, seed)
        blocks = max(1, _COEFFICIENTS_AT_ONCE // (inputs * outputs * self._blocks.taps))
        self.most_samples = blocks * block_length  # in one call
        self.current = self._blocks.take(0)  # (1, taps, N), once it has begun
        self._left = 0  # samples of the current block

    def reset(self) -> None:
        self._left = 0

    def apply(
        self, sent: kernels.Streams, noise: float, count: int, received: kernels.Streams
    ) -> tuple[range, Samples]:
        """Returns where new blocks began, and their channels."""
        length, left = self._length, self._left
        starts = range(left, count, length)
        fresh = self._blocks.take(len(starts))
        h = np.concatenate([self.current, fresh]) if left else fresh
        self._path.apply(sent, h, left or length, length, noise, count, received)
        self.current, self._left = h[-1:], (left - count) % length
        return starts, fresh
