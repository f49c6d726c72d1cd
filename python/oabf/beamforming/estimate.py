"""What an estimator gives, and a rule takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes, Floats, Samples

Powers = NDArray[np.float32]
Positions = NDArray[np.int64]


class Estimate(NamedTuple):
    """One row of `Estimates`."""

    position: int
    h: Samples
    noise: Powers | None = None
    freq_offset: float | None = None
    taps: Samples | None = None
    error: Powers | None = None
    covariance: Samples | None = None


@dataclass(slots=True)
class Estimates:
    """Many frames' estimates, a row each."""

    positions: Positions  # the samples that they are tagged on, rising
    h: Samples  # (frames, N); NaN for an antenna that cannot be used
    noise: Powers | None = None  # each antenna's, a sample
    freq_offset: Floats | None = None  # cycles a sample
    taps: Samples | None = None  # (frames, taps, N)
    error: Powers | None = None  # the variance of each h; a mask is held within it
    covariance: Samples | None = None  # (frames, N, N), of noise and interference
    direct: Complexes | None = None  # a path that no switch can turn off

    @classmethod
    def of(cls, rows: list[Estimate], num_antennas: int) -> "Estimates":
        if not rows:
            return cls(np.zeros(0, np.int64), np.zeros((0, num_antennas), np.complex64))
        columns: list[Any] = [
            None if column[0] is None else np.array(column) for column in zip(*rows, strict=True)
        ]
        return cls(*columns)

    def _columns(self) -> tuple[Any, ...]:
        return (self.h, self.noise, self.freq_offset, self.taps, self.error, self.covariance)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Estimates":
        columns = self.positions, *self._columns(), self.direct
        picked: list[Any] = [None if column is None else column[rows] for column in columns]
        return Estimates(*picked)

    def __iter__(self) -> Iterator[Estimate]:
        columns = (
            repeat(None) if column is None else column.tolist() if column.ndim == 1 else column
            for column in self._columns()
        )
        return map(Estimate, self.positions.tolist(), *columns)

    def split(self, position: int) -> tuple["Estimates", "Estimates"]:
        """Those before it, and the rest."""
        cut = int(self.positions.searchsorted(position))
        return self[:cut], self[cut:]
