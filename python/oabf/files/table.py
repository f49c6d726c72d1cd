"""The rows of a CSV file, without its titles, comments and totals."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..checks import InputError
from .text import as_number, decode

_SUMMARY = re.compile(r"\W*(grand total|totals?|sum|summe|mean|average)\W*", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_IMAGINARY = re.compile(r" +([+-]) +(?=\S+[ij]\b)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    numbers: list[str | None]  # as `as_number` gives them

    @property
    def words(self) -> int:
        return self.numbers.count(None)

    @property
    def values(self) -> int:
        return sum(map(bool, self.numbers))


class Table(NamedTuple):
    header: list[str] | None
    rows: list[Row]  # all of one width
    delimiter: str
    skipped: list[int]  # lines among the rows that hold no data


def read_table(data: bytes, number_in: Callable[[str], str | None] = as_number) -> Table:
    text = decode(data).replace("\r\n", "\n").replace("\r", "\n")
    delimiter = _delimiter(text)
    rows = _split(text, delimiter, number_in)
    widths = Counter(len(row.cells) for row in rows if row.values > row.words) or Counter(
        len(row.cells) for row in rows if row.values
    )
    if not widths:
        raise InputError("it holds no numbers")
    width = max(widths, key=lambda w: (widths[w] * w, w))
    most = max(row.values for row in rows)
    first = next(k for k, row in enumerate(rows) if 2 * row.values > most and not _is_comment(row))
    header: Row | None
    if _numbers_the_columns(rows[first], rows[first + 1 :]):
        header, start = rows[first], first + 1
    else:
        named = [k for k in range(first) if 2 * rows[k].words > most]
        # Of names over units, or a title over names, the names are the most varied.
        place = max(named[-2:], key=lambda k: (len(set(rows[k].cells)), k), default=None)
        header = None if place is None else rows[place]
        start = first
        while start > 0 and start - 1 not in named and _may_be_data(rows[start - 1], width, header):
            start -= 1

    names = None if header is None else [cell.strip().lstrip("#%").strip() for cell in header.cells]
    above = header or (rows[start - 1] if start else None)
    if above and delimiter == "," and _has_split_decimals(above, rows[start:]):
        raise InputError(
            f"line {above.line} has {len(above.cells)} names, and the lines below have more "
            "cells. If commas "
            "are its decimal mark too, save it with semicolons between the cells; if not, "
            "name every column"
        )
    width = max(width, len(names or ()))
    body, skipped = [], []
    for row in rows[start:]:
        if _is_comment(row) or (row.words and not row.values) or _SUMMARY.fullmatch(row.cells[0]):
            skipped.append(row.line)
        elif any(cell.strip() for cell in row.cells[width:]):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, where the others have {width}"
            )
        else:
            short = [""] * (width - len(row.cells))
            body.append(Row(row.line, (row.cells + short)[:width], [*row.numbers, *short][:width]))
    if not body:
        raise InputError("it holds no rows of numbers")
    return Table(names and names + [""] * (width - len(names)), body, delimiter, skipped)


def _has_split_decimals(header: Row, rows: list[Row]) -> bool:
    names = len(header.cells)
    if header.words < max(names, 2) or any(" " in cell.strip() for cell in header.cells[:1]):
        return False  # a title
    longer = sum(any(row.numbers[names:]) for row in rows)
    cells = (number for row in rows for number in row.numbers if number)
    return 2 * longer > len(rows) and not any("." in number for number in cells)


def _delimiter(text: str) -> str:
    """The first of the usual ones that most lines of numbers hold. A space stands for any blank."""
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [
        line
        for line in text.split("\n", 400)[:400]
        if re.search(r"\d", line) and line[0] not in "#%"
    ]
    lines = [_QUOTED.sub("", line).strip(" ") for line in lines]
    for delimiter in "\t;|,":
        if 2 * sum(len(line) for line in lines if delimiter in line) > sum(map(len, lines)):
            return delimiter
    return " "


def _split(text: str, delimiter: str, number_in: Callable[[str], str | None]) -> list[Row]:
    if delimiter == " ":
        text = _SPACED_IMAGINARY.sub(r"\1", text.replace("\t", " "))
        text = "\n".join(re.sub(r"^([#%]) +", r"\1", line.strip()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        return [
            Row(reader.line_num, cells, [number_in(cell) for cell in cells])
            for cells in reader
            if any(cell.strip() for cell in cells)
        ]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _is_comment(row: Row) -> bool:
    return row.numbers[0] is None and row.cells[0].lstrip().startswith(("#", "%"))


def _may_be_data(row: Row, width: int, header: Row | None) -> bool:
    """For a row with few values, just above the first full one. Dashes alone are units."""
    filled = row.values or all(cell.strip().lower() in ("nan", "") for cell in row.cells)
    fits = len(row.cells) == width and (header is not None or not row.words)
    return bool(filled) and fits and not _is_comment(row)


def _numbers_the_columns(row: Row, below: list[Row]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ..., over values that are not whole numbers."""
    labels = [number for number in row.numbers if number]
    counts = len(labels) > 1 and labels == [str(k) for k in range(len(labels))]
    return counts and any(n and not n.lstrip("-").isdigit() for r in below[:9] for n in r.numbers)
