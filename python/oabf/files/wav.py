"""IQ WAV and RF64, as SDR programs write them: I and Q of each tuner in turn."""

import re
import struct
from pathlib import Path

import numpy as np

from ..checks import InputError
from .samples import Extent, Interleaved, Recording

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS = {
    (_PCM, 8): "u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "V3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}
_UNKNOWN = 0xFFFFFFFF


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _are_chunks(file: Extent, place: int) -> bool:
    """Whether all from here on is what may follow the samples, and not more of them."""
    for _ in range(64):
        if place + 8 > file.size:
            return place <= file.size + 1
        name, size = struct.unpack("<4sI", file.read(place, 8))
        if not re.fullmatch(rb"\w[ -~]{3}", name):
            return False
        place += 8 + size + size % 2
    return False


def open_wav(path: Path) -> Recording:
    file, place = Extent.whole(path), 12
    chunks: dict[bytes, bytes] = {}
    while True:
        name, size = struct.unpack("<4sI", file.read(place, 8))
        place += 8
        if name == b"data":
            break
        if name in (b"fmt ", b"ds64"):
            chunks[name] = file.read(place, min(size, 64))
        if not name.isascii() or not name.decode().isprintable():
            raise InputError("its WAV header is damaged")
        place += size + size % 2
    if b"fmt " not in chunks:
        raise InputError("its WAV header does not say what the samples are")
    kind, tracks, rate, _, row, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
    kind = struct.unpack_from("<H", chunks[b"fmt "], 24)[0] if kind == _EXTENSIBLE else kind
    if (kind, bits) not in _PARTS or row != tracks * bits // 8 or not rate:
        raise InputError(f"its samples are not plain PCM or floats (format {kind}, {bits} bits)")
    if tracks % 2 or not tracks:
        raise InputError(
            f"it has {tracks} tracks, so its samples are real-valued; I and Q are needed"
        )
    if size == _UNKNOWN and b"ds64" in chunks:
        size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
    left, notes = file.size - place, []
    # A program that is killed leaves the size unset or stale, and past 4 GiB it wraps round.
    if not (0 < size <= left and _are_chunks(file, place + size + size % 2)):
        size = left - left % row
        notes.append(f"{path.name} states a wrong size, so it is read to its end")
    samples = Interleaved(Extent(path, place, size), np.dtype(_PARTS[kind, bits]), tracks // 2)
    return Recording([samples], [path], float(rate), notes=notes)
