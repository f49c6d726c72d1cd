"""Reading masks and the power under each, from our own logs and from those of laboratories."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..checks import Floats, InputError, Mask
from .state_masks import state_masks
from .table import Row, Table, read_table
from .text import DecimalMark, as_number, numbers_in
from .tuning_log import FORMAT_VERSION, WITH_STATES, is_ours

_NO_READING = 9e37  # and more, as SCPI instruments write it
_MAX_BYTES = 1 << 27
_DIGITS = re.compile(r"['!#]*(0x|0b)?([0-9a-f]+)", re.IGNORECASE)
_BIT = re.compile(r"\s*([01])(?:\.0*)?\s*")
_PATTERN_NAME = re.compile(r"pattern|mask|hex|bits|config|code|state", re.IGNORECASE)
_LOSS_NAME = re.compile(r"loss|atten", re.IGNORECASE)
_POWER_NAME = re.compile(
    r"pow|pwr|rss|(?<![a-z])db|level|mag|s21|gain|snr|watt|(?<![a-z])m?w\b", re.IGNORECASE
)


class Readings(NamedTuple):
    masks: Mask  # (readings, elements)
    powers: Floats  # linear; NaN where missing
    note: str  # how the file was read


def read_readings(
    path: Path,
    elements: int | None = None,
    unit: str | None = None,
    power_column: int | None = None,
    states: int | None = None,
) -> Readings:
    """With a count of `states`, the masks hold state numbers."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES >> 20} MiB")
    data = path.read_bytes()
    try:
        table = _table(data[: data.rfind(b"\n") + 1] if is_ours(path) else data)
        names = table.header or [""] * len(table.rows[0].cells)
        if {"elements", "format_version"} <= set(names):
            stated = dict(zip(names, table.rows[0].cells, strict=True))
            if stated["format_version"].strip() not in (str(FORMAT_VERSION), str(WITH_STATES)):
                raise InputError("it is from a newer version of gr-oabf")
            elements = elements or int(float(stated["elements"]))
            if "states" in stated and not states:
                raise InputError(
                    f"its masks hold states: give --states {stated['states'].replace('/', ',')}"
                )
            states = states if "states" in stated or states != 2 else None
        numbers = None
        if states and (states > 2 or "format_version" in names):
            (numbers, columns), kind = state_masks(table, names, states, elements), "states"
        else:
            columns, kind = _pattern_columns(table, names)
        if (
            (named := _digits(names[columns[0]]))
            and len(columns) == 1
            and named[2].strip("abcdefABCDEF")
        ):
            raise InputError(f"the first line, with mask {named[2]}, has no power that can be read")
        power = _power_column(table, names, columns, power_column)
        masks = _masks(table.rows, columns, kind, elements) if numbers is None else numbers
        _check_no_fraction_follows(table, power)
        powers, unit = _powers(table, power, names[power], unit)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    where = f"column {columns[0] + 1}" if len(columns) == 1 else f"{len(columns)} columns"
    where += f", {names[columns[0]]} first" if len(columns) > 1 and names[columns[0]] else ""
    note = f"Read {len(masks)} masks of {masks.shape[1]} elements as {kind} from {where}, "
    note = f"Passed over {len(table.skipped)} lines with no reading. " * bool(table.skipped) + note
    return Readings(
        masks,
        powers,
        note
        + f"and power as {unit.replace('db', 'dB')} from column {power + 1} {names[power]}".strip(),
    )


def _table(data: bytes) -> Table:
    """Masks in hex look like words, so beside a column of remarks a row may pass for the header."""
    table = read_table(data)
    has_numbers = any(map(as_number, table.header or ()))
    return read_table(data, _number_or_mask) if has_numbers else table


def _number_or_mask(cell: str) -> str | None:
    number = as_number(cell)
    return "0" if number is None and _digits(cell) and re.search(r"\d", cell) else number


def _digits(cell: str) -> re.Match[str] | None:
    return _DIGITS.fullmatch(re.sub(r"[\s_\[\],]", "", cell))


def _pattern_columns(table: Table, names: list[str]) -> tuple[list[int], str]:
    cells = list(zip(*(row.cells for row in table.rows), strict=True))
    singles = [k for k, column in enumerate(cells) if all(map(_BIT.fullmatch, column))]
    if len(elements := _named_alike(singles, names)) > 2:
        return elements, "bits"
    candidates = {}
    for k, column in enumerate(cells):
        found = [match for match in map(_digits, column) if match]
        letters = any(not m[2].isdecimal() or (m[1] or "").lower() == "0x" for m in found)
        is_bits = not letters and all(not m[2].strip("01") for m in found)
        is_named = bool(_PATTERN_NAME.search(names[k]))
        if (
            2 * len(found) > len(column)
            and len({m[2] for m in found}) > 1
            and (letters or is_bits or is_named)
        ):
            if not (letters or is_bits or "hex" in names[k].lower()):
                raise InputError(
                    f"column {k + 1} holds plain numbers; write the masks in hex or bits"
                )
            candidates[k] = is_named, "bits" if is_bits and "hex" not in names[k].lower() else "hex"
    best = [k for k in candidates if candidates[k][0]] or list(candidates)
    if len(best) != 1:
        raise InputError(
            "no column holds masks in hex or bits"
            if not best
            else f"columns {' and '.join(str(k + 1) for k in best)} both hold masks; keep one"
        )
    return best, candidates[best[0]][1]


