"""Argument checks, and the limits past which input is refused."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_SOLVER_ANTENNAS = 1 << 24
MAX_JOINT_ANTENNAS = 2048
MAX_STREAM_ANTENNAS = 1024
MAX_SOUNDED_ANTENNAS = 256
MAX_PILOT_LENGTH = 1 << 14
MAX_FRAME_LENGTH = 1 << 22
MAX_WINDOW_VALUES = 1 << 25  # antennas times samples that a block must see at once
MAX_TAPS = 256
MAX_DELAY_FRAMES = 1 << 16
MAX_LOADED_BYTES = 1 << 31  # for files that are read whole
MAX_SEED = (1 << 63) - 1

Samples = NDArray[np.complex64]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Complexes = NDArray[Any]  # of either precision


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause."""


def _is_real(value: object) -> bool:
    return isinstance(value, (float, int, numbers.Real))  # the first two are quick to tell


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Whole floats pass, since a GRC slider sends 4.0."""
    if not (_is_real(value) and low <= value <= high and value % 1 == 0):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def number(name: str, value: Any, low: float, high: float) -> float:
    if not (_is_real(value) and low <= value <= high):
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not (isinstance(value, numbers.Real | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not (isinstance(value, str) and value in options):
        raise InputError(f"{name} must be one of {', '.join(options)}; not {value!r}")
    return value


def seed(value: Any) -> int:
    return integer("seed", value, 0, MAX_SEED)


def numeric(name: str, values: ArrayLike, kinds: str = "biufc") -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a regular array of numbers: {error}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{name} must hold {wanted}, not {array.dtype}")
    return array


def samples(name: str, values: ArrayLike, shortest: int, longest: int) -> Samples:
    """A private copy of a sequence of finite samples."""
    array = numeric(name, values)
    if array.ndim != 1 or not shortest <= len(array) <= longest:
        raise InputError(
            f"{name} must be a sequence of {shortest} to {longest} values, "
            f"not of shape {array.shape}"
        )
    if not (np.abs(array) < 1e30).all():
        raise InputError(f"{name} must be finite")
    return array.astype(np.complex64)


def state_numbers(count: int) -> str:
    return "0 and 1" if count == 2 else f"state numbers from 0 to {count - 1}"


def mask(name: str, values: ArrayLike, num_antennas: int, states: int = 2) -> bytes:
    """Masks travel as bytes of state numbers, which threads can share safely."""
    array = numeric(name, list(values) if isinstance(values, bytes) else values, "biuf")
    if array.shape != (num_antennas,):
        raise InputError(f"{name} must have {num_antennas} entries, not shape {array.shape}")
    if not ((array >= 0) & (array < states) & (array == np.floor(array, dtype=float))).all():
        raise InputError(f"{name} must hold only {state_numbers(states)}")
    return array.astype(np.uint8).tobytes()
