"""One transmit chain behind switches, with its far end in another process.

    python3 switched_over_zeromq.py transmitter &
    python3 switched_over_zeromq.py receiver

Start them in either order. The air is simulated, and crosses as a ZeroMQ stream. With radios, see
the example usrp/switched_transmit.
"""

import argparse
import time

from gnuradio import blocks, gr, oabf, zeromq

ANTENNAS = 8
PILOT, PAYLOAD = oabf.pilot(128, 2), oabf.qpsk(512)
FRAME = oabf.frame_length(PILOT, len(PAYLOAD), 2, probes=2)
SAMPLE = gr.sizeof_gr_complex


def transmit(air: str, feedback: str) -> None:
    graph, controller = gr.top_block(), oabf.transmit_controller(ANTENNAS, PILOT, FRAME)
    graph.connect(
        blocks.vector_source_c(PAYLOAD, True),
        oabf.framer(PILOT, len(PAYLOAD), samples_per_symbol=2, probes=2),
        controller,
        oabf.splitter(ANTENNAS, "per-antenna", vector=True),
        oabf.array_channel(ANTENNAS, 1 << 40, 0, direction="transmit", seed=1, vector=True),
        blocks.throttle(SAMPLE, 300e3),
        zeromq.pub_sink(SAMPLE, 1, air),
    )
    graph.msg_connect(zeromq.sub_msg_source(feedback), "out", controller, "readings")
    graph.run()


def receive(air: str, feedback: str) -> None:
    graph, far, meter = gr.top_block(), oabf.probe_meter(PILOT, FRAME), oabf.link_meter(PAYLOAD)
    symbols = oabf.equalizer(PILOT, len(PAYLOAD), samples_per_symbol=2)
    graph.connect(zeromq.sub_source(SAMPLE, 1, air), far, symbols, meter)
    graph.msg_connect(far, "readings", zeromq.pub_msg_sink(feedback), "in")
    graph.start()
    try:
        while True:
            time.sleep(0.5)
            if (report := meter.report()).frames:
                print(f"SNR {report.snr_db:.2f} dB over {report.frames} frames", flush=True)
            meter.clear()
    except KeyboardInterrupt:
        graph.stop()
        graph.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("role", choices=["transmitter", "receiver"])
    parser.add_argument("--air", default="tcp://127.0.0.1:52001")
    parser.add_argument("--feedback", default="tcp://127.0.0.1:52002")
    arguments = parser.parse_args()
    (transmit if arguments.role == "transmitter" else receive)(arguments.air, arguments.feedback)
