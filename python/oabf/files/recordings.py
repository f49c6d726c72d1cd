"""Opening a multi-channel recording of any kind, which is told by its content."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import checks
from ..checks import InputError
from . import sigmf_reader
from .array_recordings import open_arrays, open_npy
from .arrays import array_format, reading
from .file_meta import detached_header, is_file_meta, open_file_meta
from .kraken import is_kraken, open_kraken
from .raw import open_raw
from .samples import Recording
from .timeline import side_by_side
from .wav import is_wav, open_wav

_HEAD_BYTES = 4096


class Options(NamedTuple):
    datatype: str | None = None  # these three are for raw files
    channels: int = 1
    layout: str | None = None
    variable: str | None = None  # and these for arrays
    antenna_axis: int | None = None
    frame_axis: int | None = None


class Format(NamedTuple):
    recognises: Callable[[Path, bytes], object]  # by the file's path and first bytes
    opens: Callable[[Path, Options], Recording] | str  # or why it is not read, and the cure


def _begins(*magic: bytes) -> Callable[[Path, bytes], bool]:
    return lambda path, head: head.startswith(magic)


def _is_digital_rf(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x89HDF") and (
        path.name.startswith(("rf@", "drf_properties")) or b"rf_data" in head
    )


def _is_text(path: Path, head: bytes) -> bool:
    """Unsigned 8-bit samples come near, but not with so many digits."""
    return bool(re.fullmatch(rb"(\xef\xbb\xbf)?[\t\r\n -~]+", head)) and (
        4 * sum(map(head.count, b"0123456789")) > len(head) or head.lstrip().startswith(b"{")
    )


_DIGITAL_RF = (
    "it is Digital RF, which is not read. Read each channel with the digital_rf package's "
    "DigitalRFReader.read_vector, and save them with numpy.save"
)
_TO_RAW = "which is not read. Export its samples as raw cf32, or as SigMF"
_FORMATS = [
    Format(lambda path, head: is_wav(head), lambda path, given: open_wav(path)),
    Format(lambda path, head: is_kraken(head), lambda path, given: open_kraken([path])),
    Format(
        lambda path, head: path.suffix == ".hdr" and is_file_meta(head),
        "it is a detached header; name its data file alone",
    ),
    Format(
        lambda path, head: is_file_meta(head) or detached_header(path),
        lambda path, given: open_file_meta(path),
    ),
    Format(_is_digital_rf, _DIGITAL_RF),
    Format(
        lambda path, head: array_format(path) == "npy",
        lambda path, given: open_npy(path, (given.antenna_axis, given.frame_axis)),
    ),
    Format(
        lambda path, head: array_format(path),
        lambda path, given: open_arrays(
            path, array_format(path) or "", given.variable, (given.antenna_axis, given.frame_axis)
        ),
    ),
    Format(
        _begins(b"\x1f\x8b\x08", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"),
        "it is compressed; unpack it first",
    ),
    Format(
        lambda path, head: head[257:262] == b"ustar",
        "it is a tar file; unpack it, or name it .sigmf if it is SigMF",
    ),
    Format(
        _begins(b"fLaC", b"OggS", b"riff\x2e\x91\xcf\x11", b"RIFX"),
        "it is audio of a kind that is not read; convert it to WAV with sox",
    ),
    Format(
        _begins(b"BLUE"),
        "it is a MIDAS BLUE file, which is not read; the sigmf package's sigmf_convert converts it",
    ),
    Format(
        _begins(b"TDSm"),
        "it is a TDMS file, which is not read; save it as .npy through the npTDMS package",
    ),
    Format(
        lambda path, head: path.suffix.lower() == ".sdriq",
        f"it is SDRangel's own format, {_TO_RAW}",
    ),
    Format(
        _is_text,
        "it is text, and not a recording; load it with numpy.loadtxt(name, dtype=complex), "
        "and save it with numpy.save. Two columns of I and Q need no dtype",
    ),
    Format(
        lambda path, head: True,
        lambda path, given: open_raw(path, given.datatype, given.channels, given.layout),
    ),
]


def open_recording(names: Sequence[str], given: Options | None = None) -> Recording:
    """Several files stand side by side as channels, but KrakenSDR's follow each other."""
    paths = [sigmf_reader.locate(Path(name)) or Path(name) for name in names]
    # A wildcard names a recording twice, by its metadata and by its data.
    paths = [p for k, p in enumerate(paths) if p.suffix != sigmf_reader.META or p not in paths[:k]]
    paths = [p for p in paths if p.suffix != ".hdr" or p.with_suffix("") not in paths]
    if (paths[0] / "drf_properties.h5").exists() or any(paths[0].glob("*/drf_properties.h5")):
        raise InputError(f"{paths[0]}: {_DIGITAL_RF}")
    if all(path.is_file() and is_kraken(_head(path)) for path in paths):
        with reading(paths[0]):
            return side_by_side([open_kraken(paths)], paths[:1])
    checks.integer("the number of files", len(paths), 1, checks.MAX_STREAM_ANTENNAS)
    recordings = []
    for path in paths:
        with reading(path):
            recordings.append(_open(path, given or Options()))
            if recordings[-1].length == 0:
                raise InputError("it holds no samples")
    return side_by_side(recordings, paths)


def _head(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(_HEAD_BYTES)


def _open(path: Path, given: Options) -> Recording:
    if sigmf_reader.locate(path):
        return sigmf_reader.open_sigmf(path)
    head = _head(path)
    opens = next(each.opens for each in _FORMATS if each.recognises(path, head))
    if isinstance(opens, str):
        raise InputError(opens)
    return opens(path, given)
