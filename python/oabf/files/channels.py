"""Measured channels in, masks out."""

from pathlib import Path

import numpy as np

from ..beamforming.solver import Beam
from ..checks import InputError
from .arrays import antennas_last, array_format, load_array, reading
from .channel_csv import ChannelTable, channel_table
from .output import replacing, write_csv
from .table import read_table

MASKS_FORMAT_VERSION = 1
MAX_CSV_BYTES = 1 << 27
_SPREADSHEET_SIZE = 1_048_576, 16_384  # rows, columns


def read_channels(
    name: str,
    variable: str | None = None,
    antenna_axis: int | None = None,
    columns: range | None = None,
) -> ChannelTable:
    """h has the antennas last. By default they are the last axis that is longer than one."""
    path = Path(name)
    with reading(path):
        if kind := array_format(path):
            table = ChannelTable(np.atleast_1d(load_array(path, kind, variable)), [], [])
        elif path.stat().st_size > MAX_CSV_BYTES:
            raise InputError(f"a CSV file may have {MAX_CSV_BYTES >> 20} MiB; save it as .npy")
        else:
            table = channel_table(read_table(path.read_bytes()), columns)
        h = table.h
        if antenna_axis is None:
            antenna_axis = max((k for k, size in enumerate(h.shape) if size > 1), default=-1)
        h = antennas_last(h, antenna_axis)
    if antenna_axis % h.ndim != h.ndim - 1:
        return ChannelTable(h, [], [*table.notes, f"the antennas run along axis {antenna_axis}"])
    return table


def check_masks_name(path: Path) -> None:
    if path.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"cannot write {path}: its name must end in .npz or .csv")


def write_masks(
    path: Path, beam: Beam, method: str, labels: list[tuple[str, list[float | str]]]
) -> None:
    if path.suffix.lower() == ".npz":
        with replacing(path) as file:
            np.savez(
                file,
                mask=beam.mask,
                gain=beam.gain,
                method=method,
                format_version=MASKS_FORMAT_VERSION,
            )
        return
    # A column for each antenna: a spreadsheet would read 0110 as a number.
    masks, gains = beam.mask.reshape(-1, beam.mask.shape[-1]), np.ravel(beam.gain)
    header = ["row", *(name for name, _ in labels), "gain", "gain_db", "antennas_on"]
    header += [*(f"on_{k}" for k in range(masks.shape[1])), "method", "format_version"]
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
            int(mask.sum()),
            *mask.astype(int).tolist(),
            method,
            MASKS_FORMAT_VERSION,
        ]
        for k, mask in enumerate(masks)
    )
    write_csv(path, header, rows, "utf-8-sig")  # without the mark, Excel takes a local code page
