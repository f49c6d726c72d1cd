"""SigMF recordings, collections and archives.

The `sigmf` package reads only one recording of an archive, and a compressed one into memory. So
the members are located here, and then streamed like any other file.
"""

import hashlib
import json
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .. import checks
from ..checks import InputError
from .samples import Extent, Interleaved, Recording, part_type
from .text import decode
from .timeline import side_by_side

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"
_MAX_METADATA_BYTES = 1 << 28
_PIECE = 1 << 22

Finder = Callable[[str], Extent]


def locate(path: Path) -> Path | None:
    """The file to open, if `path` names SigMF data, with or without an ending."""
    if path.name.endswith((META, COLLECTION, *ARCHIVES)):
        return path
    if path.suffix == DATA:
        return path.with_suffix(META)
    if path.is_file():
        return None
    return next(
        (p for end in (META, COLLECTION, *ARCHIVES) if (p := Path(f"{path}{end}")).is_file()), None
    )


def open_sigmf(path: Path) -> Recording:
    if path.name.endswith(ARCHIVES):
        return _archive(path)

    def find(name: str) -> Extent:
        if not (path.parent / name).is_file():
            raise InputError(f"{name} is missing")
        return Extent.whole(path.parent / name)

    return (_collection if path.suffix == COLLECTION else _recording)(path.name, find)


def _json(extent: Extent, section: str) -> dict[str, Any]:
    if extent.size > _MAX_METADATA_BYTES:
        raise InputError(f"its metadata is over the limit of {_MAX_METADATA_BYTES >> 20} MiB")
    try:
        content = json.loads(decode(extent.read(0, extent.size)))
    except json.JSONDecodeError as error:
        raise InputError(f"its metadata is not valid JSON: {error}") from None
    if not isinstance(content, dict) or not isinstance(content.get(section), dict):
        raise InputError(f'its metadata has no "{section}" object')
    return content


def _verify(extent: Extent, expected: object, name: str) -> None:
    if expected is None:
        return
    digest = hashlib.sha512()
    for start in range(0, extent.size, _PIECE):
        digest.update(extent.read(start, min(_PIECE, extent.size - start)))
    if digest.hexdigest() != str(expected).lower():
        raise InputError(
            f"the SHA-512 checksum of {name} is wrong: it is damaged, truncated or was changed"
        )


def _count(fields: dict[str, Any], key: str) -> int:
    return checks.integer(key, fields.get(key, 0), 0, 1 << 62)


def _recording(name: str, find: Finder) -> Recording:
    metadata = _json(meta := find(name), "global")
    fields, captures = metadata["global"], metadata.get("captures") or []
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise InputError('its "captures" must be a list of objects')
    part = part_type(fields.get("core:datatype"))
    channels = checks.integer(
        "core:num_channels", fields.get("core:num_channels", 1), 1, checks.MAX_STREAM_ANTENNAS
    )
    rate = fields.get("core:sample_rate")
    rate = None if rate is None else checks.number("core:sample_rate", rate, 1e-9, 1e12)

    dataset = fields.get("core:dataset")
    data_name = (
        name.removesuffix(META) + DATA
        if dataset is None
        else str(PurePosixPath(name).with_name(PurePosixPath(str(dataset)).name))
    )
    data = find(data_name)
    headers = [_count(capture, "core:header_bytes") for capture in captures] or [0]
    if any(headers[1:]):
        raise InputError("headers between its captures (core:header_bytes) are not supported")
    size = data.size - headers[0] - _count(fields, "core:trailing_bytes")
    samples = Interleaved(Extent(data.path, data.start + headers[0], max(size, 0)), part, channels)
    first = _count(fields, "core:offset")
    kept = [
        {"core:sample_start": max(0, _count(capture, "core:sample_start") - first)}
        | {
            key: capture[key]
            for key in ("core:frequency", "core:datetime", "core:global_index")
            if key in capture
        }
        for capture in captures
    ]
    if any(capture["core:sample_start"] > samples.shape[1] for capture in kept):
        raise InputError(f"it is truncated: a capture starts past its {samples.shape[1]} samples")
    _verify(data, fields.get("core:sha512"), data_name)
    for capture in kept:
        checks.number("core:frequency", capture.get("core:frequency", 0), -1e15, 1e15)
    is_ours = str(fields.get("core:recorder")).startswith("gr-oabf")
    return Recording(
        [samples], [meta.path, data.path], rate, kept, every_capture_is_a_break=is_ours
    )


def _collection(name: str, find: Finder) -> Recording:
    streams = _json(listing := find(name), "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 0 < len(streams) <= checks.MAX_STREAM_ANTENNAS:
        raise InputError(f"its core:streams must list 1 to {checks.MAX_STREAM_ANTENNAS} recordings")
    names = []
    for stream in streams:
        entry = [stream.get("name"), stream.get("hash")] if isinstance(stream, dict) else stream
        if not (isinstance(entry, list) and len(entry) == 2 and isinstance(entry[0], str)):
            raise InputError("each of its core:streams must have a name and a hash")
        names.append(str(PurePosixPath(name).parent / entry[0]).removesuffix(META) + META)
        _verify(find(names[-1]), entry[1], names[-1])
    recording = side_by_side([_recording(member, find) for member in names], names)
    recording.files.append(listing.path)
    return recording


def _archive(path: Path) -> Recording:
    scratch = tempfile.TemporaryDirectory(prefix="oabf-")
    members = _members(path, Path(scratch.name))

    def find(name: str) -> Extent:
        """A collection names its recordings without the folders that they lie in."""
        same = [key for key in members if PurePosixPath(key).name == PurePosixPath(name).name]
        if name not in members and len(same) != 1:
            raise InputError(f"the archive lacks {name}")
        return members[name if name in members else same[0]]

    collections = [name for name in members if name.endswith(COLLECTION)]
    choices = collections or [name for name in members if name.endswith(META)]
    if len(choices) != 1:
        raise InputError(
            "an archive must hold one recording or one collection, and this has: "
            + (", ".join(choices) or "neither")
        )
    recording = (_collection if collections else _recording)(choices[0], find)
    recording.files, recording.scratch = [path], scratch
    return recording


def _members(path: Path, scratch: Path) -> dict[str, Extent]:
    """Those of a plain tar file are read in place. Compressed ones are unpacked into `scratch`."""
    members: dict[str, Extent] = {}

    def unpack(name: str, size: int, source: IO[bytes] | None) -> None:
        if source is None or size > shutil.disk_usage(scratch).free:
            raise InputError(f"there is no room in {scratch.parent} to unpack {name}")
        with source, open(target := scratch / str(len(members)), "wb") as file:
            shutil.copyfileobj(source, file)
        members[name] = Extent.whole(target)

    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                unpack(entry.filename, entry.file_size, archive.open(entry))
    else:
        with tarfile.open(path, "r:" if path.suffix == ".sigmf" else "r:*") as tar:
            for member in filter(tarfile.TarInfo.isfile, tar):
                if path.suffix == ".sigmf" and not member.issparse():
                    members[member.name] = Extent(path, member.offset_data, member.size)
                else:
                    unpack(member.name, member.size, tar.extractfile(member))
    # macOS adds a ._name beside each file that it packs.
    return {
        str(PurePosixPath(n)): e
        for n, e in members.items()
        if not PurePosixPath(n).name.startswith("._")
    }
