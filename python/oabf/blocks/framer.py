from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..bridge import Tags
from ..phy.modem import waveforms
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME, PACKET_LEN
from .runtime.shapes import FrameBlock


class framer(FrameBlock):
    """Cut a stream of symbols into frames, and put a pilot before each.

    The last frame of a finite stream may be short, and then ends with its payload.

    Args:
        pilot: the known samples that begin each frame, such as `oabf.pilot(128)`. They go out
            as given.
        payload_length: the symbols in each frame.
        samples_per_symbol: above 1, the payload is shaped by root-raised-cosine pulses.
        gap: the samples of silence after each payload.
        probes: the short known slots that end each frame, in which a `switch_controller` can try
            patterns without touching the payload.
    """

    def __init__(
        self,
        pilot: ArrayLike,
        payload_length: int,
        *,
        samples_per_symbol: int = 1,
        gap: int = 0,
        probes: int = 0,
    ) -> None:
        self._maker = waveforms.FrameMaker(pilot, payload_length, samples_per_symbol, gap, probes)
        self._symbols, self._frames = self._maker.symbols, 0
        self._first_symbol = waveforms.first_symbol(self._maker.pilot, self._maker.sps)
        # Room for a second reader of the symbols to wait until they have come through the link.
        backlog = 2 * self._symbols + 2 * len(self._maker.pilot) + 4096
        super().__init__(ONE_PORT, ONE_PORT, self._symbols, largest=STOCK_SIZE, backlog=backlog)

    def wanted(self) -> int:
        return self._symbols

    def make(self, call: Call, start: int) -> int | None:
        count = min(self._symbols, call.inputs.length - start)
        if count < self._symbols and not call.ended:
            return None
        first, maker = self.progress.read + start, self._maker
        packets = self._tags.look_ahead(self.progress.read + call.inputs.length).only(PACKET_LEN)
        # Those that fit are made at once: up to the next packet, and at least one.
        plain = packets.offsets[0] - first if packets else call.inputs.length - start
        frames = max(1, min(int(plain) // self._symbols, call.room // maker.length))
        used = frames * count if frames > 1 else self._before_next_packet(packets, first, count)
        symbols = call.inputs.read(start, start + frames * count)[0]
        symbols[used:] = 0
        numbers = np.arange(self._frames, self._frames + frames, dtype=np.uint64)
        tags = Tags(np.arange(frames) * maker.length, {FRAME: numbers})
        # A length in symbols would be wrong among the samples.
        if others := self._tags.take(first + used).without(PACKET_LEN):
            frame, symbol = np.divmod(others.offsets - first, count)
            tags += others.moved_to(frame * maker.length + self._first_symbol + symbol * maker.sps)
        self._emit(maker.make(symbols.reshape(frames, -1))[None], tags)
        self._frames += frames
        return used

    def _before_next_packet(self, packets: Tags, first: int, count: int) -> int:
        """A tagged packet that is made to fill whole frames begins one, whatever came before."""
        for offset, _, length, *_ in packets.split(first + count)[0].rows():
            if not isinstance(length, int):
                continue
            place = offset - first
            if place and length > 0 and length % self._symbols == 0:
                self._log.sparingly("padded", f"filled a frame of {place} symbols with zeros")
                return place
            if place and place + length > self._symbols:
                self._log.once(
                    "straddles",
                    f"a packet of {length} symbols runs on into the next frame, and the equalizer "
                    f"will tag frames and not packets: use packet_encoder, or send "
                    f"{self._symbols} symbols in each",
                )
        return count
