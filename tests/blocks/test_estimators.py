import numpy as np
import pytest

from support.flowgraphs import (
    blocks,
    csi_value,
    gr,
    mask_value,
    messages,
    oabf,
    pmt,
    run,
    tag,
    time_value,
)
from support.reference import gaussian
from support.signals import faded_frames, qpsk, turn

PILOT = oabf.pilot(128)


def test_tags_each_pilot_with_channel_noise_and_frequency():
    rng = np.random.default_rng(1)
    x, starts, h = faded_frames(rng, PILOT, 4, 80, snr_db=10, longest_gap=900)
    x = (turn(x, 0.004) + np.array([[2], [1j], [0], [-3]])).astype(np.complex64)
    graph, block, debug = gr.top_block(), oabf.channel_estimator(4, PILOT), blocks.message_debug()
    graph.msg_connect(block, "csi", debug, "store")
    out = run(x, block, graph=graph)
    assert np.array_equal(out.samples, x) and list(out.tagged("csi")) == list(starts)
    csi = np.array(list(out.tagged("csi").values()))
    truth = h * np.exp(2j * np.pi * 0.004 * (starts + 63.5))[:, None]
    assert np.mean(np.abs(csi - truth) ** 2) == pytest.approx(0.1 / 128, rel=0.2)
    assert np.mean(list(out.tagged("noise_power").values())) == pytest.approx(0.1, rel=0.03)
    assert list(out.tagged("freq_offset").values()) == pytest.approx([0.004] * 80, abs=3e-4)
    sent = [pmt.to_python(message) for message in messages(debug)]
    assert [meta["offset"] for meta, _ in sent] == list(starts)
    assert np.array_equal([vector for _, vector in sent], csi)


@pytest.mark.parametrize("tail", [0, 1, 500])
def test_a_pilot_at_the_very_end_is_found_and_no_sample_is_lost(tail):
    x = np.outer([1, 1j], np.concatenate([np.zeros(250_500 - 128 - tail), PILOT, np.zeros(tail)]))
    out = run(x, oabf.channel_estimator(2, PILOT))
    assert out.samples.shape == x.shape and list(out.tagged("csi")) == [250_372 - tail]


@pytest.mark.parametrize("length", [0, 1, 127])
def test_streams_shorter_than_the_pilot_pass(length):
    x = np.ones((2, length))
    assert run(x, oabf.receiver(2, PILOT)).samples.size == length


def test_unequal_inputs_end_with_the_shortest():
    x = [np.ones(5000), np.ones(3000)]
    assert run(x, oabf.channel_estimator(2, PILOT)).samples.shape == (2, 3000)


def test_no_estimate_spans_an_overflow():
    x, starts, _ = faded_frames(np.random.default_rng(2), PILOT, 2, 4, snr_db=30)
    breaks = [
        tag(starts[1] + 120, "rx_time", time_value()),
        tag(starts[2], "rx_time", time_value()),
    ]
    out = run(x, oabf.channel_estimator(2, PILOT), tags=breaks)
    assert list(out.tagged("csi")) == [starts[0], *starts[2:]]


def test_other_tags_stay_on_their_ports():
    tags = {1: [tag(20_000, "note", pmt.PMT_T)]}
    out = run(
        np.zeros((2, 30_000)), oabf.channel_estimator(2, PILOT), oabf.mask_solver(2), tags=tags
    )
    assert [[t.offset for t in sink.tags()] for sink in out.sinks] == [[], [20_000]]


def test_taps_give_the_impulse_response():
    rng = np.random.default_rng(3)
    taps = gaussian(rng, 4, 6) * np.array([[0.5], [0.5], [1], [0.5]])
    sent = np.concatenate([qpsk(rng, 300), oabf.pilot(256), qpsk(rng, 300)])
    x = np.array([np.convolve(sent, response) for response in taps.T]) + 1 - 2j
    out = run(
        x + 0.03 * gaussian(rng, *x.shape), oabf.channel_estimator(6, oabf.pilot(256), taps=4)
    )
    (found,) = out.tagged("csi_taps").values()
    assert found.reshape(4, 6) == pytest.approx(taps, abs=0.02)
    assert np.mean(list(out.tagged("noise_power").values())) == pytest.approx(0.03**2, rel=0.1)


def test_estimates_and_masks_from_upstream_are_replaced():
    x, starts, _ = faded_frames(np.random.default_rng(6), PILOT, 2, 3)
    tags = [tag(77, "csi", csi_value([1, 1])), tag(99, "mask", mask_value([1, 1]))]
    out = run(x, oabf.channel_estimator(2, PILOT), oabf.mask_solver(2), tags=tags)
    assert list(out.tagged("csi")) == list(out.tagged("mask")) == list(starts)


@pytest.mark.parametrize("window", [500, 8191, 8192, 100_000])
def test_blind_estimate_is_the_channel_up_to_a_phase(window):
    rng = np.random.default_rng(4)
    h = gaussian(rng, 2, 3) + 0.5
    x = np.hstack([np.outer(gains, gaussian(rng, window)) for gains in h] + [np.zeros((3, 77))])
    x = (x + 0.1 * gaussian(rng, *x.shape) + [[5], [0], [3j]]).astype(np.complex64)
    out = run(x, oabf.blind_estimator(3, window))
    assert np.array_equal(out.samples, x) and list(out.tagged("csi")) == [0, window]
    for csi, truth in zip(out.tagged("csi").values(), h, strict=True):
        assert abs(np.vdot(csi, truth)) / np.linalg.norm(truth) ** 2 == pytest.approx(1, abs=0.08)
        assert abs(np.vdot(csi, truth)) / np.linalg.norm(truth) > 0.999 * np.linalg.norm(csi)


def test_blind_estimator_leaves_out_silence_and_broken_antennas():
    x = np.outer([1, 1, 1], np.concatenate([np.zeros(64), qpsk(np.random.default_rng(5), 64)]))
    x[1, 70] = np.inf
    csi = run(x, oabf.blind_estimator(3, 64)).tagged("csi")
    assert list(csi) == [64] and np.isnan(csi[64]).tolist() == [False, True, False]
