"""The traps of GNU Radio's Python blocks, for every block."""

import gc
import sys
import time
import weakref

import numpy as np
import pytest

from support.flowgraphs import (
    assert_same,
    blocks,
    csi_value,
    finish,
    gr,
    mask_value,
    oabf,
    pdu,
    pmt,
    ports_of,
    post,
    run,
    tag,
)
from support.processes import execute, wait_until
from support.reference import gaussian
from support.signals import faded_frames

PILOT = oabf.pilot(64)
ARGUMENTS = {
    "array_channel": {"num_antennas": 3, "block_length": 100, "snr_db": 10, "seed": 1},
    "blind_estimator": {"num_antennas": 3, "window": 500},
    "channel_estimator": {"num_antennas": 3, "pilot": PILOT, "taps": 2},
    "combiner": {"num_antennas": 3, "mask": [1, 0, 1], "continuous_phase": True},
    "digital_combiner": {"num_antennas": 3, "scheme": "phase-aligned", "use_noise": True},
    "equalizer": {"pilot": PILOT, "payload_length": 400, "samples_per_symbol": 1},
    "framer": {"pilot": PILOT, "payload_length": 400, "gap": 2},
    "link_meter": {"payload": oabf.qpsk(400), "constellation": None},
    "mask_solver": {"num_antennas": 3, "method": "oabf-s", "delay": 1, "max_on": 2},
    "receiver": {"num_antennas": 3, "pilot": PILOT, "method": "oabf-t", "use_noise": True},
    "sounder": {"num_antennas": 3, "power": "total"},
    "sounding_estimator": {"num_antennas": 3, "samples_per_symbol": 1},
    "splitter": {"num_antennas": 3, "power": "total", "at_frames": True},
    "switch_controller": {
        "num_antennas": 3,
        "pilot": PILOT,
        "frame_length": 464,
        "probes": 1,
        "period": 9,
        "lead": 9000,
    },
    "switch_network": {"num_antennas": 3, "snr_db": 10, "isolation_db": 30, "settling": 2},
    "transmit_loop": {"num_antennas": 3, "delay": 1, "model": None},
}
every_block = pytest.mark.parametrize("name", ARGUMENTS)


def make(name, **changes):
    return getattr(oabf, name)(**ARGUMENTS[name] | changes)


def traffic(block):
    """Frames for each of the block's inputs, and the tags that make it work."""
    count, _ = ports_of(block.input_signature())
    x, starts, h = faded_frames(np.random.default_rng(1), PILOT, count, 30)
    tags = [tag(int(start), "frame", pmt.from_uint64(0)) for start in starts]
    return x, tags + [
        tag(int(start), "csi", csi_value(g)) for start, g in zip(starts, h, strict=True)
    ]


def endless(block):
    graph, (x, tags) = gr.top_block(), traffic(block)
    for port, row in enumerate(x):
        graph.connect(
            blocks.vector_source_c(row.tolist(), True, 1, [] if port else tags), (block, port)
        )
    count, width = ports_of(block.output_signature())
    for port in range(count if width else 0):
        graph.connect((block, port), blocks.null_sink(8))
    return graph


def input_ports(block):
    ports = block.message_ports_in()
    names = [str(pmt.vector_ref(ports, k)) for k in range(pmt.length(ports))]
    return [name for name in names if name != "system"]


@every_block
@pytest.mark.parametrize("wrong", ["four", -300.5, float("nan"), [[1], [2]], 10**30])
def test_a_wrong_argument_fails_at_construction_by_name(name, wrong):
    harmless = {("snr_db", 10**30), ("isolation_db", 10**30)}
    for argument in ARGUMENTS[name]:
        if (argument, wrong if wrong == 10**30 else None) not in harmless:
            with pytest.raises(ValueError, match=argument):
                make(name, **{argument: wrong})


@pytest.mark.parametrize("pilot", [np.ones(64), np.zeros(64), np.exp(0.3j * np.arange(64))])
def test_a_pilot_without_a_start_is_refused(pilot):
    with pytest.raises(ValueError, match="pilot must"):
        oabf.channel_estimator(2, pilot)


def test_a_window_too_large_for_the_array_is_refused():
    with pytest.raises(ValueError, match="past the limit"):
        oabf.blind_estimator(1024, 1 << 20)


@every_block
def test_the_public_work_path_gives_the_same(name):
    block, fallback = make(name), make(name)
    fallback._use_capsules = False
    x, tags = traffic(block)
    assert_same(run(x, fallback, tags=tags), run(x, block, tags=tags))


@every_block
def test_an_unexpected_error_ends_the_flowgraph_visibly(name, capfd):
    block = make(name)
    block.advance = lambda call: 1 / 0
    graph = endless(block)
    graph.start()
    finish(graph)
    assert isinstance(block.error, ZeroDivisionError)
    assert "ZeroDivisionError" in "".join(capfd.readouterr())


@pytest.mark.parametrize("streaming", [False, True])
def test_an_error_in_a_message_handler_ends_the_flowgraph(streaming):
    block = make("mask_solver")
    block._solving.solve = lambda *_: 1 / 0
    block._solving.with_masks = lambda tags, _: tags
    graph = endless(block) if streaming else gr.top_block()
    graph.msg_connect(block, "mask", blocks.message_debug(), "store")
    graph.start()
    post(block, "csi", csi_value([1, 1, 1]))
    finish(graph)
    assert isinstance(block.error, ZeroDivisionError)


