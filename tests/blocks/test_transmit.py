"""The splitter, the sounding and the feedback loop."""

import numpy as np
import pytest

from support.flowgraphs import (
    assert_same,
    blocks,
    finish,
    gr,
    mask_value,
    oabf,
    pdu,
    pmt,
    post,
    run,
    tag,
    wire,
)
from support.reference import db, exhaustive, gaussian
from support.signals import resample, turn

PILOT, PAYLOAD = oabf.pilot(128), oabf.qpsk(512)


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize(("power", "scale"), [("total", 2**-0.5), ("per-antenna", 1)])
def test_splitter_meets_its_power_limit(power, scale, vector):
    x = np.append(np.arange(20), np.nan)
    block = oabf.splitter(3, power, [1, 0, 1], vector=vector)
    out = run(x, block, tags=[tag(10, "mask", mask_value([0, 1, 0]))]).samples
    assert out[:, :10] == pytest.approx(np.outer([scale, 0, scale], x[:10]))
    assert np.array_equal(out[1, 10:], x[10:], equal_nan=True) and not out[[0, 2], 10:].any()


def test_feedback_waits_for_a_frame_boundary():
    block = oabf.splitter(2, "per-antenna", at_frames=True)
    post(block, "mask", pdu(mask_value([0, 1])))
    out = run(np.ones(20_000), block, tags=[tag(12_345, "frame", pmt.from_uint64(0))])
    assert np.array_equal(out.samples[0], np.arange(20_000) < 12_345)
    assert [[t.offset for t in sink.tags()] for sink in out.sinks] == [[12_345] * 2, [12_345]]


@pytest.mark.parametrize(("power", "each"), [("total", 1 / 5), ("per-antenna", 1)])
def test_soundings_are_orthogonal_and_meet_the_power_limit(power, each):
    out = run(np.zeros((5, 10)), oabf.sounder(5, power), tags=[tag(0, "frame", pmt.PMT_T)])
    sounding = out.samples[:, :-10]
    assert sounding @ sounding.conj().T / sounding.shape[1] == pytest.approx(
        each * np.eye(5), abs=1e-5
    )
    assert list(out.tagged("frame")) == [sounding.shape[1]]


@pytest.mark.parametrize("size", [1, 3, 16, 64])
def test_one_receiver_separates_the_transmitters_over_the_air(size):
    rng = np.random.default_rng(size)
    pilot, h = oabf.pilot(128, 2), gaussian(rng, size) + 0.3

    def sender():
        yield oabf.framer(pilot, 512, samples_per_symbol=2, gap=100)
        yield oabf.splitter(size, vector=True)
        yield oabf.sounder(size, samples_per_symbol=2, vector=True)
        yield oabf.array_channel(size, 1 << 30, np.inf, model=h, direction="transmit", vector=True)

    sent = run(np.tile(PAYLOAD, 5), *sender())
    assert_same(run(np.tile(PAYLOAD, 5), *sender(), chunks=rng), sent)
    x = turn(resample(sent.samples[0], 0.3, 20), -0.01) + 2j
    x += 0.2 * gaussian(rng, len(x))
    out = run(x, oabf.sounding_estimator(size, samples_per_symbol=2))
    assert_same(run(x, oabf.sounding_estimator(size, samples_per_symbol=2), chunks=rng), out)
    assert list(out.tagged("csi")) == pytest.approx(list(sent.tagged("frame")), abs=3)
    assert list(out.tagged("freq_offset").values()) == pytest.approx([-0.01] * 5, abs=2e-5)
    for csi in out.tagged("csi").values():
        assert abs(np.vdot(csi, h)) > 0.998 * np.linalg.norm(csi) * np.linalg.norm(h)
        assert np.linalg.norm(csi) == pytest.approx(np.linalg.norm(h), rel=0.15)


def test_a_finite_flowgraph_with_feedback_reaches_the_optimum_and_ends():
    h = gaussian(np.random.default_rng(1), 6)
    h -= h.mean()  # all antennas on, as they start, give nothing at all
    graph, splitter, sink = gr.top_block(), oabf.splitter(6, at_frames=True), blocks.vector_sink_f()
    estimator, solver = oabf.sounding_estimator(6), oabf.mask_solver(6)
    channel = oabf.array_channel(6, 1 << 30, 10, model=h, direction="transmit")
    meter = oabf.link_meter(PAYLOAD)
    source = blocks.vector_source_c(np.tile(PAYLOAD, 600).tolist())
    wire(graph, source, oabf.framer(PILOT, 512), splitter, oabf.sounder(6), channel, estimator)
    wire(graph, estimator, oabf.equalizer(PILOT, 512), meter, sink)
    graph.msg_connect(estimator, "csi", solver, "csi")
    graph.msg_connect(solver, "mask", splitter, "mask")
    graph.start()
    finish(graph)
    report = meter.report()  # the frames before the first feedback hold no pilot to find
    assert report.frames == len(sink.data()) == 600 - report.missed
    assert np.mean(sink.data()[-100:]) == pytest.approx(10 + db(exhaustive(h, "oabf-t")), abs=0.2)


@pytest.mark.parametrize(
    ("size", "method", "power", "theory"),
    [
        (4, "oabf-s", "per-antenna", 7.61),
        (16, "oabf-s", "per-antenna", 16.79),
        (64, "oabf-s", "per-antenna", 27.11),
        (4, "oabf-t", "total", 3.97),
        (16, "oabf-t", "total", 7.99),
        (64, "oabf-t", "total", 12.68),
    ],
)
def test_the_transmit_link_meets_theory(size, method, power, theory):
    meter, frames = oabf.link_meter(PAYLOAD), 12_000 // size
    loop = oabf.transmit_loop(size, method, power, snr_db=0)
    run(np.tile(PAYLOAD, frames), oabf.framer(PILOT, 512), loop, oabf.equalizer(PILOT, 512), meter)
    assert meter.report().frames >= 0.999 * frames
    assert meter.report().snr_db == pytest.approx(theory, abs=0.3)


def test_the_loop_repeats_exactly_and_keeps_its_delay():
    rng = np.random.default_rng(2)
    h = gaussian(rng, 12, 4)

    def link():
        return oabf.framer(PILOT, 512), oabf.transmit_loop(4, snr_db=60, delay=3, model=h)

    out = run(np.tile(PAYLOAD, 12), *link())
    assert_same(run(np.tile(PAYLOAD, 12), *link(), chunks=rng), out)
    masks = np.vstack([np.ones((3, 4), bool), oabf.solve(h[:9]).mask])
    assert np.array_equal(list(out.tagged("mask").values()), masks)
    gains = (h * masks).sum(axis=1) / np.sqrt(masks.sum(axis=1))
    assert out.samples[0, ::640] == pytest.approx(gains * PILOT[0], abs=0.01)
