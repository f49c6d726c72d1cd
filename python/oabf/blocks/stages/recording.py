"""From frames and their tags to the lines of a log."""

import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ...beamforming.estimate import Positions
from ...bridge import Tags
from ...checks import Floats, InputError
from ...files.link_log import Frames, LogWriter
from ...files.output import check_outputs
from ..runtime.keys import CSI, FRAME_TIME, MASK
from ..runtime.messages import Log

LOGGED_KEYS = CSI, MASK, FRAME_TIME
_MOST_MISSED = 1 << 20  # lines for one gap


def recording_to(name: str | os.PathLike[str] | None, log: Log) -> "Recording | None":
    """An empty name, as GRC gives it, is none."""
    if not isinstance(name, str | os.PathLike | None):
        raise InputError(f"log must be a file's name, not {name!r}")
    if not name:
        return None
    check_outputs([Path(name)])
    return Recording(Path(name), log)


class Recording:
    """Each run of the flowgraph has a file of its own."""

    def __init__(self, name: Path, log: Log) -> None:
        self._name, self._log = name, log
        self._writer: LogWriter | None = None
        self._mask: Any = None  # it holds until the next
        self._time = np.nan  # of the last frame that came

    def start(self) -> None:
        self._writer, self._time = LogWriter(self._name), np.nan
        if self._writer.path != self._name:
            self._log.recurring(
                "log", f"{self._name} exists, so this run's log is {self._writer.path}"
            )

    def stop(self) -> None:
        if writer := self._writer:
            self._writer = None
            writer.close()

    def add(self, tags: Tags, stops: Positions, missed: Floats, readings: Floats) -> None:
        """Frame k's tags lie before `stops[k]`, and `missed[k]` frames went by before it.

        Its row of `readings` is its SNR in dB, its errors, and of how many.
        """
        assert self._writer is not None
        told: list[dict[str, Any]] = [{} for _ in stops]
        tags = tags.only(*LOGGED_KEYS)
        for frame, (_, key, value, *_) in zip(
            stops.searchsorted(tags.offsets, "right"), tags.rows(), strict=True
        ):
            told[frame][key] = value
        size = self._writer.num_antennas
        if size is None:
            vectors = (each.get(key) for each in told for key in (CSI, MASK))
            size = next((len(v) for v in vectors if isinstance(v, np.ndarray)), 0)
        places = (np.minimum(missed, _MOST_MISSED).astype(int) + 1).cumsum() - 1
        rows, masks = np.full((places[-1] + 1, 6), np.nan), np.full((places[-1] + 1, size), np.nan)
        h = np.full(masks.shape, complex(np.nan, np.nan), np.complex64)
        for place, each in zip(places, told, strict=True):
            self._mask = each.get(MASK, self._mask)
            for column, value in ((masks, self._mask), (h, each.get(CSI))):
                if (
                    isinstance(value, np.ndarray)
                    and len(value) == size
                    and np.can_cast(value.dtype, column.dtype)
                ):
                    column[place] = value
                elif value is not None:
                    self._log.once(
                        "unlogged",
                        f"the log has {size} antennas, so a mask or csi of another length is "
                        "left out",
                    )
        times = [
            each[FRAME_TIME] if isinstance(each.get(FRAME_TIME), float) else np.nan for each in told
        ]
        rows[:, 0], rows[:, 2], rows[places, 2], rows[places, 3:] = time.time(), 0, 1, readings
        rows[:, 1] = np.interp(np.arange(len(rows)), [-1, *places], [self._time, *times])
        rows[places, 1], self._time = times, times[-1]
        self._writer.write(Frames._make([*rows.T, masks, h]))