@every_block
def test_malformed_tags_and_messages_do_no_harm(name):
    block = make(name)
    junk = [pmt.PMT_NIL, pmt.intern("x"), pmt.from_double(np.inf), pmt.make_vector(3, pmt.PMT_T)]
    junk += [
        pmt.cons(pmt.PMT_T, mask_value([1, 1, 1])),
        pmt.to_pmt({"a": 1}),
        pdu(csi_value([]), at=-1),
    ]
    checked = [port for port in input_ports(block) if port != "late"]
    for port in input_ports(block):
        for message in junk:
            post(block, port, message)
    x, tags = traffic(block)
    keys = [
        "csi",
        "csi_taps",
        "csi_error",
        "missed",
        "rx_rate",
        "rx_freq",
        "mask",
        "noise_power",
        "freq_offset",
        "rx_time",
        "packet_len",
    ]
    tags += [tag(464 * k, key, value) for key in keys for k, value in enumerate(junk)]
    run(x, block, tags=tags)
    assert block.ignored >= len(junk) * len(checked) and block.error is None


@every_block
def test_stop_restart_lock_and_unlock(name):
    block = make(name)
    graph = endless(block)

    def flows():
        wait_until(lambda: block.nitems_read(0) > 30_000 or block.error)

    for _ in range(2):
        graph.start()
        flows()
        graph.lock()
        graph.unlock()
        flows()
        graph.stop()
        finish(graph)
        assert block.error is None


def test_a_block_lives_exactly_as_long_as_its_flowgraph():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    block = oabf.combiner(1)
    alive = weakref.ref(block)
    graph.connect(blocks.vector_source_c([1, 2]), block, sink)
    del block
    gc.collect()
    graph.start()
    finish(graph)
    assert sink.data() == [1, 2]
    del graph
    wait_until(lambda: gc.collect() is None or alive() is None, 5)


def test_a_block_inside_a_dropped_hierarchical_block_lives_on():
    item = gr.io_signature(1, 1, 8)
    graph, inner, sink = gr.top_block(), gr.hier_block2("inner", item, item), blocks.vector_sink_c()
    inner.connect(inner, oabf.combiner(1), inner)
    graph.connect(blocks.vector_source_c([1, 2]), inner, sink)
    del inner
    gc.collect()
    graph.start()
    finish(graph)
    assert sink.data() == [1, 2]


@every_block
def test_a_block_has_one_base_and_is_whole_once_made(name):
    block = make(name)
    assert all(len(kind.__bases__) == 1 for kind in type(block).__mro__[:-1])
    attributes, (x, tags) = set(vars(block)), traffic(block)
    run(x, block, tags=tags)
    assert set(vars(block)) == attributes


def test_a_window_cannot_be_raised_while_running():
    with pytest.raises(AttributeError):
        make("blind_estimator").set_window(100_000)


ENDLESS_SCRIPT = """
import os, signal, threading, time
from test_base import ARGUMENTS, endless, make
graphs = [endless(make(name)) for name in ARGUMENTS]
"""


def run_script(code):
    folder = __file__.rpartition("/")[0]
    return execute([sys.executable, "-c", ENDLESS_SCRIPT + code], cwd=folder)


def test_ctrl_c_stops_every_block():
    code = """
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
for graph in graphs:
    threading.Timer(0.15, os.kill, (os.getpid(), signal.SIGINT)).start()
    graph.run()
print("stopped", len(graphs))
"""
    assert f"stopped {len(ARGUMENTS)}" in run_script(code).stdout


def test_leaving_python_with_a_flowgraph_running_is_no_crash():
    assert "leaving" in run_script("graphs[8].start(); time.sleep(0.2); print('leaving')").stdout


def test_a_forked_child_can_work_and_leave_while_flowgraphs_run():
    code = """
import sys, numpy as np
from gnuradio import oabf
from gnuradio.oabf.kernels import Streams
from gnuradio.oabf.phy.estimation.pilot_estimator import PilotEstimator
noise = np.random.default_rng(0).normal(size=(4, 400_000)).astype(np.float32).view(np.complex64)
running = endless(make("receiver"))
running.start()
for leave in (sys.exit, os._exit):
    estimator = PilotEstimator(4, oabf.pilot(128))
    estimator.scan(Streams(noise[:, :100_000].copy()), 0, False)  # its thread now waits for more
    if not (child := os.fork()):
        signal.alarm(8)
        estimator.scan(Streams(noise), 0, False)
        estimator.reset()
        leave(0)
    print("child", os.waitpid(child, 0)[1], flush=True)
"""
    assert run_script(code).stdout.split().count("0") == 2


def test_a_starved_block_sleeps():
    graph, block = gr.top_block(), oabf.channel_estimator(1, PILOT)
    source = blocks.vector_source_c(gaussian(np.random.default_rng(1), 10).tolist(), True)
    trickle = blocks.throttle(8, 1000)
    trickle.set_max_noutput_items(10)
    graph.connect(source, trickle, block, blocks.null_sink(8))
    calls, advance = [], block.advance
    block.advance = lambda call: calls.append(1) or advance(call)
    graph.start()
    time.sleep(0.3)
    graph.stop()
    finish(graph)
    assert len(calls) < 50
