"""Finding a first mask that lets a pilot through a strong interferer."""

import math

import numpy as np

from ...checks import Floats
from .interferers import Readings, fit_afresh

_READINGS = 3  # for each antenna, between fits
_VARIANCE = 0.05  # of a power's logarithm, with the wanted signal as a part of its error


def every_mask(size: int, max_on: int | None) -> np.ndarray:
    every = (np.arange(1, 1 << size)[:, None] >> np.arange(size) & 1).astype(np.float32)
    return every[every.sum(axis=1) <= (max_on or size)]


class Hunter:
    """With no pilot there are no probes. But nearly all that comes is the interferer, so the plain
    power under a few random masks tells which ones are quiet, and those are tried in turn."""

    def __init__(self, size: int, max_on: int | None) -> None:
        self._every, self._size = every_mask(size, max_on), size
        self._rng = np.random.default_rng(0)
        self._masks: list[bytes] = []
        self._powers: list[float] = []
        self._quiet: list[int] = []
        self._g: Floats | None = None

    def note(self, mask: bytes, power: float) -> None:
        if not (power > 0 and math.isfinite(power)):
            return
        self._masks.append(mask)
        self._powers.append(power)
        if len(self._powers) % (_READINGS * self._size) == 0:
            del (
                self._masks[: -2 * _READINGS * self._size],
                self._powers[: -2 * _READINGS * self._size],
            )
            self._fit()

    def _fit(self) -> None:
        masks = np.frombuffer(b"".join(self._masks), np.uint8).reshape(-1, self._size).astype(float)
        powers = np.array(self._powers) / min(self._powers) * 1.5
        readings = Readings(masks, powers, np.full(len(powers), _VARIANCE), np.zeros(len(powers)))
        self._g = fit_afresh(readings, 2, 0, self._rng, self._g)[0].channels(0)
        left = np.sum((self._every @ self._g.T) ** 2, axis=1) + 1
        self._quiet = np.argsort(left / self._every.sum(axis=1))[: 2 * self._size].tolist()

    def next_mask(self) -> bytes:
        if self._quiet and self._rng.random() < 0.8:
            number = self._quiet[int(self._rng.random() ** 2 * len(self._quiet))]
        else:
            number = int(self._rng.integers(len(self._every)))
        return bytes(self._every[number].astype(np.uint8))
