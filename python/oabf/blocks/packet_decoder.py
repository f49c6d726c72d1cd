from __future__ import annotations

import itertools
import os
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from ..bridge import StockCodes
from ..checks import Samples
from ..phy.modem.equalizer import FrameEqualizer
from ..phy.modem.packet_counter import PacketCounter, PacketCounts
from ..phy.modem.packets import Decoded, PacketFormat, Verdict, fingerprint
from .runtime.block import NO_PORTS, ONE_PORT, Block, Call
from .runtime.keys import MASK, PDUS, SEQUENCE, SNR_DB
from .stages.equalizing import Equalized, Equalizing, window_of
from .stages.recording import recording_to

_UNREADABLE_TO_TELL = 20
_UNREADABLE = (
    "pilots are found, but no packet's header can be read. Is the sender a packet_encoder with the "
    "same samples_per_symbol, and is the signal strong enough?"
)
_OTHER_PILOT = "packets are dropped, as they were sent under another pilot: give both ends the same"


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
        log: a CSV file to take a line for each frame, as at a `link_meter`.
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
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        self._format = form = PacketFormat(
            max_bytes, modulation, fec, StockCodes, fingerprint(pilot, samples_per_symbol)
        )
        frames = FrameEqualizer(pilot, form.symbols, samples_per_symbol, form.points, taps)
        super().__init__(ONE_PORT, NO_PORTS, window_of(frames))
        self._equalizing = Equalizing(frames, self._tags, self._log)
        self._counter = PacketCounter(frames.frame_length)
        self._unreadable = 0  # headers in a row
        self._mask: np.ndarray | None = None
        self._recording = recording_to(log, self._log)
        self._logged_lost = 0  # frames since the last packet that had a number to go by
        self._pdus = self._messages.outlet(PDUS)

    def report(self) -> PacketCounts:
        """`good`, `bad` and `missing` packets. A missing one counts once a later frame is heard."""
        return self._counter.counts

    def reset(self) -> None:
        self._equalizing.reset()
        self._counter.restart()
        if self._recording:
            self._recording.start()

    def stop(self) -> bool:
        if self._recording:
            self._recording.stop()
        return super().stop()

    def needed(self) -> int:
        return self._equalizing.wanted(self.progress.read)

    def advance(self, call: Call) -> tuple[int, int]:
        batches, used = self._equalizing.take(call, self.progress.read)
        for frames in batches:
            self._decode_all(frames)
        return used, 0

    def _decode_all(self, frames: Equalized) -> None:
        edges, masks, lines = frames.edges.tolist(), deque(frames.tags.only(MASK).rows()), []
        for k, (start, stop) in enumerate(itertools.pairwise(edges)):
            while masks and masks[0][0] < stop:
                offset, _, mask, *_ = masks.popleft()
                if isinstance(mask, np.ndarray) and (offset == start or self._mask is None):
                    self._mask = mask
            missing = self.report().missing
            packet = self._decode(int(frames.positions[k]), frames.symbols[start:stop])
            if self._recording:
                lines.append(
                    self._line_of(packet, int(frames.missed[k]), self.report().missing - missing)
                )
        if self._recording:
            table = np.array(lines)
            self._recording.add(frames.tags, frames.edges[1:], table[:, 0], table[:, 1:])

    def _line_of(self, packet: Decoded, missed: int, missing: int) -> tuple[float, ...]:
        """The frames' spacing tells of those that were `missed`, but not between bursts. The
        sequence numbers tell of those that are `missing`, but only of packets, and later."""
        missed = max(missed, missing - self._logged_lost)
        is_numbered = packet.verdict in (Verdict.GOOD, Verdict.IDLE)
        is_lost = not is_numbered and packet.verdict is not Verdict.BAD
        self._logged_lost = 0 if is_numbered else self._logged_lost + missed + is_lost
        return missed, packet.snr_db, not is_numbered, packet.verdict is not Verdict.IDLE

    def _decode(self, position: int, symbols: Samples) -> Decoded:
        packet = self._format.decode(symbols)
        self._counter.add(packet, position)
        self._unreadable = self._unreadable + 1 if packet.verdict is Verdict.UNREADABLE else 0
        if self._unreadable == _UNREADABLE_TO_TELL and not self.report().good:
            self._log.once(
                "unreadable", _OTHER_PILOT if packet.is_of_another_pilot else _UNREADABLE
            )
        if packet.verdict is Verdict.FOREIGN:
            text = f"packets are dropped, as they {packet.why_foreign}"
            self._log.sparingly("foreign", text)
        elif packet.verdict is Verdict.GOOD and self._pdus.heard:
            fields = {SEQUENCE: np.array([packet.sequence]), SNR_DB: np.array([packet.snr_db])}
            self._pdus.send_pdus([packet.data], fields | {MASK: [self._mask]})
        return packet
