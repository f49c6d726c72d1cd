from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from ..bridge import StockCodes
from ..checks import Samples
from ..phy.modem.equalizer import FrameEqualizer
from ..phy.modem.packet_counter import PacketCounter, PacketCounts
from ..phy.modem.packets import PacketFormat, Verdict
from .runtime.block import NO_PORTS, ONE_PORT, Block, Call
from .runtime.keys import MASK, PDUS, SEQUENCE, SNR_DB
from .stages.equalizing import Equalizing, window_of

_UNREADABLE_TO_TELL = 20
_UNREADABLE = (
    "pilots are found, but no packet's header can be read. Is the sender a packet_encoder with the "
    "same samples_per_symbol, and is the signal strong enough?"
)


class packet_decoder(Block):
    """Turn a receiver's output back into the PDUs that a `packet_encoder` was given.

    A packet comes out on port `pdus` intact, or not at all. It carries its `sequence` number, its
    `snr_db`, and the `mask` under which it came.

    Args:
        pilot: as at the encoder.
        max_bytes: as at the encoder.
        samples_per_symbol: as at the encoder.
        modulation: as at the encoder: "qpsk", "bpsk", "8psk" or "16qam".
        fec: as at the encoder.
        taps: above 1, undo echoes that span this many samples.
    """

    def __init__(
        self,
        pilot: ArrayLike,
        max_bytes: int,
        samples_per_symbol: int = 2,
        *,
        modulation: str = "qpsk",
        fec: bool = True,
        taps: int = 1,
    ) -> None:
        self._format = form = PacketFormat(max_bytes, modulation, fec, StockCodes)
        frames = FrameEqualizer(pilot, form.symbols, samples_per_symbol, form.points, taps)
        super().__init__(ONE_PORT, NO_PORTS, window_of(frames))
        self._equalizing = Equalizing(frames, self._tags, self._log)
        self._counter = PacketCounter(frames.frame_length)
        self._unreadable = 0  # headers in a row
        self._mask: np.ndarray | None = None
        self._pdus = self._messages.outlet(PDUS)

    def report(self) -> PacketCounts:
        """`good`, `bad` and `missing` packets. A missing one counts once a later frame is heard."""
        return self._counter.counts

    def reset(self) -> None:
        self._equalizing.reset()

    def needed(self) -> int:
        return self._equalizing.wanted(self.progress.read)

    def advance(self, call: Call) -> tuple[int, int]:
        batches, used = self._equalizing.take(call, self.progress.read)
        for frames in batches:
            edges, masks = frames.edges.tolist(), deque(frames.tags.only(MASK).rows())
            for position, start, stop in zip(
                frames.positions.tolist(), edges, edges[1:], strict=False
            ):
                while masks and masks[0][0] < stop:
                    offset, _, mask, *_ = masks.popleft()
                    if isinstance(mask, np.ndarray) and (offset == start or self._mask is None):
                        self._mask = mask
                self._decode(position, frames.symbols[start:stop])
        return used, 0

    def _decode(self, position: int, symbols: Samples) -> None:
        packet = self._format.decode(symbols)
        self._counter.add(packet, position)
        self._unreadable = self._unreadable + 1 if packet.verdict is Verdict.UNREADABLE else 0
        if self._unreadable == _UNREADABLE_TO_TELL and not self.report().good:
            self._log.once("unreadable", _UNREADABLE)
        if packet.verdict is Verdict.FOREIGN:
            text = f"packets are dropped, as they {packet.why_foreign}"
            self._log.sparingly("foreign", text)
        elif packet.verdict is Verdict.GOOD and self._pdus.heard:
            fields = {SEQUENCE: np.array([packet.sequence]), SNR_DB: np.array([packet.snr_db])}
            self._pdus.send_pdus([packet.data], fields | {MASK: [self._mask]})
