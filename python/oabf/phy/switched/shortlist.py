"""The few masks that may be best under an interferer, and those that are worth a probe."""

from collections.abc import Container

import numpy as np

from ...checks import Floats, Samples
from ...kernels import InterfererFilter

_LENGTH = 24
_CLEAR, _BESIDE = 4, 12  # times the noise and blur, that probes aim at; and their number an antenna
_LEAST_SIGNAL = 0.005  # of an antenna's mean power, that each is trusted to add


class Shortlist:
    """Made from every mask at each update of the filter. Each frame then chooses among these few.

    `failed` holds masks under which no pilot came. `hopeful` and `beside` are rows of `every`.
    """

    def __init__(
        self,
        every: Floats,
        counts: Floats,
        interferers: InterfererFilter,
        time: float,
        h: Samples | None,
        failed: Container[bytes],
    ) -> None:
        size, self._interferers = every.shape[1], interferers
        g = interferers.channels(time).astype(np.float32)
        wanted = np.zeros(size, np.complex64) if h is None else h
        least = 1.0 if h is None else _LEAST_SIGNAL * float(np.vdot(h, h).real) / size
        sums = np.square(np.concatenate([g, [wanted.real, wanted.imag]]) @ every.T)
        left, signals = sums[:-2].sum(axis=0) + 1, sums[-2] + sums[-1] + least * counts
        typical = float(interferers.uncertainty(np.eye(size), time).sum()) / size / 4
        hopes = signals / (left + typical * counts)
        chosen = _least(-hopes, 8 * _LENGTH)
        blur = interferers.uncertainty(every[chosen], time)
        order = (-signals[chosen] / (left[chosen] + blur)).argsort()[: 2 * _LENGTH]
        keys = as_bytes(every[chosen[order]])
        kept = [k for k, key in enumerate(keys) if key not in failed][:_LENGTH] or [0]
        self._keys, best = [keys[k] for k in kept], order[kept]
        self._masks, self._blur = every[chosen[best]].astype(float), blur[best]
        self._least = least * counts[chosen[best]]
        self.hopeful = chosen[(-hopes[chosen]).argsort()[:size]]
        # At the very bottom of a null, the power does not tell which way the channel has moved.
        floor = _CLEAR * (1 + float(np.sort(blur)[len(blur) // 2]))
        self.beside = _least(np.abs(np.log(left / floor)), min(_BESIDE * size, len(left) // 6))

    def best(self, time: float, h: Samples | None) -> bytes:
        signals = self._least if h is None else np.abs(self._masks @ h) ** 2 + self._least
        left = self._interferers.powers(self._masks, time) + self._blur
        return self._keys[(signals / left).argmax()]


def as_bytes(masks: Floats) -> list[bytes]:
    joined, size = masks.astype(np.uint8).tobytes(), masks.shape[1]
    return [joined[start : start + size] for start in range(0, len(joined), size)]


def _least(values: Floats, count: int) -> np.ndarray:
    count = min(count, len(values) - 1)
    return values.argpartition(count)[: count + 1]
