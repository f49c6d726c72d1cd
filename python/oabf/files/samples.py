"""Multi-channel samples on disk, read a piece at a time."""

import itertools
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..checks import InputError, Samples

_DATATYPE = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(_le|_be)?")

# The fields of a SigMF capture, in which every format's gaps and retunes are told.
START, INDEX, DATETIME, FREQUENCY = (
    "core:sample_start",
    "core:global_index",
    "core:datetime",
    "core:frequency",
)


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


def as_samples(parts: np.ndarray) -> Samples:
    """From real and imaginary parts in turn. Integers are scaled to ±1, as SigMF readers do."""
    if parts.dtype.kind == "V":  # 24 bits, which become the top of 32
        wide = np.zeros((len(parts), 4), np.uint8)
        wide[:, 1:] = parts.view(np.uint8).reshape(-1, 3)
        parts = wide.view("<i4")[:, 0]
    if parts.dtype.kind != "f":
        half = 2.0 ** (8 * parts.itemsize - 1)
        parts = (parts - (half if parts.dtype.kind == "u" else 0.0)) / half
    return parts.astype(np.float32, copy=False).view(np.complex64)


class Interleaved:
    """Channels sample by sample."""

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
        return as_samples(stored).reshape(count, self.shape[0]).T


class Planar:
    """One channel after another."""

    def __init__(self, extent: Extent, part: np.dtype, channels: int) -> None:
        self._flat = Interleaved(extent, part)
        self.shape = channels, self._flat.shape[1] // channels

    def read(self, start: int, count: int) -> Samples:
        channels, length = self.shape
        return np.concatenate([self._flat.read(k * length + start, count) for k in range(channels)])


class Spliced:
    """Pieces that follow each other in time. Each is a source, its first sample and a count."""

    def __init__(self, pieces: Sequence[tuple[Channels, int, int]]) -> None:
        self._pieces = pieces
        self._starts = [0, *itertools.accumulate(count for _, _, count in pieces)]
        self.shape = pieces[0][0].shape[0], self._starts[-1]

    def read(self, start: int, count: int) -> Samples:
        parts, stop = [], start + count
        while start < stop:
            k = bisect_right(self._starts, start) - 1
            (source, first, _), size = self._pieces[k], min(stop, self._starts[k + 1]) - start
            parts.append(source.read(first + start - self._starts[k], size))
            start += size
        return parts[0] if len(parts) == 1 else np.hstack(parts)


@dataclass
class Recording:
    parts: Sequence[Channels]
    files: list[Path]
    sample_rate: float | None = None
    captures: list[dict[str, Any]] = field(default_factory=list)  # as in SigMF
    scratch: Any = None  # keeps unpacked files alive
    notes: list[str] = field(default_factory=list)  # for the user, on how it was read
    every_capture_is_a_break: bool = False

    @property
    def num_channels(self) -> int:
        return sum(part.shape[0] for part in self.parts)

    @property
    def length(self) -> int:
        return self.parts[0].shape[1]

    def read(self, start: int, count: int) -> Samples:
        """(channels, count)"""
        rows = [part.read(start, count) for part in self.parts]
        return np.concatenate(rows) if len(rows) > 1 else rows[0]
