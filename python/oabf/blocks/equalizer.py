from __future__ import annotations

from numpy.typing import ArrayLike

from ..bridge import Tags
from ..phy.modem.equalizer import FrameEqualizer
from .runtime.block import ONE_PORT, Call
from .runtime.keys import MISSED, PACKET_LEN
from .runtime.shapes import FrameBlock
from .stages.equalizing import Equalizing, window_of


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
        return self._equalizing.wanted(self.progress.read)

    def make(self, call: Call, start: int) -> int | None:
        if start:  # one batch a call
            return None
        batches, used = self._equalizing.take(call, self.progress.read)
        for frames in batches:
            starts, (gaps,) = frames.edges[:-1], frames.missed.nonzero()
            tags = Tags(starts, {PACKET_LEN: frames.edges[1:] - starts})
            if len(gaps):
                tags += Tags(starts[gaps], {MISSED: frames.missed[gaps]})
            self._emit(frames.symbols[None], tags + frames.tags.without(PACKET_LEN, MISSED))
        return used if batches or used else None
