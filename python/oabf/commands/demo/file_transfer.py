"""The demo that sends a file across the array, in packets."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ...blocks.array_channel import array_channel
from ...blocks.combiner import combiner
from ...blocks.packet_decoder import packet_decoder
from ...blocks.packet_encoder import packet_encoder
from ...blocks.receiver import receiver
from ...blocks.runtime.block import NO_PORTS, Block
from ...blocks.runtime.keys import PDUS
from ...blocks.runtime.messages import post
from ...blocks.runtime.pdus import Pmt, byte_vector, read_bytes
from ...blocks.runtime.running import connect_in_row, run
from ...blocks.switch_controller import switch_controller
from ...blocks.switch_network import switch_network
from ...channels.fading import fading
from ...checks import InputError
from ...phy.modem import waveforms
from ...phy.modem.packet_counter import PacketCounts
from ...phy.modem.packets import packet_symbols
from ..radios import AMPLITUDE, SAMPLES_PER_SYMBOL, Radio, Switches, open_usrp

MAX_FILE_BYTES = 1 << 26
_PILOT = waveforms.pilot(128, SAMPLES_PER_SYMBOL)
_MAX_BYTES, _NUMBER_BYTES = 256, 3  # each packet begins with the number of its piece
_PIECE = _MAX_BYTES - _NUMBER_BYTES
_AHEAD = 512  # packets that the encoder is given to work on
_WARM_UP = 250_000  # samples, in which a switched array finds its mask
_GIVE_UP = 1 << 21  # samples, after which packets that were sent are no longer waited for
_FRUITLESS_ROUNDS = 3


class Transfer(NamedTuple):
    copy: bytes
    pieces: int
    sent: int  # packets, with those that were sent again
    counts: dict[str, PacketCounts]  # of the array, and of one antenna where it can listen too


def pieces_of(size: int) -> int:
    return max(1, math.ceil(size / _PIECE))


class _Collector(Block):
    def __init__(self) -> None:
        super().__init__(NO_PORTS, NO_PORTS)
        self.pieces: dict[int, bytes] = {}
        self.packets = 0
        self._messages.listen(PDUS, self._on_pdu)

    def _on_pdu(self, message: Pmt) -> None:
        data = read_bytes(message)
        self.pieces[int.from_bytes(data[:_NUMBER_BYTES], "big")] = data[_NUMBER_BYTES:]
        self.packets += 1


class _Link:
    """Both ends are in this process, so the sender can see what is missing and send it again."""

    def __init__(self, data: bytes, probes: int, log: Path | None) -> None:
        self.graph, self._data, self._log = gr.top_block(), data, log
        self.encoder = packet_encoder(_PILOT, _MAX_BYTES, probes=probes, fill_idle=True)
        symbols = packet_symbols(_MAX_BYTES)
        self.frame_length = waveforms.frame_length(_PILOT, symbols, SAMPLES_PER_SYMBOL, 0, probes)
        self.blocks: list[Any] = [self.encoder]
        self._decoders: dict[str, packet_decoder] = {}
        self._collector = _Collector()
        self._due = list(range(pieces_of(len(data))))[::-1]
        self._posted = self._fruitless = self._had = 0
        self._give_up_at: int | None = None

    def listen(self, name: str, *chain: Any) -> None:
        """`chain` ends in one stream with `csi` tags. The first name is the link's own."""
        decoder = packet_decoder(_PILOT, _MAX_BYTES, log=None if self._decoders else self._log)
        connect_in_row(self.graph, *chain, decoder)
        if not self._decoders:
            self.graph.msg_connect(decoder, "pdus", self._collector, "pdus")
        self._decoders[name] = decoder
        self.blocks += [block for block in (*chain, decoder) if isinstance(block, Block)]

    def combine(self, source: Any, count: int, max_offset: float, vector: bool) -> None:
        self.listen("array", source, receiver(count, _PILOT, max_offset=max_offset, vector=vector))
        first_only = combiner(count, np.arange(count) == 0, vector=vector)
        self.listen("one antenna", source, first_only, receiver(1, _PILOT, max_offset=max_offset))

    def track(self, chain: Any, switches: Any, count: int, **control: Any) -> None:
        controller = switch_controller(count, _PILOT, self.frame_length, probes=2, **control)
        self.graph.msg_connect(controller, "mask", switches, "mask")
        self.graph.msg_connect(switches, "late", controller, "late")
        self.blocks.append(switches)
        self.listen("array", chain, controller)

    def run(self, progress: Callable[[int], None]) -> Transfer:
        pieces, total = self._collector.pieces, pieces_of(len(self._data))

        def done() -> bool:
            progress(len(pieces))
            return self._feed(total)

        run(self.graph, [*self.blocks, self._collector], done)
        if len(pieces) < total:
            raise InputError(
                f"only {len(pieces)} of {total} packets got through, so no copy was saved: "
                "raise --snr-db or --antennas, or on a radio the gains"
            )
        counts = {name: decoder.report() for name, decoder in self._decoders.items()}
        return Transfer(b"".join(pieces[k] for k in range(total)), total, self._posted, counts)

    def _feed(self, total: int) -> bool:
        """Returns whether there is no more to do."""
        decoders = list(self._decoders.values())
        if decoders[0].progress.read < _WARM_UP:
            return False
        while self._due and self._posted - self.encoder.sent < _AHEAD:
            number = self._due.pop()
            piece = self._data[number * _PIECE : (number + 1) * _PIECE]
            data = number.to_bytes(_NUMBER_BYTES, "big") + piece
            post(self.encoder, PDUS, byte_vector(data))
            self._posted, self._give_up_at = self._posted + 1, None
        if self.encoder.sent < self._posted:
            return False
        self._give_up_at = self._give_up_at or self.encoder.progress.written + _GIVE_UP
        counts = decoders[0].report()
        is_through = sum(counts) >= self._posted and self._collector.packets >= counts.good
        if not is_through and decoders[0].progress.read < self._give_up_at:
            return False
        if len(self._collector.pieces) == total:  # let the other decoder catch up
            return min(each.progress.read for each in decoders) >= self._give_up_at - _GIVE_UP
        self._fruitless = self._fruitless + 1 if len(self._collector.pieces) == self._had else 0
        self._had = len(self._collector.pieces)
        self._due = [k for k in range(total) if k not in self._collector.pieces][::-1]
        return self._fruitless >= _FRUITLESS_ROUNDS


