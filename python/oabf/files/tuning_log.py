"""The log that `gr-oabf tune` writes, a line for each reading."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..checks import InputError, Mask

FORMAT_VERSION, WITH_STATES = 1, 2  # the second adds a column, and has a byte for each element
_HEADER = "pattern_hex,power_db,elements,goal,group,readings,format_version"


class RunSettings(NamedTuple):
    """What each line of our own log says of its run."""

    elements: int
    minimize: bool
    group: str | None
    readings: int
    states: str | None = None  # as given to the command


def as_hex(mask: Mask) -> str:
    """The first element is the top bit; or the first byte, if the mask holds state numbers."""
    return "0x" + (np.packbits(mask) if mask.dtype == bool else mask).tobytes().hex()


@contextmanager
def appending(path: Path, run: RunSettings) -> Iterator[IO[str]]:
    """A log that is whole after every line. A line that a kill has cut short is dropped first."""
    with open(path, "ab+") as file:
        file.seek(0)
        file.truncate(file.read().rfind(b"\n") + 1)
    with open(path, "a", buffering=1) as log:
        if not log.tell():
            print(_HEADER + ",states" * bool(run.states), file=log)
        yield log


def append(log: IO[str], run: RunSettings, mask: Mask, power: float) -> None:
    level = "" if math.isnan(power) else f"{10 * math.log10(power + 1e-300):.4f}"
    goal = "least" if run.minimize else "most"
    cells = as_hex(mask), level, run.elements, goal, run.group or "", run.readings
    last = [WITH_STATES, run.states.replace(",", "/")] if run.states else [FORMAT_VERSION]
    log.write(",".join(map(str, [*cells, *last])) + "\n")


def settings_in(path: Path) -> RunSettings | None:
    """Of the last whole line of our own log; None if it has none."""
    lines = path.read_text(errors="replace").split("\n")[1:-1]
    if not lines:
        return None
    try:
        _, _, elements, goal, group, readings, _, *states = lines[-1].split(",")
        return RunSettings(
            int(elements),
            goal == "least",
            group or None,
            int(readings),
            *(each.replace("/", ",") for each in states[:1]),
        )
    except ValueError:
        raise InputError(f"{path}: line {len(lines) + 1} is damaged; delete that line") from None


def is_ours(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.readline(200).rstrip().removesuffix(b",states") == _HEADER.encode()
