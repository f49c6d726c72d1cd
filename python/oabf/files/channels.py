"""Measured channels in, masks out."""

from pathlib import Path
from typing import Any

import numpy as np

from ..beamforming.solver import Beam
from ..checks import InputError
from .arrays import array_format, checked_axis, choose, loaded, reading, variables_of
from .channel_csv import ChannelTable, Labels, read_channel_csv
from .link_log import is_link_log, read_link_log
from .output import replacing, write_csv
from .touchstone import is_touchstone, read_touchstone

MASKS_FORMAT_VERSION = 1
MAX_CSV_BYTES = 1 << 27
_SPREADSHEET_SIZE = 1_048_576, 16_384  # rows, columns


def read_channels(
    name: str,
    variable: str | None = None,
    antenna_axis: int | None = None,
    columns: range | None = None,
    port: int | None = None,
) -> ChannelTable:
    """h has the antennas last. By default they are the last axis that is longer than one."""
    path = Path(name)
    with reading(path):
        if kind := array_format(path):
            table, what = _read_array(path, kind, variable)
        elif columns is None and is_link_log(path):
            table, what, antenna_axis = _read_log(path), "the log", -1
        elif path.stat().st_size > MAX_CSV_BYTES:
            raise InputError(f"a text file may have {MAX_CSV_BYTES >> 20} MiB; save it as .npy")
        elif is_touchstone(path):
            table, what = read_touchstone(path, port), "the table"
            antenna_axis, port = -1 if antenna_axis is None else antenna_axis, None
        else:
            table, what = read_channel_csv(path, columns), "the table"
        if port is not None:
            raise InputError("--port is only for a Touchstone file")
        return _antennas_last(table, what, antenna_axis)


def _read_log(path: Path) -> ChannelTable:
    frames, numbers, notes = read_link_log(path)
    known = np.isfinite(frames.h).any(axis=1)
    if not known.any():
        raise InputError("none of its frames has a channel")
    if not known.all():
        notes.append(
            f"{np.count_nonzero(~known)} frames with no channel, as when missed, are left out"
        )
    return ChannelTable(frames.h[known], [("frame", numbers[known].astype(int).tolist())], notes)


def _read_array(path: Path, kind: str, name: str | None) -> tuple[ChannelTable, str]:
    with variables_of(path, kind) as variables:
        name = choose(variables, None if kind == "npy" else name)
        h = np.atleast_1d(loaded(variables, name))
    if h.dtype.kind == "c":
        return ChannelTable(h, [], []), name
    if h.dtype.kind not in "iuf" or h.ndim < 3 or h.shape[-1] != 2:
        raise InputError(f"{name} is real-valued ({h.dtype}); complex values are needed")
    note = f"took the last axis of {h.shape} as real and imaginary parts"
    return ChannelTable(h[..., 0] + 1j * h[..., 1], [], [note]), name


def _antennas_last(table: ChannelTable, what: str, axis: int | None) -> ChannelTable:
    shape = table.h.shape
    longer = [k for k, size in enumerate(shape) if size > 1]
    axis = checked_axis(max(longer, default=-1) if axis is None else axis, shape)
    others = [k for k in longer if k != axis]
    h = np.moveaxis(table.h, axis, -1)
    if h.ndim > 2:  # an axis of length 1 changes nothing
        h = h.reshape(*([shape[k] for k in others] or [1]), shape[axis])
    note = f"took {what}, of shape {shape}, with {shape[axis]} antennas along axis {axis}"
    note += (
        f" and {shape[others[-1]]} subcarriers along axis {others[-1]}" if len(others) > 1 else ""
    )
    return ChannelTable(h, table.labels if axis == len(shape) - 1 else [], [note, *table.notes])


def unsigned_doubt(h: np.ndarray) -> str | None:
    """Signed parts that were stored unsigned lie near 0 or a power of two, and not between."""
    some = h.ravel()[: 1 << 16]
    parts = np.concatenate([some.real, some.imag])
    parts = parts[np.isfinite(parts)]
    if len(parts) < 8 or parts.min() < 0 or (parts % 1).any() or parts.max() < 128:
        return None
    bits = int(np.ceil(np.log2(parts.max() + 1)))
    quarters = np.bincount((parts * 4 // 2.0**bits).astype(int), minlength=4) / len(parts)
    if min(quarters[0], quarters[3]) < 0.2 or quarters[1] + quarters[2] > 0.25:
        return None
    return (
        f"the values look like signed {bits}-bit parts that were stored unsigned, and then the "
        f"result is wrong: subtract 2**{bits} from each part that is 2**{bits - 1} or more"
    )


def check_masks_name(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"cannot write {path}: its name must end in .npz or .csv")


def write_masks(
    path: Path, beam: Beam, method: str, labels: Labels, counts: np.ndarray, states: str | None
) -> None:
    """With `states`, as the user wrote them, the masks hold state numbers."""
    more: dict[str, Any] = {} if states is None else {"states": states}
    if path.suffix.lower() == ".npz":
        with replacing(path) as file:
            np.savez(
                file,
                mask=beam.mask,
                gain=beam.gain,
                method=method,
                format_version=MASKS_FORMAT_VERSION,
                **more,
            )
        return
    # A column for each antenna: a spreadsheet would read 0110 as a number.
    masks, gains = beam.mask.reshape(-1, beam.mask.shape[-1]), np.ravel(beam.gain)
    header = ["row", *(name for name, _ in labels), "gain", "gain_db", "antennas_on"]
    header += [
        *(f"{'state' if more else 'on'}_{k}" for k in range(masks.shape[1])),
        "method",
        "format_version",
        *more,
    ]
    if len(masks) >= _SPREADSHEET_SIZE[0] or len(header) > _SPREADSHEET_SIZE[1]:
        raise InputError(f"{path} would be too large for a spreadsheet; write .npz")
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(gains)
    rows = (
        [
            k,
            *(cells[k] for _, cells in labels),
            float(gains[k]),
            float(decibels[k]),
            int(counts[k]),
            *mask.astype(int).tolist(),
            method,
            MASKS_FORMAT_VERSION,
            *more.values(),
        ]
        for k, mask in enumerate(masks)
    )
    write_csv(path, header, rows, "utf-8-sig")  # without the mark, Excel takes a local code page