def simulate(
    data: bytes,
    num_antennas: int,
    snr_db: float,
    doppler: float | None,
    seed: int,
    log: Path | None,
    progress: Callable[[int], None],
) -> Transfer:
    """With a `doppler`, in cycles a sample, the array is a switched one."""
    link, count = _Link(data, probes=0 if doppler is None else 2, log=log), num_antennas
    if doppler is None:
        channel = array_channel(count, link.frame_length, snr_db, seed=seed, vector=True)
        link.combine(channel, count, 0, vector=True)
    else:
        model = fading(doppler=doppler * 200)
        channel = array_channel(count, 200, math.inf, model=model, seed=seed, vector=True)
        array, one = (
            switch_network(count, snr_db, loss_db=0, settling=24, mask=mask, seed=seed, vector=True)
            for mask in (None, np.arange(count) == 0)
        )
        link.graph.connect(channel, array)
        link.track(array, array, count)
        link.listen("one antenna", channel, one, receiver(1, _PILOT))
    link.graph.connect(link.encoder, channel)
    return link.run(progress)


def over_usrp(
    data: bytes,
    radio: Radio,
    num_antennas: int,
    switches: Switches | None,
    log: Path | None,
    progress: Callable[[int], None],
) -> Transfer:
    """Sends on channel 0, and receives on N channels or through the switches."""
    link, count = _Link(data, probes=2 if switches else 0, log=log), num_antennas
    source, sink = open_usrp(radio, 1 if switches else count, link.graph)
    link.graph.connect(link.encoder, blocks.multiply_const_cc(AMPLITUDE), sink)
    if switches:
        gpio = switches.block(link.graph, source, count)
        link.track(source, gpio, count, **switches.control(radio, source.get_samp_rate()))
    else:
        link.combine(source, count, radio.max_offset, vector=False)
    return link.run(progress)
