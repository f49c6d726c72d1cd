"""Writing a SigMF recording in constant memory. It takes its name only when it is complete."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError, Samples
from ..version import __version__
from .output import partial_name, replacing
from .sigmf_reader import DATA, META

EXTENSION = {"name": "oabf", "version": "1.0.0", "optional": True}
# The core fields that come from an input. Debian has no sigmf package to check them with.
_IS_VALID: dict[str, Callable[[Any], object]] = {
    "core:sample_rate": lambda v: _is_number(v) and 0 < v <= 1e12,
    "core:frequency": lambda v: _is_number(v) and abs(v) <= 1e12,
    "core:global_index": lambda v: _is_number(v) and 0 <= v < 1 << 63 and v % 1 == 0,
    "core:datetime": lambda v: isinstance(v, str) and re.match(r"[+-]?\d{4}", v),
    "core:geolocation": lambda v: (
        isinstance(v, dict) and v.get("type") == "Point" and _is_position(v.get("coordinates"))
    ),
}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_position(value: object) -> bool:
    return isinstance(value, list) and len(value) in (2, 3) and all(map(_is_number, value))


def sigmf_paths(name: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Metadata and data. The name may carry either ending, or none."""
    stem = os.fspath(name).removesuffix(META).removesuffix(DATA).removesuffix(".sigmf")
    if os.path.basename(stem) in ("", ".", ".."):
        raise InputError(f"the output's name must be that of a file, not {os.fspath(name)!r}")
    return Path(stem + META), Path(stem + DATA)


class SigmfWriter:
    def __init__(
        self, name: str | os.PathLike[str], channels: int, sample_rate: float | None
    ) -> None:
        self._meta_path, self._data_path = sigmf_paths(name)
        self.partial = partial_name(self._data_path)
        self.captures: list[dict[str, Any]] = []
        self.length = 0
        self._fields = {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:recorder": f"gr-oabf {__version__}",
            "core:extensions": [EXTENSION],
        }
        self.sample_rate = sample_rate
        self._digest = hashlib.sha512()
        self._data = open(self.partial, "wb", buffering=0)  # noqa: SIM115
        self._annotations = tempfile.TemporaryFile("w+", dir=self._meta_path.parent)  # noqa: SIM115

    def write(self, samples: Samples) -> None:
        """(channels, count)"""
        data = np.ascontiguousarray(samples.T, "<c8").data.cast("B")
        self._digest.update(data)
        try:
            while data:
                data = data[self._data.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._data_path)) from None
        self.length += samples.shape[1]

    def annotate(self, start: int, count: int, fields: dict[str, Any]) -> None:
        """In order of `start`."""
        entry = {"core:sample_start": start, "core:sample_count": count} | fields
        self._annotations.write(
            (",\n" if self._annotations.tell() else "\n") + " " * 8 + json.dumps(entry)
        )

    def header(self) -> str:
        """The metadata up to the first annotation, validated."""
        rate = {"core:sample_rate": self.sample_rate} if self.sample_rate else {}
        fields = self._fields | rate | {"core:sha512": self._digest.hexdigest()}
        by_start: dict[int, dict[str, Any]] = {}
        for capture in self.captures or [{"core:sample_start": 0}]:
            by_start.setdefault(capture["core:sample_start"], {}).update(capture)
        captures = [by_start[start] for start in sorted(by_start)]
        for key, value in (item for each in (fields, *captures) for item in each.items()):
            if key in _IS_VALID and not _IS_VALID[key](value):
                raise InputError(f"the recording's metadata is not valid SigMF: {key} is {value!r}")
        sections = {"global": fields, "captures": captures}
        return json.dumps(sections, indent=4).removesuffix("\n}") + ',\n    "annotations": ['

    def finish(self) -> None:
        os.fsync(self._data.fileno())
        with replacing(self._meta_path, "w") as file:
            file.write(self.header())
            self._annotations.seek(0)
            shutil.copyfileobj(self._annotations, file)
            file.write("\n    ]\n}\n")
            file.flush()
            # Old metadata must never describe the new data, even for a moment.
            self._meta_path.unlink(missing_ok=True)
            self.partial.replace(self._data_path)
        self.close()

    def close(self) -> None:
        """Without `finish`, the samples so far stay in `partial`."""
        self._data.close()
        with suppress(OSError):  # on a full disk, closing tries to write once more
            self._annotations.close()
