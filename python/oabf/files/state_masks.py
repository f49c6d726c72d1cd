"""Masks of state numbers in a log of readings."""

import re

import numpy as np

from ..checks import InputError, Mask
from .table import Table
from .text import numbers_in

_NUMBER = re.compile(r"\s*(\d{1,3})(?:\.0*)?\s*")
_NAME = re.compile(r"pattern|mask|config|code|state", re.IGNORECASE)


def state_masks(
    table: Table, names: list[str], count: int, elements: int | None
) -> tuple[Mask, list[int]]:
    """The masks, and their columns: one for each element, or one that holds whole masks."""
    cells = list(zip(*(row.cells for row in table.rows), strict=True))
    kinds = [re.sub(r"\d+", "#", name) for name in names]
    whole = [k for k, column in enumerate(cells) if all(map(_NUMBER.fullmatch, column))]
    usual = max((kinds[k] for k in whole), key=kinds.count, default=None)
    columns = sorted((k for k in whole if kinds[k] == usual), key=lambda k: numbers_in(names[k]))
    if len(columns) > 2:
        rows = [[int(_NUMBER.sub(r"\1", row.cells[k])) for k in columns] for row in table.rows]
    else:
        columns = [k for k, name in enumerate(names) if _NAME.search(name) and name != "states"]
        columns = columns or [k for k, name in enumerate(names) if name == "states"]
        if len(columns) != 1:
            raise InputError(
                "give each element's state a column, or head the one column of masks 'mask'"
            )
        rows = [_numbers(row.cells[columns[0]], row.line, count) for row in table.rows]
    for row, numbers in zip(table.rows, rows, strict=True):
        if len(numbers) != (elements or len(rows[0])):
            raise InputError(
                f"line {row.line} has {len(numbers)} elements, not {elements or len(rows[0])}. A "
                "spreadsheet must keep masks as text"
            )
        if max(numbers) >= count:
            raise InputError(
                f"line {row.line} has state {max(numbers)}, but --states numbers them from 0 "
                f"to {count - 1}"
            )
    return np.array(rows, np.uint8), columns


def _numbers(cell: str, line: int, count: int) -> list[int]:
    text = cell.strip().strip("'[]() ")
    if re.fullmatch(r"0x([0-9a-f]{2})+", text, re.IGNORECASE):
        return list(bytes.fromhex(text[2:]))
    if re.fullmatch(r"\d+([\s,;]+\d+)+", text):
        return [int(number) for number in re.findall(r"\d+", text)]
    if text.isdecimal() and count <= 10:
        return [int(digit) for digit in text]
    raise InputError(f"line {line}: {cell[:40]!r} is no row of state numbers")
