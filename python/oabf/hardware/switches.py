"""A model of N RF switches into one combiner."""

import math
from collections.abc import Sequence

import numpy as np

from .. import checks
from ..checks import InputError, Mask, Samples


def leakage(isolation_db: float) -> float:
    """The amplitude that passes an open switch, beside one that is closed."""
    return 10 ** (-checks.number("isolation_db", isolation_db, 1, math.inf) / 20)


def _chosen(name: str, antennas: Sequence[int], count: int) -> Mask:
    numbers = checks.numeric(name, antennas)
    if numbers.ndim != 1 or numbers.dtype == bool:
        raise InputError(f"{name} must be a list of antennas' numbers, not {antennas!r}")
    return np.isin(
        np.arange(count), [checks.integer(name, k, 0, count - 1) for k in numbers.tolist()]
    )


class SwitchBank:
    """Each switch's gain moves in a straight line to its new value over `settling` samples."""

    def __init__(
        self,
        mask: bytes,
        isolation_db: float,
        loss_db: float,
        settling: int,
        stuck_on: Sequence[int] = (),
        stuck_off: Sequence[int] = (),
    ) -> None:
        through = 10 ** (-checks.number("loss_db", loss_db, 0, 100) / 20)
        self._levels = np.array([through * leakage(isolation_db), through], np.complex64)
        self._settling = checks.integer("settling", settling, 0, 1 << 14)
        self._mask, self._elapsed = mask, self._settling
        self._stuck_on = _chosen("stuck_on", stuck_on, len(mask))
        self._movable = ~(self._stuck_on | _chosen("stuck_off", stuck_off, len(mask)))
        if np.count_nonzero(~self._movable) < len({*stuck_on}) + len({*stuck_off}):
            raise InputError("a switch cannot be both stuck_on and stuck_off")
        self._target = self._origin = self._settled(mask)

    def _settled(self, mask: bytes) -> Samples:
        return self._levels[np.frombuffer(mask, np.uint8) & self._movable | self._stuck_on]

    def _at(self, elapsed: np.ndarray) -> Samples:
        share = (elapsed / (self._settling + 1)).astype(np.float32)[:, None]
        return self._origin + share * (self._target - self._origin)

    def gains(self, mask: bytes, count: int) -> tuple[Samples, Samples]:
        """For `count` more samples under `mask`: a row for each that settles, then the rest's."""
        if mask != self._mask:
            settled = self._elapsed == self._settling
            self._origin = self._target if settled else self._at(np.array([self._elapsed]))[0]
            self._mask, self._elapsed = mask, 0
            self._target = self._settled(mask)
        steps = np.arange(self._elapsed, min(self._elapsed + count, self._settling)) + 1
        self._elapsed += len(steps)
        return self._at(steps), self._target
