"""What every estimator gives, and how a block drives one."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..checks import Samples
from ..kernels import Streams

Errand = Callable[[], None] | None


class Estimate(NamedTuple):
    position: int  # the sample that it is tagged on
    span: range  # the samples that it was made from
    h: Samples
    noise: NDArray[np.float32]  # each antenna's power
    freq_offset: float | None = None  # cycles a sample
    taps: Samples | None = None  # (taps, N)


class Estimator(Protocol):
    """Positions count samples from `reset`. Results do not depend on how the streams are cut."""

    window: int  # the most samples that it ever needs past `settled`

    def reset(self) -> None: ...

    def scan(
        self, antennas: Streams, first: int, ended: bool, meanwhile: Errand = None
    ) -> list[Estimate]:
        """Look at samples that begin at position `first`, which is at most `settled`.

        It calls `meanwhile` once, before `settled` moves, and may search in another thread then.
        """

    @property
    def settled(self) -> int:
        """Samples before this position are done with, and their estimates reported."""

    @property
    def wanted(self) -> int:
        """The position up to which samples are needed to get further."""
