"""Opening a multi-channel recording of any kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import checks
from ..checks import InputError
from . import sigmf_reader
from .arrays import array_format, checked_axis, load_array, npy_header, reading, refuse_objects
from .samples import Extent, InMemory, Interleaved, Recording, joined, part_type

_DATATYPE_BY_ENDING = {
    ".cf64": "cf64_le", ".fc64": "cf64_le",
    ".ci16": "ci16_le", ".cs16": "ci16_le", ".sc16": "ci16_le",
    ".ci8": "ci8", ".cs8": "ci8", ".sc8": "ci8", ".cu8": "cu8",
}  # fmt: skip
_NOT_RAW = ".csv", ".txt", ".wav", ".json", ".gz", ".tar", ".xz"


def open_recording(
    names: Sequence[str],
    datatype: str | None = None,
    variable: str | None = None,
    antenna_axis: int | None = None,
) -> Recording:
    """Several files stand side by side as channels. `datatype` is that of raw files."""
    if len(names) > checks.MAX_STREAM_ANTENNAS:
        raise InputError(
            f"{len(names)} files were given; the limit is {checks.MAX_STREAM_ANTENNAS}"
        )
    paths = [sigmf_reader.locate(Path(name)) or Path(name) for name in names]
    # A wildcard names each SigMF recording twice, by its metadata and by its data.
    paths = [p for k, p in enumerate(paths) if p.suffix != sigmf_reader.META or p not in paths[:k]]
    recordings = []
    for path in paths:
        with reading(path):
            recordings.append(_open(path, datatype, variable, antenna_axis))
            if recordings[-1].length == 0:
                raise InputError("it holds no samples")
    return joined(recordings, paths)


def _open(path: Path, datatype: str | None, variable: str | None, axis: int | None) -> Recording:
    if sigmf_reader.locate(path):
        return sigmf_reader.open_sigmf(path)
    kind = array_format(path)
    if kind == "npy":
        return _npy(path, axis)
    if kind:
        array = load_array(path, kind, variable)
        shape, axis = _layout(array.shape, axis)
        return Recording([InMemory(np.moveaxis(array.reshape(shape), axis, 0))], [path])
    if datatype is None and path.suffix.lower() in _NOT_RAW:
        raise InputError(
            "it is not SigMF, .npy, .npz or .mat; if it is raw samples, give --datatype"
        )
    known = datatype or _DATATYPE_BY_ENDING.get(path.suffix.lower())
    samples = Interleaved(Extent.whole(path), part_type(known or "cf32_le"))
    if not known and samples.shape[1]:
        # Integers or doubles, read as floats, spread over the whole range of exponents.
        parts = np.abs(samples.read(0, min(4096, samples.shape[1]))[0].view(np.float32))
        if np.mean(~((parts == 0) | ((parts > 1e-25) & (parts < 1e15)))) > 0.05:
            raise InputError(
                "it does not look like cf32_le; give --datatype, such as ci16_le or cf64_le"
            )
    return Recording([samples], [path])


def _layout(shape: tuple[int, ...], axis: int | None) -> tuple[tuple[int, ...], int]:
    """The shape in two axes, and that of the antennas: by default the shorter."""
    if len(shape) not in (1, 2):
        raise InputError(
            f"its shape is {shape}; a recording has samples and antennas as its two axes"
        )
    if len(shape) == 1:
        return (*shape, 1), 1
    if axis is None and shape[0] == shape[1]:
        raise InputError(f"its shape is {shape}; give --antenna-axis 0 or 1")
    axis = int(np.argmin(shape)) if axis is None else checked_axis(axis, shape)
    if not 0 < shape[axis] <= checks.MAX_STREAM_ANTENNAS:
        raise InputError(
            f"it has {shape[axis]} antennas; 1 to {checks.MAX_STREAM_ANTENNAS} are allowed"
        )
    return shape, axis


def _npy(path: Path, axis: int | None) -> Recording:
    with open(path, "rb") as file:
        shape, column_order, dtype = npy_header(file)
        start = file.tell()
    refuse_objects(dtype)
    if dtype.kind != "c":
        raise InputError(f"its samples are real-valued ({dtype}); complex I/Q samples are needed")
    shape, axis = _layout(shape, axis)
    part, channels = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}"), shape[axis]
    each = shape[1 - axis] * dtype.itemsize
    if each < 0 or start + channels * each > path.stat().st_size:
        raise InputError(f"it is truncated: shape {shape} takes {channels * each} bytes")
    if axis == (0 if column_order else 1):
        return Recording(
            [Interleaved(Extent(path, start, channels * each), part, channels)], [path]
        )
    return Recording(
        [Interleaved(Extent(path, start + k * each, each), part) for k in range(channels)], [path]
    )
