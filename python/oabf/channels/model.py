"""What a channel model has to give."""

from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

from numpy.random import Generator

from ..checks import Complexes


@runtime_checkable
class Model(Protocol):
    """All that the blocks need, so that a user's own class can serve."""

    taps: int

    def blocks(self, num_antennas: int, rng: Generator) -> Iterator[Complexes]:
        """The channel of block after block without end, in batches of (blocks, taps, N)."""


class TrialModel(Model, Protocol):
    """What a Monte Carlo run needs beside."""

    @property
    def length(self) -> float:
        """The distinct channels that it can give."""

    @property
    def notes(self) -> Sequence[str]:
        """How its file was read, if it has one."""

    @property
    def subcarriers(self) -> int: ...

    def over_frequency(self, channels: Complexes) -> Complexes:
        """From what `trials` gives, to (trials, subcarriers, N)."""

    def check(self, num_antennas: int) -> None:
        """Raises InputError if it cannot serve this many antennas."""

    def digest(self) -> str:
        """Equal for models that give the same channels."""

    def trials(
        self, num_antennas: int, rng: Generator, trials: Sequence[int], delay: int
    ) -> tuple[Complexes, Complexes]:
        """Each trial's channel (trials, taps or subcarriers, N): now, and `delay` blocks before."""
