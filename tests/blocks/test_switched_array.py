import sys

import numpy as np
import pytest

from support.flowgraphs import (
    assert_same,
    blocks,
    gr,
    logged,
    mask_value,
    messages,
    oabf,
    pdu,
    pmt,
    post,
    run,
    tag,
    time_value,
)
from support.processes import execute
from support.reference import best_half_plane, db, exhaustive, gain_of, gaussian
from support.signals import resample, turn

PILOT, PAYLOAD = oabf.pilot(64, 2), oabf.qpsk(256)
FRAME = oabf.frame_length(PILOT, 256, 2)


def test_network_leaks_loses_and_settles_at_the_commanded_sample():
    block = oabf.switch_network(2, isolation_db=20, loss_db=db(4), settling=3, mask=[1, 0])
    post(block, "mask", pdu(mask_value([0, 1]), at=10_000))
    out = run(np.outer([1, 1j], np.ones(10_010)), block, chunks=np.random.default_rng(1)).samples[0]
    first = np.concatenate([np.ones(10_000), [0.775, 0.55, 0.325], np.full(7, 0.1)])
    assert out == pytest.approx((first + 1j * (1.1 - first)) / 2, abs=1e-6)


def closed_loop(h, frames, chunks=None, tags=(), ppm=0, drift=0, isolation_db=50, **control):
    """`h` is (blocks, N): the channels share the run equally."""
    sent = run(np.tile(PAYLOAD, frames), oabf.framer(PILOT, 256, samples_per_symbol=2)).samples[0]
    sent = turn(resample(sent, 0.4, ppm), 0.007)
    sent *= np.exp(1j * np.pi * drift * (np.arange(len(sent)) / 1e6) ** 2)  # Hz/s, at 1 MS/s
    size = h.shape[1]
    graph, commands = gr.top_block(), blocks.message_debug()
    channel = oabf.array_channel(size, len(sent) // len(h) + 1, np.inf, model=h, vector=True)
    network = oabf.switch_network(
        size, 10, isolation_db=isolation_db, loss_db=0, settling=12, vector=True
    )
    control = {"dwell": 1, "lead": 10_000, "isolation_db": isolation_db} | control
    controller = oabf.switch_controller(size, PILOT, FRAME, **control)
    graph.msg_connect(controller, "mask", network, "mask")
    graph.msg_connect(controller, "mask", commands, "store")
    graph.msg_connect(network, "late", controller, "late")
    out = run(sent, channel, network, controller, graph=graph, chunks=chunks, tags=tags)
    return out, [meta for meta, _ in map(pmt.to_python, messages(commands)) if "csi" in meta]


@pytest.mark.parametrize(
    ("size", "patterns", "dwell"),
    [(2, "s-matrix", None), (5, "one-at-a-time", 2), (12, "s-matrix", 1), (63, "s-matrix", 1)],
)
def test_reaches_the_optimum(size, patterns, dwell):
    h = gaussian(np.random.default_rng(size), 1, size)
    out, solved = closed_loop(h, 220, ppm=20, patterns=patterns, dwell=dwell)
    masks = out.tagged("mask")
    assert len(solved) == 1 and len(masks) > 30
    held = np.array(list(masks)[-20:])
    power = np.mean(np.abs(out.samples[0, held[0] : held[-1]]) ** 2) - 0.1
    sent_power = (64 + 256) / FRAME
    assert db(power / sent_power) == pytest.approx(db(oabf.solve(h[0], "oabf-s").gain), abs=0.2)


def test_allows_for_leakage():
    h = gaussian(np.random.default_rng(2279), 1, 8)
    out, _ = closed_loop(h, 100, isolation_db=db(1 / 0.4**2))
    mask, through, leak = list(out.tagged("mask").values())[-1], 0.6 * h[0], 0.4 * h.sum()
    best = exhaustive(through, "oabf-s", direct=leak)
    blind_to_it = oabf.solve(h[0], "oabf-s").mask
    assert gain_of(blind_to_it, through, "oabf-s", direct=leak) < 0.9 * best
    assert gain_of(mask, through, "oabf-s", direct=leak) == pytest.approx(best, rel=0.005)


def test_finds_the_signal_when_all_antennas_cancel_and_sweeps_again_when_it_fades():
    h = np.array([[1, 1, -1, -1.01], [1, -1, 1.1, -1]])
    out, solved = closed_loop(h, 300, period=0)
    masks = list(out.tagged("mask").values())
    assert len(solved) == 2 and masks[-1].tolist() == [1, 0, 1, 0]
    assert masks[0].tolist() in ([1, 1, 0, 0], [0, 0, 1, 1])


def test_sweeps_again_when_the_snr_falls():
    _, solved = closed_loop(np.array([[1, 1, 1], [1, 1, -1]]), 200, period=0)
    assert len(solved) == 2 and solved[1]["at"] > 100 * FRAME


def test_sweeps_on_a_period_and_repeats_exactly():
    h = gaussian(np.random.default_rng(3), 1, 3)
    out, solved = closed_loop(h, 260, period=30)
    assert len(solved) == 4 and len(set(np.diff([meta["at"] for meta in solved]) // 100)) == 1
    assert_same(closed_loop(h, 260, np.random.default_rng(4), period=30)[0], out)


def test_a_sweep_across_an_overflow_is_made_again():
    h = gaussian(np.random.default_rng(5), 1, 7)
    (plain,) = closed_loop(h, 120)[1]
    (again,) = closed_loop(h, 120, tags=[tag(20 * FRAME, "rx_time", time_value())])[1]
    assert again["at"] >= plain["at"] + 20 * FRAME


@pytest.mark.parametrize(("size", "dwell", "drift"), [(8, None, 100), (8, 12, -300), (31, 1, 1000)])
def test_a_sweep_follows_a_drifting_oscillator(size, dwell, drift):
    h = gaussian(np.random.default_rng(size), 1, size)
    out, solved = closed_loop(h, 560, drift=drift, dwell=dwell, lead=20_000)
    mask = list(out.tagged("mask").values())[-1]
    assert len(solved) == 1 and gain_of(mask, h[0], "oabf-s") > 0.98 * best_half_plane(h[0])
    csi = solved[0]["csi"]
    assert abs(np.vdot(csi, h)) > 0.995 * np.linalg.norm(csi) * np.linalg.norm(h)


def test_sweeps_that_the_channel_outruns_are_rejected_and_told(capfd):
    h = gaussian(np.random.default_rng(6), 200, 7)
    assert closed_loop(h, 200)[1] == [] and "sweep after sweep is rejected" in logged(capfd)


def test_no_frame_is_passed_on_that_a_sweep_has_cut_into():
    out, solved = closed_loop(np.array([[1, -1, 1]]), 150, period=10, settling=100)
    tails = [out.samples[0, at + FRAME - 90 : at + FRAME - 20] for at in out.tagged("csi")]
    assert len(solved) > 2 and min(np.mean(np.abs(tail) ** 2) for tail in tails[:-1]) > 1.3


def test_a_sweep_near_its_limit_needs_little_memory():
    code = """
import numpy as np
from gnuradio import blocks, gr, oabf
pilot = oabf.pilot(128)
graph, sink = gr.top_block(), blocks.message_debug()
controller = oabf.switch_controller(255, pilot, 1024, dwell=32, period=0)
source = blocks.vector_source_c(np.pad(pilot, (0, 896)).tolist(), True)
graph.connect(source, blocks.head(8, 17_200_000), controller, blocks.null_sink(8))
graph.msg_connect(controller, "csi", sink, "store")
graph.run()
status = open("/proc/self/status").read()
print(sink.num_messages(), int(status.split("VmHWM:")[1].split()[0]) >> 10)
"""
    held_frames, megabytes = map(int, execute([sys.executable, "-c", code]).stdout.split()[-2:])
    assert held_frames > 100 and megabytes < 300
