"""The channel in a CSV file."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, InputError
from .channel_columns import Layout, find_layout, words
from .table import Table, read_table
from .text import DecimalMark

_HEAD_BYTES = 1 << 15
_PLAIN = re.compile(
    r" *\(?[-+]?(\d+\.?\d*(e[-+]?\d+)?|nan)([-+]\d+\.?\d*(e[-+]?\d+)?j)?\)? *", re.IGNORECASE
)
_ANTENNA_NAMES = {"antenna", "ant", "element", "elem", "port", "rx", "chain", "channel", "ch"}
_SUBCARRIER_NAMES = {"subcarrier", "sub", "sc", "tone", "bin", "freq", "frequency"}
_ROW_NAMES = {
    "snapshot",
    "packet",
    "pkt",
    "frame",
    "row",
    "sample",
    "trial",
    "time",
    "t",
    "timestamp",
    "position",
    "angle",
}

Labels = list[tuple[str, Sequence[float | str]]]  # the other columns, by name


class ChannelTable(NamedTuple):
    h: Complexes  # (rows, N), or (rows, subcarriers, N)
    labels: Labels
    notes: list[str]


def read_channel_csv(path: Path, chosen: range | None) -> ChannelTable:
    layout, values, labels, notes = _read_plain(path, chosen) or _read_any(
        read_table(path.read_bytes()), chosen
    )
    h, form_notes = layout.channel(values)
    if h.shape[1] == 1 and (long := _from_long_table(h[:, 0], labels)):
        return long._replace(notes=form_notes + long.notes + notes)
    if labels:
        form_notes.append("not part of the channel: " + ", ".join(name for name, _ in labels))
    return ChannelTable(h, labels, form_notes + notes)


Parsed = tuple[Layout, np.ndarray, Labels, list[str]]


def _read_plain(path: Path, chosen: range | None) -> Parsed | None:
    """A long file whose beginning holds only plain numbers goes to NumPy, if the rest does too."""
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES) + file.readline() + file.readline() + file.readline()
        if not file.read(1) or b"\0" in head or head.count(b"\r") not in (0, head.count(b"\n")):
            return None
    try:
        table = read_table(head)
        layout = find_layout(table, chosen)
        cells = [cell for row in table.rows for cell in row.cells]
        others = [k for k in range(len(layout.names)) if k not in layout.used]
        is_name = (re.match(r" *(0\d|\d{16})", row.cells[k]) for row in table.rows for k in others)
        if table.skipped or not all(map(_PLAIN.fullmatch, cells)) or any(is_name):
            return None
        values = np.loadtxt(
            path,
            complex if any("j" in cell for cell in cells) else float,
            comments=None,
            delimiter=None if table.delimiter == " " else table.delimiter,
            skiprows=table.rows[0].line - 1,
            ndmin=2,
            encoding="utf-8-sig",
        )
    except ValueError:  # the careful reader copes, or names the cause
        return None
    labels: Labels = []
    for k in others:
        column = values[:, k].real
        is_whole = (
            all(row.cells[k].strip().lstrip("-").isdigit() for row in table.rows)
            and not (column % 1).any()
        )
        labels.append(
            (
                layout.names[k] or f"column {k + 1}",
                (column.astype(int) if is_whole else column).tolist(),
            )
        )
    return layout, values, labels, []


def _read_any(table: Table, chosen: range | None) -> Parsed:
    layout = find_layout(table, chosen)
    used, width = layout.used, len(layout.names)
    numbers = ((row.line, number) for row in table.rows for k in used if (number := row.numbers[k]))
    mark = DecimalMark(numbers, table.delimiter)
    values = np.zeros((len(table.rows), width), complex)
    for index, row in enumerate(table.rows):
        for k in used:
            try:
                values[index, k] = mark.value("?" if (number := row.numbers[k]) is None else number)
            except ValueError:
                cell = row.cells[k][:40]
                raise InputError(
                    f"line {row.line}, column {k + 1}: {cell!r} is not a number"
                ) from None
    labels: Labels = [
        (
            layout.names[k] or f"column {k + 1}",
            [_label(row.cells[k], row.numbers[k], mark) for row in table.rows],
        )
        for k in range(width)
        if k not in used and any(row.cells[k].strip() for row in table.rows)
    ]
    notes = [
        f"passed over {len(table.skipped)} lines without data, from line {line}"
        for line in table.skipped[:1]
    ]
    return layout, values, labels, notes


def _label(cell: str, number: str | None, mark: DecimalMark) -> float | str:
    """A plain number stays one; an identifier such as 007 stays text."""
    if not number or number.endswith("j") or re.match(r"0\d|\d{16}", number):
        return cell
    try:
        value = mark.value(number).real
    except ValueError:
        return cell
    return int(value) if number.lstrip("-").isdigit() and abs(value) < 1e15 else value


def _from_long_table(values: Complexes, labels: Labels) -> ChannelTable | None:
    """A line for each value, with columns that say which antenna, subcarrier and row it is of."""

    def named(names: set[str]) -> Labels:
        return [
            label for label in labels if set(words(label[0])) & names and len(set(label[1])) > 1
        ]

    antenna = named(_ANTENNA_NAMES)
    if len(antenna) != 1:
        repeating = [name for name, cells in labels if 1 < len(set(cells)) <= len(cells) // 2]
        if len(repeating) > 1:
            raise InputError(
                f"it has a line for each value; of {', '.join(repeating)}, head only one 'antenna'"
            )
        return None
    if len(set(antenna[0][1])) == len(values):  # one channel, with an antenna on each line
        return ChannelTable(values[np.argsort(_ranks(antenna[0][1]))][None], [], [])
    rows = [
        label
        for label in named(_ROW_NAMES)
        if label not in antenna and 2 * len(set(label[1])) <= len(values) + 1
    ]
    axes = (
        rows[:1]
        + [label for label in named(_SUBCARRIER_NAMES) if label not in antenna + rows][:1]
        + antenna
    )
    places = [_ranks(cells) for _, cells in axes]
    if len(set(zip(*places, strict=True))) < len(values):
        raise InputError(
            f"several lines have the same {' and '.join(name for name, _ in axes)}; "
            "head the columns that tell them apart 'snapshot' and 'subcarrier'"
        )
    shape = [int(place.max()) + 1 for place in places]
    if math.prod(shape) > 4 * len(values):
        raise InputError(f"its lines fill under a quarter of a table of shape {tuple(shape)}")
    h = np.full(shape, np.nan, complex)
    h[tuple(places)] = values
    firsts = np.unique(places[0], return_index=True)[1]
    note = "took a line for each value, by " + ", ".join(name for name, _ in axes)
    return ChannelTable(h, [(axes[0][0], [axes[0][1][k] for k in firsts])], [note])


def _ranks(cells: Sequence[float | str]) -> np.ndarray:
    """Numbers in rising order, and text as it first appears."""
    distinct = list(dict.fromkeys(cells))
    if not any(isinstance(cell, str) for cell in distinct):
        distinct.sort()
    rank = {cell: k for k, cell in enumerate(distinct)}
    return np.array([rank[cell] for cell in cells])
