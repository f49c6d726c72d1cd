"""A board that a user's file drives."""

import runpy
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ... import checks
from ...beamforming.elements import MAX_STATES
from ...checks import InputError, Mask
from ...hardware.drivers import FunctionDriver, SwitchError, users_errors
from ...tuning.search import Search, Tuning


class Board(NamedTuple):
    set_mask: Callable[[Any], object]
    read_power: Callable[[], float | None] | None
    safe_mask: bytes


def load_board(path: Path, elements: int) -> Board:
    if not path.is_file():
        raise InputError(f"--driver: there is no file {path}")
    sys.path.insert(0, str(path.resolve().parent))  # as if it were run, for its own imports
    with users_errors(f"loading {path}"):
        names = runpy.run_path(str(path), run_name=path.stem)
    if not callable(names.get("set_mask")):
        raise InputError(
            f"{path} must define set_mask(mask), which returns once the mask is in force"
        )
    safe = checks.mask("SAFE_MASK", names.get("SAFE_MASK", bytes(elements)), elements, MAX_STATES)
    return Board(names["set_mask"], names.get("read_power"), safe)


def tune_board(
    board: Board, search: Search, latency: float, progress: Callable[[int], None]
) -> Tuning:
    """By the file's own readings. The best mask is left on the board, or else the safe one."""
    driver, read = FunctionDriver(board.set_mask), board.read_power
    assert read is not None

    def measure(mask: Mask) -> float | None:
        progress(search.done)
        driver.write(mask.tobytes())
        time.sleep(latency)
        with users_errors("read_power"):
            return read()

    try:
        tuning = search.run(measure)
        driver.write(tuning.mask.tobytes())
    except BaseException:
        try:
            driver.write(board.safe_mask)
        except SwitchError:
            with suppress(OSError):
                print("gr-oabf: warning: the safe mask was not set either", file=sys.stderr)
        raise
    return tuning
