from __future__ import annotations

from itertools import takewhile

import pmt
from numpy.typing import ArrayLike

from ..phy.modem import waveforms
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.shapes import FrameBlock
from .runtime.tags import FRAME, PACKET_LEN, Tag, tag_offset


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
        first, maker = self._read + start, self._maker
        self._tags.look_ahead(self._read + call.inputs.length)
        frames = self._plain_frames(first, call.inputs.length - start, call.room)
        used = frames * count if frames > 1 else self._before_next_packet(first, count)
        symbols = call.inputs.read(start, start + frames * count)[0]
        symbols[used:] = 0
        tags = [
            Tag(k * maker.length, FRAME, pmt.from_uint64(self._frames + k)) for k in range(frames)
        ]
        for tag in self._tags.take(first + used):
            if tag.key is not PACKET_LEN:  # a length in symbols would be wrong among the samples
                frame, symbol = divmod(tag.offset - first, count)
                tag.offset = frame * maker.length + self._first_symbol + symbol * maker.sps
                tags.append(tag)
        self._emit(maker.make(symbols.reshape(frames, -1))[None], sorted(tags, key=tag_offset))
        self._frames += frames
        return used

    def _plain_frames(self, first: int, symbols: int, room: int) -> int:
        """How many to make at once: those that fit, up to the next packet, and at least one."""
        packets = (tag.offset - first for tag in self._tags.waiting if tag.key is PACKET_LEN)
        return max(1, min(next(packets, symbols) // self._symbols, room // self._maker.length))

    def _before_next_packet(self, first: int, count: int) -> int:
        """A tagged packet that is made to fill whole frames begins one, whatever came before."""
        for tag in takewhile(lambda tag: tag.offset < first + count, self._tags.waiting):
            if tag.key is not PACKET_LEN or not pmt.is_integer(tag.value):
                continue
            place, length = tag.offset - first, pmt.to_long(tag.value)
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
