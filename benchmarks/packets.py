"""The packet link."""

import statistics
import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, fec, gr, oabf
from gnuradio.oabf.blocks.runtime.keys import PDUS
from gnuradio.oabf.blocks.runtime.messages import post, tell_to_finish
from gnuradio.oabf.blocks.runtime.pdus import byte_vector
from gnuradio.oabf.blocks.runtime.running import connect_in_row, run

from .streams import at_each_buffer
from .timing import Row, agree, interleaved, seconds

MAX_BYTES, LONG = 256, 1500


class Arrivals(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("arrivals", None, None)
        self.one_came = threading.Event()
        self.message_port_register_in(pmt.intern(PDUS))
        self.set_msg_handler(pmt.intern(PDUS), self.on_pdu)

    def on_pdu(self, message: object) -> None:
        self.one_came.set()


def lone_packets(sps: int) -> list[float]:
    """Seconds from the encoder's port to the decoder's, with the link at rest before each."""
    pilot, graph, arrivals = oabf.pilot(128, sps), gr.top_block(), Arrivals()
    encoder = oabf.packet_encoder(pilot, MAX_BYTES, sps)
    decoder = oabf.packet_decoder(pilot, MAX_BYTES, sps)
    length = oabf.frame_length(pilot, oabf.packet_symbols(MAX_BYTES), sps)
    channel = oabf.array_channel(16, length, 10, vector=True)
    connect_in_row(graph, encoder, channel, oabf.receiver(16, pilot, vector=True), decoder)
    graph.msg_connect(decoder, PDUS, arrivals, PDUS)
    graph.start()
    delays = []
    try:
        for _ in range(20):
            time.sleep(0.03)
            arrivals.one_came.clear()
            start = time.perf_counter()
            post(encoder, PDUS, pmt.cons(pmt.PMT_NIL, byte_vector(bytes(MAX_BYTES))))
            agree(arrivals.one_came.wait(5), "a lone packet did not arrive")
            delays.append(time.perf_counter() - start)
    finally:
        graph.stop()
        graph.wait()
    return delays


def packet_rate(count: int = 1500) -> float:
    """Million bits a second, through encoder, one antenna's receiver and decoder."""
    pilot, graph = oabf.pilot(128, 2), gr.top_block()
    encoder, decoder = oabf.packet_encoder(pilot, LONG), oabf.packet_decoder(pilot, LONG)
    chain = encoder, oabf.receiver(1, pilot), decoder
    graph.connect(*chain)
    graph.msg_connect(decoder, "pdus", blocks.message_debug(), "store")
    for packet in [byte_vector(bytes(LONG))] * count:
        post(encoder, PDUS, packet)
    tell_to_finish(encoder)
    spent = seconds(partial(run, graph, chain))
    agree(decoder.report().good == count, f"the packet link gave {decoder.report()}")
    return 8 * LONG * count / spent / 1e6


def stock_decoder(graph: Any, feeds: list[Any]) -> tuple[Any, list[Any]]:
    code = fec.cc_decoder.make(8 * LONG, 7, 2, [109, 79], 0, 0, fec.CC_TERMINATED, False)
    graph.connect(feeds[0], decoder := fec.decoder(code, 1, 1))
    return decoder, [decoder]


def rows() -> Iterator[Row]:
    soft = np.random.default_rng(0).integers(256, size=1 << 16).tolist()
    stock = at_each_buffer(stock_decoder, lambda: [blocks.vector_source_b(soft, True)])[2:]
    ours, *bases = interleaved(packet_rate, *stock, rounds=3)
    work = f"the packet link, {LONG} bytes; the stock decoder alone"
    yield Row(
        work, f"{ours:.1f} Mbit/s", f"{max(bases):.1f} Mbit/s", ours / max(bases), at_least=0.3
    )
    for sps in (1, 2, 8):
        delay = statistics.median(lone_packets(sps))
        work = f"a lone packet, N = 16, {sps} samples a symbol; 20 ms"
        yield Row(work, f"{delay * 1e3:.1f} ms", "20 ms", delay / 0.02, at_most=1)