def _named_alike(columns: list[int], names: list[str]) -> list[int]:
    """Those whose names differ only in a number, in its order. The others are flags."""
    kinds = [re.sub(r"\d+", "#", names[k]) for k in columns]
    usual = max(kinds, key=kinds.count, default="")
    alike = [k for k, kind in zip(columns, kinds, strict=True) if kind == usual]
    if 2 * len(alike) <= len(columns):
        return columns
    return sorted(alike, key=lambda k: numbers_in(names[k]))


def _check_no_fraction_follows(table: Table, power: int) -> None:
    after = (table.header or [])[power + 1 : power + 2]
    if table.delimiter == "," and after == [""]:
        pairs = (",".join(row.cells[power : power + 2]).strip() for row in table.rows)
        if all(re.fullmatch(r"[-+]?\d+,\d*", pair) for pair in pairs) and any(
            row.cells[power + 1] for row in table.rows
        ):
            raise InputError(
                "commas part its columns, and seem to be its decimal mark too: write the powers "
                "with decimal points"
            )


def _power_column(table: Table, names: list[str], masks: list[int], given: int | None) -> int:
    if given is not None:
        if not 1 <= given <= len(names) or given - 1 in masks:
            raise InputError(f"--power-column must be from 1 to {len(names)}, and not the masks'")
        return given - 1
    varied = [
        k
        for k in range(len(names))
        if k not in masks and len({row.numbers[k] for row in table.rows} - {None, ""}) > 1
    ]
    named = [k for k in varied if _POWER_NAME.search(names[k])]
    # A count or a time only ever rises, and a setting takes few values.
    wandering = [k for k in varied if (np.diff(_values(table, k)) < 0).any()]
    named = [k for k in named if k in wandering and len(set(_values(table, k))) > 3] or wandering
    if len(named) != 1:
        choices = ", ".join(f"{k + 1} {names[k]}".strip() for k in named or varied) or "none"
        raise InputError(
            f"say which column holds the power with --power-column; there are: {choices}"
        )
    return named[0]


def _values(table: Table, column: int) -> Floats:
    numbers = [(row.line, row.numbers[column] or "") for row in table.rows]
    mark = DecimalMark(numbers, table.delimiter)
    return np.array([mark.value(number).real for _, number in numbers])


def _powers(table: Table, column: int, name: str, unit: str | None) -> tuple[Floats, str]:
    for row in table.rows:
        if row.numbers[column] is None or "j" in (row.numbers[column] or ""):
            raise InputError(f"line {row.line}: {row.cells[column]!r} is no power")
    values = _values(table, column)
    values[np.isfinite(values) & (np.abs(values) > _NO_READING)] = np.nan
    if unit is None and (
        re.search("(?<![a-z])db", name.lower().replace("indb", " db")) or np.nanmedian(values) < 0
    ):
        unit = "db"
    elif unit is None and re.search(r"lin|watt|(?<![a-z])[munµ]?w\b", name.lower()):
        unit = "linear"
        if re.search(r"s\d\d", name.lower()) and not re.search(
            r"mag|abs|amp|pow|pwr|\^2|²", name.lower()
        ):
            unit = None
    if (
        unit == "linear"
        and re.search(r"mag|abs|ampl", name.lower())
        and not re.search(r"sq|\^2|²", name.lower())
    ):
        unit = "magnitude"
    if unit is None:
        raise InputError("the power may be in dB, linear, or a magnitude; say which with --unit")
    if (wrong := np.flatnonzero(values > 300 if unit == "db" else values < 0)).size:
        raise InputError(
            f"line {table.rows[wrong[0]].line}: {values[wrong[0]]:g} cannot be a power "
            f"{'in dB' if unit == 'db' else 'that is linear'}; mend it, or change --unit"
        )
    if _LOSS_NAME.search(name):
        if unit != "db" or np.nanmedian(values) < 0:
            raise InputError(f"{name} is named as a loss, but is none in dB; rename the column")
        return 10 ** (-values / 10), "a loss in db"
    return 10 ** (values / 10) if unit == "db" else values ** (1 + (unit == "magnitude")), unit


def _masks(rows: list[Row], columns: list[int], kind: str, elements: int | None) -> Mask:
    texts = []
    for row in rows:
        cells = [row.cells[k] for k in columns]
        cell = cells[0] if len(cells) == 1 else "".join(_BIT.sub(r"\1", each) for each in cells)
        if not (match := _digits(cell)):
            raise InputError(
                f"line {row.line}: {cell!r} is no mask. A spreadsheet must keep them as text"
            )
        is_digit_pair = kind == "hex" and (match[1] or "").lower() == "0b"
        texts.append(match[1] + match[2] if is_digit_pair else match[2])
    each, longest = (4 if kind == "hex" else 1), max(map(len, texts))
    # Programs that write a mask as a number leave out its leading zeros.
    width = max(longest * each, elements or 0)
    bits = [format(int(text, 1 << each), f"0{width}b") for text in texts]
    masks = np.frombuffer("".join(bits).encode(), np.uint8).reshape(len(rows), width) == ord("1")
    if elements is None or elements == width:
        return masks
    if not masks[:, elements:].any():
        return masks[:, :elements]
    if not masks[:, :-elements].any():
        return masks[:, -elements:]
    raise InputError(f"its masks have {width} elements, not {elements}")
