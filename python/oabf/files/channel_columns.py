"""Which columns of a table hold the channel, and in which form."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..checks import Complexes, InputError
from .table import Table

_REAL_NAMES, _IMAGINARY_NAMES = {"re", "real", "i"}, {"im", "imag", "imaginary", "q"}
_SIZE_NAMES = {
    "mag",
    "magnitude",
    "abs",
    "amp",
    "ampl",
    "amplitude",
    "db",
    "lin",
    "linear",
    "logmag",
}
_PHASE_NAMES = {"phase", "pha", "phi", "ang", "angle", "arg", "deg", "degrees", "rad", "radians"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_S_PARAMETER = re.compile(r"(?<![a-z])S\(?([1-9]),?([1-9])(?!\d)", re.IGNORECASE)
_BOTH_PARTS = re.compile(r"[^e][+-].*j")
_NAMING = (
    "head them re0, im0, re1, ... for real and imaginary parts, "
    "or db0, deg0, db1, ... for dB and degrees"
)

Columns = list[tuple[int, ...]]  # for each antenna: one complex column, or a pair


class Layout(NamedTuple):
    antennas: Columns
    form: str  # "complex", "named pairs", "unnamed pairs" or "polar"
    names: list[str]

    @property
    def used(self) -> list[int]:
        return sorted(k for antenna in self.antennas for k in antenna)

    def channel(self, values: np.ndarray) -> tuple[Complexes, list[str]]:
        """From the numbers (rows, all columns); and a note on how they were taken."""
        order = [k for antenna in self.antennas for k in antenna]
        values = values if order == list(range(values.shape[1])) else values[:, order]
        if self.form == "complex":
            return values.astype(complex, copy=False), []
        if np.iscomplexobj(values) and values.imag.any():
            raise InputError("columns that hold one part each have complex values")
        values = np.ascontiguousarray(values.real)
        if self.form == "polar":
            return self._from_polar(values[:, ::2], values[:, 1::2])
        if self.form == "named pairs":
            return values.view(complex), []
        first, second = (np.nan_to_num(values[:1000, k::2]) for k in (0, 1))
        if first.size > 8 and 90 < np.abs(second).max() <= 360 and second.std() > 5 * first.std():
            raise InputError(f"every second column looks like an angle; {_NAMING}")
        return values.view(complex), ["took the columns as pairs of real and imaginary parts"]

    def _from_polar(self, sizes: np.ndarray, phases: np.ndarray) -> tuple[Complexes, list[str]]:
        size_words, phase_words = (
            {w for a in self.antennas for w in words(self.names[a[k]])} for k in (0, 1)
        )
        in_db = bool(size_words & {"db", "dbm", "logmag"})
        if not in_db and (sizes < 0).any():
            raise InputError(
                "its magnitudes are negative; if they are in dB, head them db0, db1, ..."
            )
        in_radians = bool(phase_words & {"rad", "radians"})
        if not (in_radians or phase_words & {"deg", "degrees"} or (np.abs(phases) > 30).any()):
            raise InputError(
                "its phases may be in degrees or radians; head them deg0, ... or rad0, ..."
            )
        h = (10 ** (sizes / 20) if in_db else sizes) * np.exp(
            1j * (phases if in_radians else np.radians(phases))
        )
        return h, [
            f"took the columns as {'dB' if in_db else 'magnitudes'} "
            f"and {'radians' if in_radians else 'degrees'}"
        ]


def words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name.replace("dB", "Db"))]


def find_layout(table: Table, chosen: range | None) -> Layout:
    """`chosen` names the channel's columns, from 0, where the header does not."""
    width = len(table.rows[0].cells)
    if chosen and chosen.stop > width:
        raise InputError(f"--columns goes up to {chosen.stop}, but the table has {width}")
    names = table.header or [""] * width
    columns = [
        k
        for k in chosen or range(width)
        if chosen or names[k] or any(r.cells[k].strip() for r in table.rows)
    ]
    if antennas := _named_pairs(names, columns):
        form = "named pairs"
    elif antennas := _complex_columns(table, columns, bool(chosen)):
        form = "complex"
    elif antennas := _polar_pairs(names, columns):
        form = "polar"
    else:
        antennas, form = _unnamed_pairs(table, columns, bool(chosen)), "unnamed pairs"
    numbered = {tuple(map(int, re.findall(r"\d{1,9}", names[a[0]]))): a for a in antennas}
    if len(numbered) == len(antennas):  # their numbers count, and not the order of the columns
        antennas = [numbered[number] for number in sorted(numbered)]
    return Layout(antennas if chosen else _one_port(antennas, names), form, names)


def _one_port(antennas: Columns, names: list[str]) -> Columns:
    """An analyser's reflections are no antennas, and its paths must all have one port in common."""
    found = [_S_PARAMETER.search(names[antenna[0]]) for antenna in antennas]
    paths = [(int(match[1]), int(match[2])) for match in found if match]
    if len(paths) < max(2, len(antennas)):
        return antennas
    through = [path for path in paths if path[0] != path[1]]
    if len(through) == len(paths) and min(len({path[k] for path in paths}) for k in (0, 1)) == 1:
        return antennas
    listed = ", ".join(f"S{to}{source}" for to, source in paths[:16])
    raise InputError(
        f"its columns are {listed}, which are not the paths from one port to several antennas. "
        "Choose those with --columns FIRST-LAST, or save it as Touchstone and give --port"
    )


def _polar_pairs(names: list[str], columns: list[int]) -> Columns:
    """Such as mag0 and phase0, or S21(DB) and S21(DEG)."""
    parts: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for k in columns:
        said = words(names[k].replace("°", " deg"))
        if set(said) & (_SIZE_NAMES | _PHASE_NAMES):
            rest = (word for word in said if word not in _SIZE_NAMES | _PHASE_NAMES | {"dbm", "in"})
            parts[tuple(rest)][bool(set(said) & _PHASE_NAMES)].append(k)
    pairs = sorted(
        pair
        for both in parts.values()
        if len(both[0]) == len(both[1])
        for pair in zip(*both, strict=True)
    )
    for key, (sizes, phases) in parts.items():
        if (
            pairs
            and len(sizes) != len(phases)
            and ((sizes and phases) or any(map(str.isdigit, key)))
        ):
            raise InputError(f"column {names[max(sizes, phases, key=len)[-1]]!r} has no partner")
    return list(pairs)


def _named_pairs(names: list[str], columns: list[int]) -> Columns:
    """Such as re00 and im00, Real(h1) and Imag(h1), or ant3_I and ant3_Q."""
    parts: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for k in columns:
        said = words(names[k])
        marks = [word for word in said if word in _REAL_NAMES | _IMAGINARY_NAMES]
        if marks:
            mark = max(marks, key=len)
            said.remove(mark)
            parts[("iq" if len(mark) == 1 else "", *said)][mark in _IMAGINARY_NAMES].append(k)
    # A lone "i" is more likely an index than half of a pair.
    others = any(
        real and imaginary for key, (real, imaginary) in parts.items() if key[0] and key[1:]
    )
    pairs: Columns = []
    for key, (real, imaginary) in parts.items():
        if len(real) == len(imaginary):
            pairs += zip(real, imaginary, strict=True)
        elif (
            key[1:]
            and not any(map(str.isdigit, key))
            and any(all(both) for both in parts.values())
            and not (real and imaginary)
        ):
            continue  # such as real_time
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
    cure = f"{_NAMING}; or, for real and imaginary parts alone, give --columns FIRST-LAST"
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
