"""The packet link or the tracking array, run for a while. Prints its memory's growth as JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import blocks, gr, oabf
from gnuradio.oabf.blocks.runtime.keys import PDUS
from gnuradio.oabf.blocks.runtime.messages import post
from gnuradio.oabf.blocks.runtime.pdus import byte_vector

PILOT, SECONDS = oabf.pilot(128, 2), 15


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def soak(graph: Any, step: Callable[[], int]) -> dict[str, float]:
    """`step` keeps the flowgraph busy, and returns the frames so far. The first third warms up."""
    graph.start()
    marks = []
    for seconds in (SECONDS / 3, 2 * SECONDS / 3):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(0.01)
            frames = step()
        marks.append((frames, peak_mb()))
    graph.stop()
    graph.wait()
    return {"frames": marks[1][0] - marks[0][0], "growth_mb": marks[1][1] - marks[0][1]}


def packets() -> dict[str, float]:
    graph = gr.top_block()
    encoder, decoder = oabf.packet_encoder(PILOT, 100), oabf.packet_decoder(PILOT, 100)
    graph.connect(encoder, oabf.receiver(1, PILOT), decoder)

    def step() -> int:
        while encoder.nmsgs(pmt.intern(PDUS)) + len(encoder._waiting) < 100:
            post(encoder, PDUS, byte_vector(bytes(100)))
        return decoder.report().good

    return soak(graph, step)


def tracking() -> dict[str, float]:
    graph, payload = gr.top_block(), oabf.qpsk(512)
    length, meter = oabf.frame_length(PILOT, 512, 2, probes=2), oabf.link_meter(payload)
    network = oabf.switch_network(8, 10, vector=True)
    controller = oabf.switch_controller(8, PILOT, length, probes=2)
    graph.connect(
        blocks.vector_source_c(payload.tolist(), True),
        oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2),
        oabf.array_channel(8, length, 100, model=oabf.fading(doppler=0.002), vector=True),
        network,
        controller,
        oabf.equalizer(PILOT, 512, samples_per_symbol=2),
        meter,
    )
    graph.msg_connect(controller, "mask", network, "mask")
    return soak(graph, lambda: meter.report().frames)


if __name__ == "__main__":
    print(json.dumps({"packets": packets, "tracking": tracking}[sys.argv[1]]()))
