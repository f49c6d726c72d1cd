"""GNU Radio's File Meta Sink: segments, each with a header that is a serialised PMT dictionary."""

import struct
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from .samples import FREQUENCY, INDEX, START, Extent, Interleaved, Recording, Spliced

_MAIN_BYTES = 149  # of a header; the user's own fields follow
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT's type byte
_TRUE, _FALSE, _TUPLE = 0x00, 0x01, 0x0C
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}  # by gr_file_types


def is_file_meta(head: bytes) -> bool:
    return head[:1] in (b"\x09", b"\x07") and all(
        key in head[:_MAIN_BYTES] for key in (b"\x04strt", b"\x07rx_rate")
    )


def detached_header(path: Path) -> Path | None:
    header = path.with_name(path.name + ".hdr")
    if not header.is_file():
        return None
    with open(header, "rb") as file:
        return header if is_file_meta(file.read(_MAIN_BYTES)) else None


def _value(data: bytes, place: int) -> tuple[Any, int]:
    kind = data[place]
    if kind in (_TRUE, _FALSE):
        return kind == _TRUE, place + 1
    if kind == _TUPLE:  # only a time is one
        whole, place = _value(data, place + 5)
        fraction, place = _value(data, place)
        return whole + Fraction(fraction), place
    return struct.unpack_from(_NUMBERS[kind], data, place + 1)[0], place + 1 + struct.calcsize(
        _NUMBERS[kind]
    )


def _field(header: bytes, name: str) -> Any:
    key = b"\x02" + len(name).to_bytes(2, "big") + name.encode()
    return _value(header, header.index(key) + len(key))[0]


def open_file_meta(path: Path) -> Recording:
    data = Extent.whole(path)
    apart = detached_header(path)
    headers = Extent.whole(apart) if apart else data
    pieces, kinds, place, start, data_place = [], set(), 0, 0, 0
    captures: list[dict[str, Any]] = []
    last_time = last_stated = size_before = 0
    while place < headers.size:
        if not is_file_meta(header := headers.read(place, _MAIN_BYTES)):
            raise InputError(f"there is no File Meta header at byte {place}, where one should be")
        length = checks.integer("a header's length", _field(header, "strt"), _MAIN_BYTES, 1 << 24)
        header, place = headers.read(place, length), place + length
        rate = checks.number("its rx_rate", _field(header, "rx_rate"), 1e-9, 1e12)
        if not _field(header, "cplx") or _field(header, "type") not in _PARTS:
            raise InputError("its samples are real-valued; complex I/Q samples are needed")
        part, row = np.dtype(_PARTS[_field(header, "type")]), _field(header, "size")
        channels = checks.integer(
            "its number of channels", row / 2 / part.itemsize, 1, checks.MAX_STREAM_ANTENNAS
        )
        kinds.add((rate, part, channels))
        first, size = data_place if apart else place, _field(header, "bytes")
        # A sink that was killed has not counted its last segment.
        is_last = (
            place >= headers.size
            if apart
            else not is_file_meta(data.read(first, min(_MAIN_BYTES, data.size - first)))
        )
        if not size and is_last:
            size, place = (data.size - first) // row * row, headers.size
        if first + size > data.size:
            raise InputError(f"it is truncated: a segment ends past its {data.size} bytes")
        data_place, place = first + size, place if apart else max(place, first + size)
        pieces.append((Interleaved(Extent(path, first, size), part, channels), 0, size // row))
        time = _field(header, "rx_time")
        index = round(time * Fraction(rate))
        if captures and time == last_time:  # any tag opens a segment, which repeats the old time
            index = captures[-1][INDEX] + start - captures[-1][START]
        elif captures and index == last_stated + size_before:  # and it counts on from there
            index = captures[-1][INDEX] + size_before
        last_time, last_stated, size_before = time, round(time * Fraction(rate)), size // row
        captures.append({START: start, INDEX: index})
        if b"\x07rx_freq" in header:
            captures[-1][FREQUENCY] = float(_field(header, "rx_freq"))
        start += size // row
    if len(kinds) > 1:
        raise InputError("its segments differ in sample rate or datatype")
    return Recording([Spliced(pieces)], [path, *([apart] if apart else [])], rate, captures)
