"""Bit and packet error rates from real flowgraphs, one frame a trial."""

from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...beamforming.methods import shares_power
from ...blocks.array_channel import array_channel
from ...blocks.equalizer import equalizer
from ...blocks.framer import framer
from ...blocks.packet_decoder import packet_decoder
from ...blocks.packet_encoder import packet_encoder
from ...blocks.receiver import receiver
from ...blocks.runtime.keys import FRAME, PDUS, SEQUENCE
from ...blocks.runtime.messages import post, tell_to_finish
from ...blocks.runtime.pdus import byte_vector, open_pdu
from ...blocks.runtime.running import run
from ...blocks.transmit_loop import transmit_loop
from ...checks import Complexes, Floats
from ...kernels import Streams
from ...phy.modem import waveforms
from ...phy.modem.metrics import PayloadCheck, Received, Tally
from ...phy.modem.packets import packet_symbols

_PILOT, _PAYLOAD_LENGTH = waveforms.pilot(128), 256


class Link:
    """Receive combining for total power, and the transmit loop for per-antenna power.

    With `before` (trials, N), each trial is two frames, and the first supplies the second's mask.
    """

    def __init__(
        self,
        now: Complexes,
        before: Complexes | None,
        method: str,
        power: str,
        snr_db: float,
        seed: int,
    ) -> None:
        self._delay, self._count = int(before is not None), now.shape[1]
        pairs = now if before is None else np.stack([before, now], axis=1)
        self._channels = pairs.reshape(-1, self._count)
        self._method, self._power, self._snr_db, self._seed = method, power, snr_db, seed
        self.frames = len(self._channels)

    def blocks(self, symbols: int, silent_frames: int = 0) -> list[Any]:
        count, snr_db, delay = self._count, self._snr_db, self._delay
        air: dict[str, Any] = {"model": self._channels, "seed": self._seed}
        if not shares_power(self._power):
            return [transmit_loop(count, self._method, self._power, snr_db, delay=delay, **air)]
        air["model"] = np.roll(self._channels, silent_frames, axis=0)
        return [
            array_channel(
                count, waveforms.frame_length(_PILOT, symbols), snr_db, vector=True, **air
            ),
            receiver(count, _PILOT, self._method, delay=delay, vector=True),
        ]

    def of_trials(self, values: Floats) -> Floats:
        return values[self._delay :: 1 + self._delay]


def lost_packets(link: Link, length: int) -> Floats:
    """1 for each trial whose packet of `length` bytes was lost."""
    graph, arrived = gr.top_block(), blocks.message_debug()
    encoder, decoder = packet_encoder(_PILOT, length, 1), packet_decoder(_PILOT, length, 1)
    chain = [encoder, *link.blocks(packet_symbols(length), silent_frames=1), decoder]
    graph.connect(*chain)
    graph.msg_connect(decoder, "pdus", arrived, "store")
    for _ in range(link.frames):  # whitening makes any bytes as good as random ones
        post(encoder, PDUS, byte_vector(bytes(length)))
    tell_to_finish(encoder)
    run(graph, chain)
    lost = np.ones(link.frames)
    for k in range(arrived.num_messages()):
        lost[pmt.to_long(open_pdu(arrived.get_message(k))[1][SEQUENCE])] = 0
    return link.of_trials(lost)


def streamed_errors(link: Link) -> Floats:
    """Each trial's bit error rate. A frame that is not found counts as half wrong."""
    payload = waveforms.qpsk(_PAYLOAD_LENGTH)
    chain = [
        framer(_PILOT, _PAYLOAD_LENGTH),
        *link.blocks(_PAYLOAD_LENGTH),
        equalizer(_PILOT, _PAYLOAD_LENGTH),
    ]
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    head = blocks.head(gr.sizeof_gr_complex, link.frames * _PAYLOAD_LENGTH)
    graph.connect(blocks.vector_source_c(payload.tolist(), True), head, *chain, sink)
    run(graph, chain)

    symbols, check = np.array(sink.data(), np.complex64), PayloadCheck(payload, waveforms.QPSK)
    found = [t for t in sink.tags() if str(t.key) == FRAME and t.offset % _PAYLOAD_LENGTH == 0]
    edges = np.append(np.arange(0, len(symbols), _PAYLOAD_LENGTH), len(symbols))
    unknown = np.zeros(len(edges) - 1)
    runs = check.measure(Streams([symbols]), Received(edges, unknown, unknown))
    rates = [Tally(*row).report().ber for rows in runs for row in rows.tolist()]
    errors = np.full(link.frames, 0.5)
    for tag in found:
        errors[pmt.to_uint64(tag.value)] = rates[tag.offset // _PAYLOAD_LENGTH]
    return link.of_trials(errors)
