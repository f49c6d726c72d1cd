"""Transmit beamforming between two processes, with the mask fed back over ZeroMQ.

    python3 feedback_over_zeromq.py transmitter &
    python3 feedback_over_zeromq.py receiver

The air is simulated, and crosses to the receiver as a ZeroMQ stream. With radios, a USRP sink and
a USRP source take the place of the channel and of that stream.
"""

import argparse
import time

from gnuradio import blocks, gr, oabf, zeromq

ANTENNAS = 8
PILOT, PAYLOAD = oabf.pilot(128), oabf.qpsk(1024)
SAMPLE = gr.sizeof_gr_complex


def transmitter(graph: gr.top_block, air: str, feedback: str) -> None:
    splitter = oabf.splitter(ANTENNAS, at_frames=True, vector=True)
    graph.connect(
        blocks.vector_source_c(PAYLOAD, True),
        blocks.throttle(SAMPLE, 200e3),
        oabf.framer(PILOT, len(PAYLOAD)),
        splitter,
        oabf.sounder(ANTENNAS, vector=True),
        oabf.array_channel(ANTENNAS, 1 << 40, 10, direction="transmit", seed=1, vector=True),
        zeromq.pub_sink(SAMPLE, 1, air),
    )
    graph.msg_connect(zeromq.sub_msg_source(feedback), "out", splitter, "mask")
    graph.run()


def receiver(graph: gr.top_block, air: str, feedback: str) -> None:
    estimator, solver = oabf.sounding_estimator(ANTENNAS), oabf.mask_solver(ANTENNAS)
    meter = oabf.link_meter(PAYLOAD)
    graph.connect(
        zeromq.sub_source(SAMPLE, 1, air), estimator, oabf.equalizer(PILOT, len(PAYLOAD)), meter
    )
    graph.msg_connect(estimator, "csi", solver, "csi")
    graph.msg_connect(solver, "mask", zeromq.pub_msg_sink(feedback), "in")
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
    role = transmitter if arguments.role == "transmitter" else receiver
    role(gr.top_block(), arguments.air, arguments.feedback)
