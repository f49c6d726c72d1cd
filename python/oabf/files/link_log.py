"""The log of a link: a line for each frame, whether it came or not."""

import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..checks import Floats, InputError, Samples
from .table import read_table
from .text import DecimalMark

FORMAT_VERSION = 1
_COLUMNS = (
    "link_log_version",
    "frame",
    "host_time",
    "stream_time",
    "found",
    "snr_db",
    "errors",
    "of",
)
_FORMS = "%d", "%d", "%.3f", "%.6f", "%d", "%.2f", "%.0f", "%.0f"
_MOST_VALUES = 1 << 28  # cells that are read whole
_MOST_EDITED_BYTES = 1 << 27  # of a log that is no longer as we wrote it
_PIECE = 1 << 24  # bytes


class Frames(NamedTuple):
    """A row for each. What is not known is NaN."""

    host_time: Floats  # Unix time, when the line was written
    stream_time: Floats  # by the radio's clock, at the pilot
    found: Floats
    snr_db: Floats
    errors: Floats
    of: Floats  # the bits that were compared; or 1, where `errors` counts a packet
    masks: Floats  # (frames, N)
    h: Samples  # (frames, N)


class LogWriter:
    """Whole lines go out as they come. An existing log stays: the name gets -2, -3 and so on."""

    def __init__(self, name: Path) -> None:
        for number in itertools.count(1):
            self.path = name.with_stem(f"{name.stem}-{number}") if number > 1 else name
            try:
                self._file: IO[bytes] = open(self.path, "xb", buffering=0)  # noqa: SIM115
                break
            except FileExistsError:
                continue
        self.num_antennas: int | None = None
        self._frames, self._form = 0, ""

    def write(self, frames: Frames) -> None:
        lines = []
        if self.num_antennas is None:
            count = self.num_antennas = frames.h.shape[1]
            self._form = ",".join([*_FORMS, *["%.0f"] * count, *["%.6g"] * 2 * count]) + "\n"
            lines.append(",".join(_header(count)) + "\n")
        count, self._frames = len(frames.found), self._frames + len(frames.found)
        numbers = np.arange(self._frames - count, self._frames)
        rows = np.column_stack(
            [np.full(count, FORMAT_VERSION), numbers, *frames[:-1], frames.h.view(np.float32)]
        )
        lines += [self._form % tuple(row) for row in rows.tolist()]
        data = memoryview("".join(lines).encode())
        while data:
            data = data[self._file.write(data) :]

    def close(self) -> None:
        if self.num_antennas is None:
            self._file.write((",".join(_COLUMNS) + "\n").encode())
        self._file.close()


def _header(count: int) -> list[str]:
    parts = [f"{part}{k}" for k in range(count) for part in ("re", "im")]
    return [*_COLUMNS, *(f"on_{k}" for k in range(count)), *parts]


def is_link_log(path: Path) -> bool:
    with open(path, "rb") as file:
        return _COLUMNS[0].encode() in file.read(2000).replace(b"\0", b"").lower()


def read_link_log(path: Path) -> tuple[Frames, Floats, list[str]]:
    """The frames, their numbers, and notes on how they were read."""
    if not is_link_log(path):
        raise InputError("it is not the log of a link_meter or a packet_decoder")
    names, rows, notes = _as_written(path) or _as_edited(path)
    count = sum(re.fullmatch(r"on_\d+", name) is not None for name in names)
    if missing := [name for name in _header(count) if name not in names]:
        raise InputError(f"its column {missing[0]} is missing")
    rows = rows[:, [names.index(name) for name in _header(count)]]
    if (versions := rows[:, 0] != FORMAT_VERSION).any():
        raise InputError(
            f"frame {versions.argmax()} is in version {rows[versions, 0][0]:g} of the log's "
            "format, and "
            f"this is version {FORMAT_VERSION}"
        )
    rows = rows[np.argsort(rows[:, 1], kind="stable")] if (np.diff(rows[:, 1]) < 0).any() else rows
    masks, parts = np.split(rows[:, len(_COLUMNS) :], [count], axis=1)
    h = parts.astype(np.float32, order="C").view(np.complex64)
    return Frames._make([*rows[:, 2 : len(_COLUMNS)].T, masks, h]), rows[:, 1], notes


def _as_written(path: Path) -> tuple[list[str], Floats, list[str]] | None:
    """Quickly, and at any length."""
    with open(path, "rb") as file:
        names = file.readline(1 << 20).decode(errors="replace").rstrip("\n").split(",")
        if names != _header((len(names) - len(_COLUMNS)) // 3):
            return None
        pieces, notes = [np.zeros((0, len(names)))], []
        for lines in _whole_lines(file):
            if not lines.endswith(b"\n"):
                notes.append("its last line is cut short, and is left out")
                continue
            try:
                pieces.append(np.loadtxt(io.BytesIO(lines), delimiter=",", ndmin=2))
            except ValueError:
                return None
            if pieces[-1].shape[1] != len(names):
                return None
            if sum(piece.size for piece in pieces) > _MOST_VALUES:
                raise InputError(
                    f"it is past the limit of {_MOST_VALUES} values; split it, with its first "
                    "line atop each part"
                )
    return names, np.concatenate(pieces), notes


def _whole_lines(file: IO[bytes]) -> Iterator[bytes]:
    """Many at a time; and at last what follows the last line's end, if anything does."""
    while piece := file.read(_PIECE) + file.readline():
        end = piece.rfind(b"\n") + 1
        yield from (part for part in (piece[:end], piece[end:]) if part.strip())


def _as_edited(path: Path) -> tuple[list[str], Floats, list[str]]:
    """As a spreadsheet may have saved it."""
    if path.stat().st_size > _MOST_EDITED_BYTES:
        raise InputError(f"a log that was edited may have {_MOST_EDITED_BYTES >> 20} MiB")
    table = read_table(path.read_bytes())
    names = [name.lower() for name in table.header or ()]
    known = set(_header(len(names)))
    used = [k for k, name in enumerate(names) if name in known]
    cells = [(row.line, row.numbers[k]) for row in table.rows for k in used]
    mark = DecimalMark(((line, cell) for line, cell in cells if cell), table.delimiter)
    values = []
    for line, cell in cells:
        try:
            values.append(mark.value("?" if cell is None else cell).real)
        except ValueError:
            raise InputError(f"line {line} has a cell that is not a number") from None
    return [names[k] for k in used], np.reshape(values, (len(table.rows), len(used))), []
