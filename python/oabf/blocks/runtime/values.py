"""Checking what tags and messages carry. The bridge and `pdus.plain` make it plain Python.

`rows` are the values of many tags at once, as `Tags.stacked` gives them.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...beamforming.covariance import checked_covariance
from ...beamforming.estimate import Estimates, Positions
from ...checks import Floats, InputError, Mask, Samples, state_numbers
from ...hardware.clock import Time
from .keys import COVARIANCE, CSI, CSI_ERROR, CSI_TAPS, FREQ_OFFSET, NOISE_POWER


def as_rows(value: Any) -> Any:
    """One value, as if it had been stacked."""
    return np.asarray(value)[None] if isinstance(value, np.ndarray | int | float) else None


def _vectors(rows: Any, dtype: type, width: int | None, what: str) -> NDArray[Any]:
    if rows is None or rows.ndim != 2 or rows.dtype != dtype or width not in (None, rows.shape[1]):
        raise InputError(what)
    return rows


def read_masks(rows: Any, num_antennas: int | None, states: int = 2) -> Mask:
    what = f"a mask must be a u8vector of {num_antennas or 'N'} entries"
    masks = _vectors(rows, np.uint8, num_antennas, what)
    if masks.max(initial=0) >= states:
        raise InputError(f"a mask must hold only {state_numbers(states)}")
    return masks.view(bool) if states == 2 else masks


def read_mask(value: Any, num_antennas: int | None, states: int = 2) -> bytes:
    return read_masks(as_rows(value), num_antennas, states).tobytes()


def read_offsets(rows: Any) -> Floats:
    if rows is None or rows.ndim != 1 or not np.abs(rows).max(initial=0) <= 0.5:
        raise InputError("freq_offset must be a number from -0.5 to 0.5")
    return rows


def read_counts(rows: Any) -> Floats:
    if (
        rows is None
        or rows.ndim != 1
        or not ((rows >= 0) & (rows < 1e18) & (rows == rows.round())).all()
    ):
        raise InputError("a count must be a whole number, not negative")
    return rows


def read_estimates(positions: Positions, columns: dict[str, Any], count: int) -> Estimates:
    """From the rows of `csi`, and those of the keys beside it, for `count` antennas."""
    h = _vectors(columns[CSI], np.complex64, count, f"csi must be a c32vector of {count} entries")
    found: dict[str, Any] = {}
    if CSI_TAPS in columns:
        found["taps"] = _read_taps(columns[CSI_TAPS], count)
    for key, field in ((CSI_ERROR, "error"), (NOISE_POWER, "noise")):
        if key in columns:
            what = f"{key} must be an f32vector of {count} entries"
            found[field] = _vectors(columns[key], np.float32, count, what)
    if FREQ_OFFSET in columns:
        found["freq_offset"] = read_offsets(columns[FREQ_OFFSET])
    if COVARIANCE in columns:
        what = f"covariance must be a c32vector of {count} by {count} entries"
        rows = _vectors(columns[COVARIANCE], np.complex64, count**2, what)
        found["covariance"] = checked_covariance(rows.reshape(-1, count, count), h).astype(h.dtype)
    return Estimates(positions, h, **found)


def _read_taps(rows: Any, count: int) -> Samples:
    what = f"csi_taps must be a c32vector of {count} entries a tap"
    taps = _vectors(rows, np.complex64, None, what)
    if not taps.shape[1] or taps.shape[1] % count:
        raise InputError(what)
    return taps.reshape(len(taps), -1, count)


def read_position(value: Any) -> int:
    if not (isinstance(value, int) and value >= 0):
        raise InputError("a sample's number must be a whole number, not negative")
    return value


def read_time(value: Any) -> Time:
    if not isinstance(value, tuple):
        raise InputError("rx_time must be a tuple of seconds and their fraction")
    if not (isinstance(value[1], float) and math.isfinite(value[1])):
        raise InputError("the fraction in rx_time must be a real number")
    return Time(read_position(value[0]), value[1])
