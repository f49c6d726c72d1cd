from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..bridge import StockCodes, Tags
from ..checks import InputError
from ..phy.estimation.pilot_estimator import window_for
from ..phy.estimation.sounding import longest_wait
from ..phy.modem.packets import PacketFormat, fingerprint
from ..phy.modem.waveforms import FrameMaker
from .runtime.block import NO_PORTS, ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME, PDUS, TX_EOB, TX_SOB
from .runtime.pdus import Pmt, read_bytes
from .runtime.shapes import FrameBlock

_TRUE = np.array([True])
_MOST_WAITING = 1 << 28  # bytes
_MOST_AT_ONCE = 1 << 17  # samples, so that they are still in the cache when they are written
_FILTERS_DELAY = 1024  # samples: room for filters and an equalizer on the way


class packet_encoder(FrameBlock):
    """Turn each PDU of bytes on port `pdus` into one frame, for a `packet_decoder`.

    All frames are equally long. When no packet is waiting it sends nothing, after enough silence
    to carry the last one through the receiver.

    Args:
        pilot: the known samples that begin each frame, such as `oabf.pilot(128, 2)`.
        max_bytes: the longest packet. A longer one is refused, and harms no other.
        samples_per_symbol: above 1, the symbols are shaped by root-raised-cosine pulses.
        modulation: "qpsk", "bpsk", "8psk" or "16qam".
        fec: protect the bytes by the rate-1/2, K = 7 convolutional code.
        probes: the probe slots that end each frame, for a `switch_controller`.
        fill_idle: send empty frames while no packet is waiting. A switched array needs this, and
            transmit feedback stays fresh by it.
    """

    _waits_for_messages = True

    def __init__(
        self,
        pilot: ArrayLike,
        max_bytes: int,
        samples_per_symbol: int = 2,
        *,
        modulation: str = "qpsk",
        fec: bool = True,
        probes: int = 0,
        fill_idle: bool = False,
    ) -> None:
        self._format = PacketFormat(
            max_bytes, modulation, fec, StockCodes, fingerprint(pilot, samples_per_symbol)
        )
        self._frames = FrameMaker(pilot, self._format.symbols, samples_per_symbol, 0, probes)
        self._fill_idle = checks.flag("fill_idle", fill_idle)
        held = max(window_for(len(self._frames.pilot)), longest_wait(int(samples_per_symbol)))
        # In whole frames, so that a simulated channel stays in step with them.
        frames = -(-(held + _FILTERS_DELAY) // self._frames.length)
        self._silence = np.zeros((1, frames * self._frames.length), np.complex64)
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = self._frames_made = 0
        self._is_sending = False
        self.sent = 0  # packets
        super().__init__(NO_PORTS, ONE_PORT, largest=STOCK_SIZE)
        self._messages.listen(PDUS, self._on_pdu)

    def reset(self) -> None:
        super().reset()
        self._is_sending = False
        sinks = (ports for name, ports in self._link.downstream() if name.endswith("usrp_sink"))
        if not self._fill_idle and max(sinks, default=0) > 1:
            self._log.once(
                "bursts",
                "a USRP sink with several channels times only its first samples, so after a pause "
                "its channels are out of step: set fill_idle",
            )

    def _on_pdu(self, message: Pmt) -> None:
        data, most = read_bytes(message), self._format.max_bytes
        if len(data) > most:
            raise InputError(f"a packet of {len(data)} bytes is longer than max_bytes, {most}")
        if self._waiting_bytes > _MOST_WAITING:
            raise InputError("packets come faster than they can be sent, and the queue is full")
        self._waiting.append(data)
        self._waiting_bytes += len(data) + 64

    def make(self, call: Call, start: int) -> int | None:
        if self._waiting and not self._made:
            # Some blocks, such as the stock channel model, drop the first samples of a stream.
            self._emit(self._silence[:, : self._frames.length], Tags([0], {TX_SOB: _TRUE}))
            self._is_sending = True
        elif self._waiting:
            room = min(call.room - (self._made - self.progress.written), _MOST_AT_ONCE)
            count = min(max(1, room // self._frames.length), len(self._waiting))
            packets = [self._waiting.popleft() for _ in range(count)]
            self._waiting_bytes -= sum(map(len, packets)) + 64 * count
            self._send(packets)
            self.sent += count
        elif self._fill_idle and not self._has_finished():
            self._send([None])
        elif self._is_sending:
            self._emit(self._silence, Tags([self._silence.shape[1] - 1], {TX_EOB: _TRUE}))
            self._is_sending = False
        else:
            return None
        return 0

    def _send(self, packets: Sequence[bytes | None]) -> None:
        frames = np.arange(len(packets))
        numbers = (self._frames_made + frames).astype(np.uint64)
        tags = Tags(frames * self._frames.length, {FRAME: numbers})
        if not self._is_sending:
            tags += Tags([0], {TX_SOB: _TRUE})
        self._emit(self._frames.make(self._format.encode(self.sent, packets))[None], tags)
        self._frames_made, self._is_sending = self._frames_made + len(packets), True
