"""Recordings that are arrays: which axis is which."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from .. import checks
from ..checks import InputError, Samples
from .arrays import Variable, checked_axis, choose, loaded, npy_header, refuse_objects, variables_of
from .samples import Recording, as_samples
from .text import numbers_in
from .timeline import side_by_side

Axes = tuple[int | None, int | None]  # of the antennas and of the frames, where they are given


class _Frames:
    """An array as (antennas, frames, samples), and perhaps real and imaginary parts."""

    def __init__(self, view: Callable[[], np.ndarray]) -> None:
        self._view, (antennas, frames, self._each, *_) = view, view().shape
        self.shape = antennas, frames * self._each

    def read(self, start: int, count: int) -> Samples:
        array, (first, skipped) = self._view(), divmod(start, self._each)
        if skipped + count <= self._each:
            stored = array[:, first, skipped : skipped + count]
        elif self._each > count:
            stored = np.hstack(
                [array[:, first, skipped:], array[:, first + 1, : skipped + count - self._each]]
            )
        else:
            frames = array[:, first : first + -(-(skipped + count) // self._each)]
            stored = frames.reshape(len(array), -1, *array.shape[3:])[:, skipped : skipped + count]
        if stored.ndim == 2:
            return np.array(stored, np.complex64)
        return as_samples(np.ascontiguousarray(stored))[..., 0]


def _frames_first(
    in_time: list[int], array: np.ndarray, given: int | None, is_real: bool
) -> list[int]:
    """The shorter axis comes first. Samples are like their neighbours, and frames are not."""
    sizes = array.shape[: array.ndim - is_real]
    if len(in_time) < 2:
        return in_time
    if given is None:
        corner = array[tuple(slice(128 if k in in_time else 2) for k in range(array.ndim))]
        x = np.nan_to_num(corner @ [1, 1j] if is_real else corner.astype(complex))
        x -= x.mean(axis=tuple(in_time), keepdims=True)
        rows = (np.moveaxis(x, k, 0) for k in in_time)
        few, many = (abs(np.vdot(r[1:], r[:-1])) / (np.vdot(x, x).real + 1e-300) for r in rows)
        chance = 6 / math.sqrt(x.size)
        is_stored_apart = abs(array.strides[in_time[0]]) > abs(array.strides[in_time[1]])
        if is_stored_apart and few < many + chance:
            return in_time
        if many > 2 * few + chance or (few > 2 * many + chance and not is_stored_apart):
            return in_time if many > few else in_time[::-1]
    elif -len(sizes) <= given < len(sizes) and given % len(sizes) in in_time:
        return sorted(in_time, key=lambda k: k != given % len(sizes))
    choices = " or ".join(f"{k} for {sizes[k]} frames" for k in sorted(in_time))
    raise InputError(f"its shape is {array.shape}; give --frame-axis {choices}")


def _arranged(name: str, array: Callable[[], np.ndarray], axes: Axes, path: Path) -> Recording:
    axis, frame_axis = axes
    shape, is_real = array().shape, array().dtype.kind != "c"
    if is_real and not (len(shape) > 1 and shape[-1] == 2 and array().dtype.kind in "iuf"):
        raise InputError(
            f"its samples are real-valued ({array().dtype}); complex I/Q samples are needed"
        )
    if not math.prod(shape):
        raise InputError("it holds no samples")
    sizes = shape[:-1] if is_real else shape
    given = [] if axis is None else [checked_axis(axis, sizes)]
    rest = sorted(
        (k for k, size in enumerate(sizes) if size > 1 and k not in given), key=lambda k: sizes[k]
    )
    if len(given + rest) > 3 or (given and len(rest) > 2):
        raise InputError(
            f"its shape is {shape}; a recording has antennas, samples and perhaps frames"
        )
    if not given and (len(rest) == 3 or (len(rest) == 2 and sizes[rest[0]] == sizes[rest[1]])):
        choices = " or ".join(f"{k} for {sizes[k]} antennas" for k in sorted(rest[:2]))
        raise InputError(f"its shape is {shape}; give --antenna-axis {choices}")
    antennas = given or rest[: len(rest) - 1]
    in_time = _frames_first([k for k in rest if k not in antennas], array(), frame_axis, is_real)
    count = checks.integer(
        "its number of antennas",
        math.prod(sizes[k] for k in antennas),
        1,
        checks.MAX_STREAM_ANTENNAS,
    )
    ones = [k for k in range(len(sizes)) if k not in antennas + in_time]
    order = [*ones, *antennas, *in_time, *range(len(sizes), len(shape))]
    frames = (1, 1, *(sizes[k] for k in in_time))[-2:]
    part = _Frames(lambda: array().transpose(order).reshape(count, *frames, *shape[len(sizes) :]))
    roles = [f"{count} antennas along axis {k}" for k in antennas]
    roles += [f"{frames[0]} frames along axis {k}" for k in in_time[:-1]]
    roles += ["real and imaginary parts along the last"] * is_real
    return Recording(
        [part],
        [path],
        notes=[f"took {name}, of shape {shape}: {', '.join(roles)}"] if roles else [],
    )


def open_npy(path: Path, axes: Axes) -> Recording:
    with open(path, "rb") as file:
        shape, column_order, dtype = npy_header(file)
        start = file.tell()
    refuse_objects(dtype)
    if min(shape, default=0) < 0 or start + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise InputError(
            f"it is truncated: shape {shape} takes {math.prod(shape) * dtype.itemsize} bytes"
        )
    if not math.prod(shape) * dtype.itemsize:
        raise InputError("it holds no samples")
    # Mapped afresh for each piece, so that memory does not grow with the file.
    mapped = partial(np.memmap, path, dtype, "r", start, shape, "F" if column_order else "C")
    return _arranged("the array", mapped, axes, path)


def open_arrays(path: Path, kind: str, variable: str | None, axes: Axes) -> Recording:
    with variables_of(path, kind) as variables:
        if variable in variables or (variable is None and not _one_for_each_antenna(variables)):
            names = [choose(variables, variable)]
        else:
            names = (
                [choose(variables, name) for name in variable.split(",")]
                if variable
                else _one_for_each_antenna(variables)
            )
        arrays = [loaded(variables, name) for name in names]
    parts = [
        _arranged(n, partial(np.asarray, a), axes, path) for n, a in zip(names, arrays, strict=True)
    ]
    recording = side_by_side(parts, names)
    recording.notes += [f"took {', '.join(names)} as the antennas"] * (len(names) > 1)
    return recording


def _one_for_each_antenna(variables: dict[str, Variable]) -> list[str]:
    """All of the complex arrays, if they are vectors with names such as rx1 and rx2."""
    names = [name for name, v in variables.items() if v.is_complex and math.prod(v.shape) > 1]
    are_vectors = all(
        max(variables[name].shape) == math.prod(variables[name].shape) for name in names
    )
    if len(names) < 2 or not are_vectors or len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        return []
    return sorted(names, key=numbers_in)
