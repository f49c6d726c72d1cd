"""The packet link."""

import statistics
import threading
import time
from collections.abc import Iterator

import pmt
from gnuradio import gr, oabf
from gnuradio.oabf.blocks.runtime.running import connect_in_row, post
from gnuradio.oabf.blocks.runtime.tags import PDUS, byte_vector

from .timing import Row, agree

MAX_BYTES = 256


class Arrivals(gr.basic_block):
    def __init__(self) -> None:
        super().__init__("arrivals", None, None)
        self.one_came = threading.Event()
        self.message_port_register_in(PDUS)
        self.set_msg_handler(PDUS, self.on_pdu)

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


def rows() -> Iterator[Row]:
    for sps in (1, 2, 8):
        delay = statistics.median(lone_packets(sps))
        work = f"a lone packet, N = 16, {sps} samples a symbol; 20 ms"
        yield Row(work, f"{delay * 1e3:.1f} ms", "20 ms", delay / 0.02, at_most=1)
