"""One transmit chain behind switches, and a far end that shares nothing with it."""

import numpy as np
import pytest

from support.flowgraphs import assert_same, blocks, csi_value, gr, logged, oabf, pmt, post, run
from support.reference import gaussian
from support.switched import FRAME, PAYLOAD, PILOT, SECOND
from support.transmitting import transmitted


@pytest.mark.parametrize(
    ("options", "loss_db"),
    [({}, 0.5), ({"size": 16, "doppler": 2}, 1), ({"doppler": 2, "power": "total"}, 1)],
)
def test_it_follows_the_channel_and_measures_its_gain(options, loss_db, capfd):
    out = transmitted(1.2, seed=11, **options)
    assert out.delivered > 0.99 and 0 < out.loss_db < loss_db and logged(capfd) == ""
    assert out.report.gain_db == pytest.approx(out.gain_db, abs=0.7)
    assert 10_000 < out.controller.feedback_delay < 80_000


def test_feedback_that_is_lost_repeated_or_out_of_order_does_no_harm():
    rng = np.random.default_rng(1)
    out = transmitted(1, doppler=1, fate=lambda now: rng.integers(25_000, size=rng.integers(4)))
    assert out.delivered > 0.99 and out.loss_db < 0.6 and not out.report.doubted_frames


def test_the_far_end_may_start_late_and_lose_samples():
    h = gaussian(np.random.default_rng(3), 2, 8)
    out = transmitted(1.4, h=h, unheard=654_321, settle=0.3)
    assert out.loss_db < 0.3 and out.report.doubt == "" and out.report.doubted_frames


def test_without_feedback_it_keeps_its_mask_and_says_so(capfd):
    out = transmitted(1, fate=lambda now: [0] * (now < 0.3 * SECOND))
    assert out.delivered > 0.99 and out.loss_db < 0.3
    assert "no readings come back" in out.report.doubt and out.report.doubt in logged(capfd)


def test_switches_that_do_nothing_give_no_gain_and_a_doubt():
    out = transmitted(1.2, after=lambda: [blocks.tag_gate(8)])
    assert "the switches do nothing" in out.report.doubt and abs(out.report.gain_db) < 0.5


def test_a_channel_that_is_too_fast_is_named():
    assert "too fast" in transmitted(1.8, doppler=30).report.doubt


def framed(count=60, **options):
    framer = oabf.framer(PILOT, 512, samples_per_symbol=2, **{"probes": 2} | options)
    return np.tile(PAYLOAD, count), framer


def test_only_the_probes_are_changed_however_the_stream_is_cut():
    plain = run(*framed()).samples[0].reshape(-1, FRAME)
    out = run(*framed(), oabf.transmit_controller(4, PILOT, FRAME))
    sent = out.samples[0].reshape(-1, FRAME)
    assert np.array_equal(sent[:, :-264], plain[:, :-264]) and np.allclose(abs(sent), abs(plain))
    assert len(out.tagged("mask")) > 170 and not np.allclose(sent, plain)
    assert_same(
        out,
        run(*framed(), oabf.transmit_controller(4, PILOT, FRAME), chunks=np.random.default_rng(1)),
    )


def test_a_stray_pilot_does_not_cost_the_far_end_its_count():
    sent = run(*framed(100), oabf.transmit_controller(4, PILOT, FRAME)).samples[0]
    sent += 0.1 * gaussian(np.random.default_rng(0), len(sent))
    counts = []
    for _ in range(2):
        graph, far, readings = (
            gr.top_block(),
            oabf.probe_meter(PILOT, FRAME),
            blocks.message_debug(),
        )
        graph.msg_connect(far, "readings", readings, "store")
        run(sent, far, graph=graph)
        counts.append(readings.num_messages())
        sent[60 * FRAME + 600 :][: len(PILOT)] = PILOT
    assert counts[0] == counts[1] > 70


def test_a_sudden_change_that_cancels_the_pilots_is_followed():
    h = np.array([[3, 3, -2, 2j], [3, -3, -2, 0]]) + 0j
    out = transmitted(1.6, 4, h=h, settle=0.95)
    assert 0.95 < out.delivered < 0.99 and out.loss_db < 0.3  # it loses the feedback's round trip


def test_a_b210_gets_two_masks_in_each_lead():
    out = run(*framed(200), oabf.transmit_controller(4, PILOT, FRAME, queue_depth="b210"))
    ats = np.array(sorted(out.tagged("mask")))
    assert len(ats) > 25 and (ats[2:] - ats[:-2]).min() >= 20_000


@pytest.mark.parametrize(
    ("chain", "said"),
    [
        (
            lambda: [*framed(gap=9), oabf.transmit_controller(4, PILOT, FRAME)],
            "pilots come every 1601",
        ),
        (
            lambda: [np.tile(PAYLOAD, 80), oabf.transmit_controller(4, PILOT, FRAME)],
            "no frame tags",
        ),
        (
            lambda: [*framed(), oabf.transmit_controller(4, PILOT, FRAME), oabf.splitter(4)],
            'power="per-antenna"',
        ),
        (lambda: [*framed(320), oabf.probe_meter(PILOT, FRAME)], "carry no frame numbers"),
    ],
)
def test_mistakes_are_named(chain, said, capfd):
    run(*chain())
    assert said in logged(capfd)


def test_readings_of_another_kind_are_ignored():
    controller = oabf.transmit_controller(4, PILOT, FRAME)
    for message in (pmt.PMT_T, csi_value([1, 2]), pmt.init_f32vector(15, [1.0] * 15)):
        post(controller, "readings", message)
    run(*framed(3), controller, graph=gr.top_block())
    assert controller.ignored == 3
