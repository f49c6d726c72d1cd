"""Multi-channel samples on disk, read a piece at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..checks import InputError, Samples

_DATATYPE = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(_le|_be)?")


class Extent(NamedTuple):
    """Some bytes of a file."""

    path: Path
    start: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> "Extent":
        return cls(path, 0, path.stat().st_size)

    def read(self, start: int, size: int) -> bytes:
        with open(self.path, "rb") as file:
            file.seek(self.start + start)
            data = file.read(size)
        if len(data) < size:
            raise InputError(f"{self.path} is cut short")
        return data


def part_type(datatype: object) -> np.dtype:
    """The type of the real or the imaginary part, from a SigMF datatype such as ci16_le."""
    match = _DATATYPE.fullmatch(datatype) if isinstance(datatype, str) else None
    if not match or not (match[3] or match[2].endswith("8")):
        raise InputError(f"{datatype!r} is not a SigMF datatype, such as cf32_le, ci16_le or cu8")
    if match[1] == "r":
        raise InputError(
            f"its samples are real-valued ({datatype}); complex I/Q samples are needed"
        )
    return np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


class Channels(Protocol):
    @property
    def shape(self) -> tuple[int, ...]:
        """(channels, samples)"""

    def read(self, start: int, count: int) -> Samples: ...


class Interleaved:
    """Channels sample by sample. Integers are scaled to ±1, as SigMF readers do."""

    def __init__(self, extent: Extent, part: np.dtype, channels: int = 1) -> None:
        self._extent, self._part, self._row = extent, part, 2 * part.itemsize * channels
        length, left = divmod(extent.size, self._row)
        if left:
            raise InputError(
                f"it is truncated, or of another datatype: {extent.size} bytes of data are not "
                f"a whole number of {self._row}-byte samples"
            )
        self.shape = channels, length

    def read(self, start: int, count: int) -> Samples:
        stored = np.frombuffer(self._extent.read(start * self._row, count * self._row), self._part)
        half = 2.0 ** (8 * self._part.itemsize - 1)
        if self._part.kind != "f":
            stored = (stored - (half if self._part.kind == "u" else 0.0)) / half
        return stored.astype(np.float32).view(np.complex64).reshape(count, -1).T


class InMemory:
    def __init__(self, samples: np.ndarray) -> None:
        self._samples, self.shape = samples, samples.shape

    def read(self, start: int, count: int) -> Samples:
        return self._samples[:, start : start + count].astype(np.complex64)


@dataclass
class Recording:
    parts: Sequence[Channels]
    files: list[Path]
    sample_rate: float | None = None
    captures: list[dict[str, Any]] = field(default_factory=list)  # as in SigMF
    scratch: Any = None  # keeps unpacked files alive

    @property
    def num_channels(self) -> int:
        return sum(part.shape[0] for part in self.parts)

    @property
    def length(self) -> int:
        return self.parts[0].shape[1]

    def read(self, start: int, count: int) -> Samples:
        """(channels, count)"""
        return np.concatenate([part.read(start, count) for part in self.parts])


def joined(recordings: list[Recording], names: Sequence[object]) -> Recording:
    """Side by side, as channels of one recording."""
    first = recordings[0]
    for other, name in zip(recordings, names, strict=True):
        if other.length != first.length:
            raise InputError(
                f"the channels are of unequal length: {names[0]} has {first.length} samples, "
                f"and {name} has {other.length}"
            )
        if other.sample_rate != first.sample_rate:
            raise InputError(f"{names[0]} and {name} have unequal sample rates")
    return Recording(
        [part for r in recordings for part in r.parts],
        [path for r in recordings for path in r.files],
        first.sample_rate,
        first.captures,
        [r.scratch for r in recordings],
    )
