"""A model of N RF switches into one combiner."""

import math

import numpy as np

from .. import checks
from ..checks import Samples


def leakage(isolation_db: float) -> float:
    """The amplitude that passes an open switch, beside one that is closed."""
    return 10 ** (-checks.number("isolation_db", isolation_db, 1, math.inf) / 20)


class SwitchBank:
    """Each switch's gain moves in a straight line to its new value over `settling` samples."""

    def __init__(self, mask: bytes, isolation_db: float, loss_db: float, settling: int) -> None:
        through = 10 ** (-checks.number("loss_db", loss_db, 0, 100) / 20)
        self._levels = np.array([through * leakage(isolation_db), through], np.complex64)
        self._settling = checks.integer("settling", settling, 0, 1 << 14)
        self._mask, self._elapsed = mask, self._settling
        self._target = self._origin = self._levels[np.frombuffer(mask, np.uint8)]

    def _at(self, elapsed: np.ndarray) -> Samples:
        share = (elapsed / (self._settling + 1)).astype(np.float32)[:, None]
        return self._origin + share * (self._target - self._origin)

    def gains(self, mask: bytes, count: int) -> tuple[Samples, Samples]:
        """For `count` more samples under `mask`: a row for each that settles, then the rest's."""
        if mask != self._mask:
            settled = self._elapsed == self._settling
            self._origin = self._target if settled else self._at(np.array([self._elapsed]))[0]
            self._mask, self._elapsed = mask, 0
            self._target = self._levels[np.frombuffer(mask, np.uint8)]
        steps = np.arange(self._elapsed, min(self._elapsed + count, self._settling)) + 1
        self._elapsed += len(steps)
        return self._at(steps), self._target
