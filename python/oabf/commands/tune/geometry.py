"""Where a surface's elements lie, in reading order from the top left."""

import math
import re

import numpy as np

from ...checks import InputError


def _sides(flag: str, text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9]\d{0,5})x([1-9]\d{0,5})", text)):
        raise InputError(f"{flag} must be rows by columns, such as 2x2 or 16x1")
    return int(match[1]), int(match[2])


def shape_of(text: str | None, elements: int | None) -> tuple[int, int] | None:
    """A square number of elements is taken for a square, unless the shape is given."""
    if text is None:
        side = math.isqrt(elements or 0)
        return (side, side) if side**2 == elements else None
    rows, columns = _sides("--shape", text)
    if elements not in (None, rows * columns):
        raise InputError(f"--shape {text} has {rows * columns} elements, not {elements}")
    return rows, columns


def tiles(text: str | None, shape: tuple[int, int] | None) -> np.ndarray | None:
    if text is None:
        return None
    rows, columns = _sides("--group", text)
    if shape is None:
        raise InputError("--group needs a square number of elements, or their --shape")
    if rows > shape[0] or columns > shape[1]:
        raise InputError(f"--group {text} does not fit on a surface of {shape[0]}x{shape[1]}")
    row, column = np.divmod(np.arange(math.prod(shape)), shape[1])
    return row // rows * shape[1] + column // columns
