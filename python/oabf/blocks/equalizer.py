from __future__ import annotations

from functools import lru_cache

import pmt
from numpy.typing import ArrayLike

from ..phy.modem.equalizer import FrameEqualizer
from .runtime.block import ONE_PORT, Call
from .runtime.shapes import FrameBlock
from .runtime.tags import MISSED, PACKET_LEN, Tag
from .stages.equalizing import Equalizing, window_of

_length = lru_cache(maxsize=16)(pmt.from_long)


class equalizer(FrameBlock):
    """Turn each frame that a `csi` tag marks into its payload symbols, at the scale they were sent.

    It removes DC, frequency offset, gain and delay, and follows phase and timing as it goes.
    A frame whose pilot it cannot find is dropped.

    Args:
        pilot: the samples that begin each frame, as given to the framer.
        payload_length: the symbols in each frame.
        samples_per_symbol: as at the framer.
        constellation: a GNU Radio constellation or a list of points, on which it bases its
            decisions. None is QPSK of unit power, and an empty list makes no decisions.
        taps: above 1, undo echoes that span this many samples.
    """

    def __init__(
        self,
        pilot: ArrayLike,
        payload_length: int,
        *,
        samples_per_symbol: int = 1,
        constellation: object = None,
        taps: int = 1,
    ) -> None:
        frames = FrameEqualizer(pilot, payload_length, samples_per_symbol, constellation, taps)
        super().__init__(ONE_PORT, ONE_PORT, window_of(frames))
        self._equalizing = Equalizing(frames, self._tags, self._log)

    def reset(self) -> None:
        super().reset()
        self._equalizing.reset()

    def wanted(self) -> int:
        return self._equalizing.wanted(self._read)

    def make(self, call: Call, start: int) -> int | None:
        if start:  # one batch a call
            return None
        frames, symbols, used = self._equalizing.take(call, self._read)
        tags = []
        for frame in frames:
            tags.append(Tag(frame.start, PACKET_LEN, _length(frame.stop - frame.start)))
            if frame.missed:
                tags.append(Tag(frame.start, MISSED, pmt.from_long(frame.missed)))
            tags += [t for t in frame.tags if t.key is not PACKET_LEN and t.key is not MISSED]
        if frames:
            self._emit(symbols[None], tags)
        return used if frames or used else None
