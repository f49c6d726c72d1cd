"""Which columns of a table hold the channel."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, InputError
from .table import Table
from .text import DecimalMark

_REAL_NAMES, _IMAGINARY_NAMES = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_BOTH_PARTS = re.compile(r"[^e][+-].*j")

Columns = list[tuple[int, ...]]  # for each antenna: one complex column, or a real and an imaginary


class ChannelTable(NamedTuple):
    h: Complexes  # (rows, N)
    labels: list[tuple[str, list[float | str]]]  # the other columns, by name
    notes: list[str]


def channel_table(table: Table, chosen: range | None) -> ChannelTable:
    """`chosen` names the channel's columns, from 0, where the header does not."""
    width, notes = len(table.rows[0].cells), []
    if chosen and chosen.stop > width:
        raise InputError(f"--columns goes up to {chosen.stop}, but the table has {width}")
    names = table.header or [""] * width
    columns = [
        k
        for k in chosen or range(width)
        if chosen or names[k] or any(r.cells[k].strip() for r in table.rows)
    ]
    antennas = _named_pairs(names, columns) or _complex_columns(table, columns, bool(chosen))
    if not antennas:
        antennas = _unnamed_pairs(table, columns, bool(chosen))
        notes.append("took the columns as pairs of real and imaginary parts")

    numbered = {tuple(map(int, re.findall(r"\d{1,9}", names[a[0]]))): a for a in antennas}
    if len(numbered) == len(antennas):  # their numbers count, and not the order of the columns
        antennas = [numbered[number] for number in sorted(numbered)]

    used = sorted(k for antenna in antennas for k in antenna)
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
    h = values[:, [antenna[0] for antenna in antennas]]
    if len(antennas[0]) == 2:
        if values.imag.any():
            raise InputError("columns of real and imaginary parts hold complex values")
        h.imag = values[:, [antenna[1] for antenna in antennas]].real

    others = [
        k for k in range(width) if k not in used and any(r.cells[k].strip() for r in table.rows)
    ]
    labels = [
        (
            names[k] or f"column {k + 1}",
            [_label(row.cells[k], row.numbers[k], mark) for row in table.rows],
        )
        for k in others
    ]
    if labels:
        notes.append("not part of the channel: " + ", ".join(name for name, _ in labels))
    if table.skipped:
        notes.append(
            f"passed over {len(table.skipped)} lines without data, from line {table.skipped[0]}"
        )
    return ChannelTable(h, labels, notes)


def _label(cell: str, number: str | None, mark: DecimalMark) -> float | str:
    """A plain number stays one; an identifier such as 007 stays text."""
    if not number or number.endswith("j") or re.match(r"0\d|\d{16}", number):
        return cell
    try:
        value = mark.value(number).real
    except ValueError:
        return cell
    return int(value) if number.lstrip("-").isdigit() and abs(value) < 1e15 else value


def _named_pairs(names: list[str], columns: list[int]) -> Columns:
    """Such as re00 and im00, Real(h1) and Imag(h1), or ant3_I and ant3_Q."""
    parts: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for k in columns:
        words = [word.lower() for word in _WORD.findall(names[k])]
        marks = [word for word in words if word in _REAL_NAMES | _IMAGINARY_NAMES]
        if marks:
            mark = max(marks, key=len)
            words.remove(mark)
            parts[("iq" if len(mark) == 1 else "", *words)][mark in _IMAGINARY_NAMES].append(k)
    # A lone "i" is more likely an index than half of a pair.
    others = any(
        real and imaginary for key, (real, imaginary) in parts.items() if key[0] and key[1:]
    )
    pairs: Columns = []
    for key, (real, imaginary) in parts.items():
        if len(real) == len(imaginary):
            pairs += zip(real, imaginary, strict=True)
        elif not key[0] or (others and key[1:]):
            name = names[max(real, imaginary, key=len)[-1]]
            raise InputError(f"column {name!r} has no partner for its other part")
    return sorted(pairs)


def _complex_columns(table: Table, columns: list[int], chosen: bool) -> Columns:
    def numbers(k: int) -> list[str]:
        return [number for row in table.rows if (number := row.numbers[k])]

    def stem(k: int) -> str:
        return re.sub(r"\d+", "0", table.header[k]) if table.header else ""

    marked = [k for k in columns if any(number.endswith("j") for number in numbers(k))]
    if not marked or chosen:
        return [(k,) for k in columns] if marked else []
    if table.header:
        stems = {stem(k) for k in marked}
        return [(k,) for k in columns if stem(k) in stems]
    # Where a program wrote both parts of every value, a plain number beside them is something else.
    if all(_BOTH_PARTS.search(number) for k in marked for number in numbers(k)):
        return [(k,) for k in range(marked[0], marked[-1] + 1)]
    return [(k,) for k in columns if numbers(k)]


def _unnamed_pairs(table: Table, columns: list[int], chosen: bool) -> Columns:
    cure = "name them as re0, im0, re1, ..., or give their numbers with --columns FIRST-LAST"
    if table.header and not chosen:
        if not all(name.isdigit() for name in table.header if name):
            shown = ", ".join(table.header[:8])
            raise InputError(
                f"no column of {shown} is complex, or a real or imaginary part; {cure}"
            )
        columns = [k for k in columns if table.header[k]]
    elif not chosen:
        columns = [k for k in columns if any(row.numbers[k] for row in table.rows)]
    if len(columns) % 2:
        raise InputError(f"its {len(columns)} columns of real numbers do not form pairs; {cure}")
    return list(zip(columns[::2], columns[1::2], strict=True))
