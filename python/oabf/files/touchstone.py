"""A network analyser's S-parameters, as the channels from one port to the others."""

import io
import re
from pathlib import Path

import numpy as np

from .. import checks
from ..checks import InputError
from ..installation import require_package
from .channel_csv import ChannelTable
from .text import decode

_OPTION_LINE = re.compile(
    rb"^\s*(#\s*[kmg]?hz\s+[syzhg]\s|\[version\])", re.IGNORECASE | re.MULTILINE
)
_ENDING = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)


def is_touchstone(path: Path) -> bool:
    with open(path, "rb") as file:
        return bool(_ENDING.fullmatch(path.suffix) or _OPTION_LINE.search(file.read(1 << 14)))


def read_touchstone(path: Path, port: int | None) -> ChannelTable:
    text = io.StringIO(decode(path.read_bytes()), newline=None)
    is_second_version = "[version]" in text.getvalue().lower()
    if not (is_second_version or _ENDING.fullmatch(path.suffix)):
        raise InputError(
            "it is Touchstone, whose name must give its ports: end it in .s4p or the like"
        )
    text.name = "network.ts" if is_second_version else path.name.lower()
    # Not skrf.Network, which first tries to unpickle the file.
    network = require_package("skrf.io", "a Touchstone file", "scikit-rf").Touchstone(text)
    frequencies, s = network.get_sparameter_arrays()
    if len(frequencies) == 0 or s.shape[-1] < 2:
        raise InputError("it must hold at least two ports, at some frequency")
    if (np.diff(frequencies) <= 0).any():
        raise InputError(
            "its frequencies do not rise; does its name give the right number of ports?"
        )
    source = checks.integer("--port", 1 if port is None else port, 1, s.shape[-1])
    note = (
        f"took the paths from port {source} to the {s.shape[-1] - 1} others as the antennas, "
        f"and a row for each of {len(frequencies)} frequencies; --port names another"
    )
    h = np.delete(s[:, :, source - 1], source - 1, axis=1)
    return ChannelTable(h, [("frequency_hz", frequencies.tolist())], [note])
