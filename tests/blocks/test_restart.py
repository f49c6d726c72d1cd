"""A link is back within two frames of an unlock or a restart."""

import numpy as np
import pytest

from support.flowgraphs import (
    blocks,
    finish,
    gr,
    logged,
    mask_value,
    messages,
    oabf,
    pdu,
    pmt,
    post,
    wire,
)
from support.processes import wait_until

PILOT, PAYLOAD = oabf.pilot(64), oabf.qpsk(401)
FRAME, H = 465, np.array([1, 1, -1, -0.9])  # all on, they cancel


def unlock(graph, meanwhile):
    graph.lock()
    meanwhile()
    graph.unlock()


def restart(graph, meanwhile):
    graph.stop()
    finish(graph)
    meanwhile()
    graph.start()


def receiving(graph):
    return oabf.array_channel(4, FRAME, 25, seed=1), oabf.receiver(4, PILOT)


def transmitting(graph):
    return (oabf.transmit_loop(4, snr_db=25, delay=2, model=H),)


def switched(graph, probes=0):
    frame = oabf.frame_length(PILOT, 401, probes=probes)
    network = oabf.switch_network(4, 25)
    controller = oabf.switch_controller(4, PILOT, frame, probes=probes)
    graph.msg_connect(controller, "mask", network, "mask")
    graph.msg_connect(network, "late", controller, "late")
    return oabf.array_channel(4, FRAME, np.inf, model=H), network, controller


def tracking(graph):
    return switched(graph, probes=1)


@pytest.mark.parametrize("link", [receiving, transmitting, switched, tracking])
@pytest.mark.parametrize("act", [unlock, restart])
def test_the_link_is_back_within_two_frames(link, act, capfd):
    graph, meter, reports = gr.top_block(), oabf.link_meter(PAYLOAD), blocks.message_debug()
    source, equalizer = blocks.vector_source_c(PAYLOAD.tolist(), True), oabf.equalizer(PILOT, 401)
    framer = oabf.framer(PILOT, 401, probes=int(link is tracking))
    wire(graph, source, framer, *link(graph), equalizer, meter)
    graph.msg_connect(meter, "report", reports, "store")
    before = []

    def note_frames():
        wait_until(lambda: not meter.progress.is_running)
        before.append(meter.report().frames)

    graph.start()
    wait_until(lambda: meter.report().frames > 150)
    act(graph, note_frames)
    wait_until(lambda: reports.num_messages() > before[0] + 100)
    graph.stop()
    finish(graph)
    after = [pmt.to_python(message) for message in messages(reports)][before[0] :]
    assert min(report["snr_db"] for report in after[2:]) > 12
    assert sum(report["missed"] for report in after) <= 2
    assert "frames begin at" not in logged(capfd)


def test_feedback_on_its_way_does_not_outlive_a_run():
    loop, sent = oabf.transmit_loop(2, snr_db=60, delay=2, model=[[1, -0.5], [-0.5, 1]]), []
    for frames in (2, 1):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        wire(graph, blocks.vector_source_c([1] * 8 * frames), oabf.framer(PILOT, 8), loop, sink)
        graph.start()
        finish(graph)
        graph.disconnect_all()
        sent += [pmt.to_python(t.value).tolist() for t in sink.tags() if str(t.key) == "mask"]
    assert sent == [[1, 1]] * 3


def test_timed_masks_from_before_an_unlock_are_reported_and_never_applied():
    graph, block, late = gr.top_block(), oabf.combiner(1), blocks.message_debug()
    graph.connect(blocks.null_source(8), block, blocks.null_sink(8))
    graph.msg_connect(block, "late", late, "store")
    post(block, "mask", pdu(mask_value([0]), at=1 << 50))
    graph.start()
    wait_until(lambda: block.nitems_read(0))

    def send_while_locked():
        wait_until(lambda: not block.progress.is_running)
        post(block, "mask", pdu(mask_value([0]), at=5))

    unlock(graph, send_while_locked)
    wait_until(lambda: late.num_messages() == 2 and block.nitems_read(0) > 5)
    graph.stop()
    finish(graph)
    assert list(map(pmt.to_uint64, messages(late))) == [1 << 50, 5] and block.mask().all()
