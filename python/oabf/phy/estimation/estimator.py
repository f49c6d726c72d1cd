"""How a block drives an estimator."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ...beamforming.estimate import Estimates, Positions
from ...checks import Samples
from ...kernels import Streams


class Estimator(Protocol):
    """Positions count samples from `reset`. Results do not depend on how the streams are cut."""

    window: int  # the most samples that it ever needs past `settled`
    if_nothing_is_found: str  # what to tell a user whose signal gives no estimate

    @property
    def complaint(self) -> str | None:
        """Something that it knows to be wrong with the signal or its settings."""

    def diagnose(self, samples: Samples) -> None:
        """These (N, count) samples hold a signal, but gave no estimate. It may look for why."""

    def reset(self) -> None: ...

    def scan(
        self,
        antennas: Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None = None,
        breaks: Sequence[int] = (),
    ) -> Estimates:
        """The estimates from samples that begin at position `first`, which is at most `settled`.

        None spans any of `breaks`, the positions that follow a gap or a retune.
        It calls `other_work` once, before `settled` moves, and may search in a thread meanwhile.
        """

    @property
    def settled(self) -> int:
        """Samples before this position are done with, and their estimates reported."""

    @property
    def wanted(self) -> int:
        """The position up to which samples are needed to get further."""


def unbroken(
    found: Estimates, starts: Positions, stops: Positions, breaks: Sequence[int]
) -> Estimates:
    """Each was made from the samples between its start and its stop."""
    if not breaks:
        return found
    return found[np.searchsorted(breaks, starts, "right") == np.searchsorted(breaks, stops)]
