"""KrakenSDR's frames: a header of 1024 bytes, and then one antenna's samples after another."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import InputError
from .samples import FREQUENCY, INDEX, START, Extent, Planar, Recording, Spliced

_SYNC, _HEADER_BYTES, _DATA_FRAME = struct.pack("<I", 0x2BF7B95A), 1024, 0
_FIELDS = struct.Struct("<4sI20xI8xQ8xQI16xI12xI132xII4xI")


class _Header(NamedTuple):
    sync: bytes
    kind: int
    antennas: int
    frequency: int
    rate: int
    length: int
    number: int
    bits: int
    delays_agree: int
    phases_agree: int
    noise_source: int


def is_kraken(head: bytes) -> bool:
    return head.startswith(_SYNC)


def _frames(path: Path) -> Iterator[tuple[_Header, Extent]]:
    file, place = Extent.whole(path), 0
    while place < file.size:
        header = _Header._make(_FIELDS.unpack_from(file.read(place, _HEADER_BYTES)))
        size = header.antennas * header.length * header.bits // 4
        if header.sync != _SYNC or place + _HEADER_BYTES + size > file.size:
            raise InputError(f"the frame at byte {place} of {path.name} is damaged or cut short")
        yield header, Extent(path, place + _HEADER_BYTES, size)
        place += _HEADER_BYTES + size


def open_kraken(paths: Sequence[Path]) -> Recording:
    """Several files are frames that follow each other, and not antennas."""
    every = [frame for path in paths for frame in _frames(path)]
    frames = [
        (h, data) for h, data in every if h.kind == _DATA_FRAME and h.length and not h.noise_source
    ]
    if not frames:
        raise InputError("it holds only calibration or dummy frames")
    data_frames = len(frames)
    # Until its calibration has converged, the channels are apart in time and in phase.
    if any(h.delays_agree and h.phases_agree for h, _ in frames):
        frames = [(h, data) for h, data in frames if h.delays_agree and h.phases_agree]
    if len({header.number for header, _ in frames}) == len(frames):  # a wildcard puts 10 before 2
        frames.sort(key=lambda frame: frame[0].number)
    first = frames[0][0]
    checks.integer("its number of antennas", first.antennas, 1, checks.MAX_STREAM_ANTENNAS)
    if first.bits not in (8, 32) or not first.rate:
        raise InputError(f"its samples have {first.bits} bits at a rate of {first.rate}")
    pieces, start = [], 0
    captures: list[dict[str, Any]] = []
    for header, data in frames:
        if (header.antennas, header.rate, header.bits) != (first.antennas, first.rate, first.bits):
            raise InputError("its frames differ in their antennas, rate or datatype")
        pieces.append(
            (
                Planar(data, np.dtype("<f4" if first.bits == 32 else "u1"), first.antennas),
                0,
                header.length,
            )
        )
        captures.append(
            {START: start, INDEX: header.number * header.length, FREQUENCY: float(header.frequency)}
        )
        start += header.length
    notes = [f"read as {len(frames)} KrakenSDR frames of {first.antennas} antennas"]
    if data_frames < len(every):
        notes.append(f"left out {len(every) - data_frames} calibration or dummy frames")
    if len(frames) < data_frames:
        notes.append(f"left out {data_frames - len(frames)} frames whose sync flags are off")
    elif not (first.delays_agree and first.phases_agree):
        notes.append("no frame has its sync flags on, so the channels may be out of step")
    return Recording([Spliced(pieces)], list(paths), float(first.rate), captures, notes=notes)
