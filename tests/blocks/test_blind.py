"""The blind receiver on pauses, near ties, unequal chains and stock FM."""

import itertools

import numpy as np
import pytest
from scipy import signal

from support.flowgraphs import assert_same, blocks, finish, gr, mask_value, oabf, run, tag
from support.mixed import band
from support.reference import db, gaussian
from support.signals import late, qpsk


def changes(out):
    return sum((a != b).any() for a, b in itertools.pairwise(out.tagged("mask").values()))


@pytest.mark.parametrize("band", [1, 0.15])
@pytest.mark.parametrize(("size", "window"), [(2, 4096), (3, 16), (3, 4096), (8, 256), (64, 512)])
def test_noise_alone_gives_no_estimate(size, window, band):
    rng = np.random.default_rng(size)
    x = gaussian(rng, size, window * min(60, 8000 // size))
    if band < 1 and window > 100:
        x = signal.lfilter(signal.firwin(63, band), 1, x)
    x *= [[1], [1.5]] if size == 2 else rng.uniform(0.3, 3, (size, 1))
    assert run(x + 2, oabf.blind_estimator(size, window, vector=True)).tagged("csi") == {}


@pytest.mark.parametrize(("size", "snr_db"), [(2, -8), (4, -12), (16, -17)])
def test_a_weak_signal_is_not_taken_for_noise(size, snr_db):
    rng = np.random.default_rng(size)
    x = gaussian(rng, size, 81_920) + 10 ** (snr_db / 20) * qpsk(rng, 81_920)
    assert len(run(x, oabf.blind_estimator(size, vector=True)).tagged("csi")) == 20


def test_a_tie_holds_the_mask_and_a_real_gain_moves_it():
    rng = np.random.default_rng(1)
    tie = np.sqrt(2) - 1  # at which a second antenna neither adds nor takes away
    h = np.repeat([[1, tie, -0.2], [1, tie + 0.15, -0.2], [1, tie - 0.15, -0.2]], 20 * 4096, axis=0)
    x = h.T * qpsk(rng, len(h)) + 0.5 * gaussian(rng, 3, len(h))
    out = run(x, oabf.receiver(3, None))
    masks = np.array(list(out.tagged("mask").values()))
    assert (masks[:20] == masks[0]).all() and (masks[20:40] == [1, 1, 0]).all()
    assert (masks[40:] == [1, 0, 0]).all()
    assert changes(run(x, oabf.receiver(3, None, oabf.solve))) > 5  # a rule that does not hold


@pytest.mark.parametrize(("level", "window"), [(1, 512), (0.4, 2048)])
def test_the_error_that_is_tagged_is_the_true_one(level, window):
    rng, h = np.random.default_rng(2), level * np.array([1, 0.8j, -0.7, 0.9, 1j, -1])
    x = np.outer(h, qpsk(rng, 100 * window)) + gaussian(rng, 6, 100 * window)
    out = run(x, oabf.blind_estimator(6, window, vector=True))
    csi = np.array(list(out.tagged("csi").values()))
    errors = csi * np.exp(-1j * np.angle(csi @ h.conj()))[:, None] - h
    told = np.mean(list(out.tagged("csi_error").values()))
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(told, rel=0.25)
    assert np.abs(np.angle(csi[1:] @ csi[0].conj())).max() < 0.15  # the common phase holds still


@pytest.mark.parametrize("snr_db", [0, 40])
@pytest.mark.parametrize("size", [3, 4, 8])
def test_a_noisy_chain_is_told_from_a_strong_one(size, snr_db):
    rng, level = np.random.default_rng(size), 10 ** (snr_db / 20)
    h, noise = np.full(size, level), np.ones(size)
    h[0], h[-1], noise[-1] = 1.5 * level, 0.8 * level, 10 * level**2
    x = np.outer(h, qpsk(rng, 65_536)) + np.sqrt(noise)[:, None] * gaussian(rng, size, 65_536)
    out = run(x, oabf.receiver(size, None, window=65_536))
    assert np.abs(out.tagged("csi")[0]) == pytest.approx(h, abs=0.1 * level)
    assert out.tagged("noise_power")[0][-1] == pytest.approx(noise[-1], rel=0.03)
    weighed = run(x, oabf.receiver(size, None, window=65_536, use_noise=True))
    assert weighed.tagged("mask")[0].tolist() == [1] * (size - 1) + [0]


def test_noise_is_taken_as_even_where_a_window_cannot_show_otherwise():
    """Beside two weak antennas, a strong one's signal could hardly be told from its noise."""
    rng, h = np.random.default_rng(5), np.array([2, 0.3, 0.3])
    x = np.outer(h, qpsk(rng, 1 << 17)) + np.array([[1], [1], [1.03]]) * gaussian(rng, 3, 1 << 17)
    csi = np.array(list(run(x, oabf.blind_estimator(3, 2048)).tagged("csi").values()))
    assert np.abs(np.abs(csi[:, 0]) - 2).max() < 0.12


def test_continuous_phase_holds_in_noise():
    rng = np.random.default_rng(6)
    x = np.array([[1], [1j]]) + 0.3 * gaussian(rng, 2, 20_000)
    tags = [tag(1000 * k, "mask", mask_value([k % 2, 1 - k % 2])) for k in range(20)]
    y = run(x, oabf.combiner(2, continuous_phase=True), tags=tags).samples.reshape(20, -1).mean(1)
    assert np.abs(np.angle(y[1:] / y[:-1])).max() < 0.1


def test_of_two_antennas_a_dead_one_is_turned_off():
    rng = np.random.default_rng(3)
    x = np.outer([0, 1], qpsk(rng, 4096)) + 0.3 * gaussian(rng, 2, 4096)
    assert run(x, oabf.receiver(2, None)).tagged("mask")[0].tolist() == [0, 1]


def through(source, *chain, sink):
    graph = gr.top_block()
    graph.connect(source, *chain, sink)
    graph.start()
    finish(graph)
    return np.array(sink.data())


def demodulated(x):
    from gnuradio import analog, filter

    channel = filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 48_000, 7000, 2000))
    receiver = analog.nbfm_rx(16_000, 48_000, 75e-6, 2500)
    return through(blocks.vector_source_c(x), channel, receiver, sink=blocks.vector_sink_f())[500:]


def fm_error(doppler_hz, pauses, **options):
    """What 8 antennas at 25 dB add to a 700 Hz tone of amplitude 0.5."""
    from gnuradio import analog

    t = np.arange(64_000) / 16_000
    audio = blocks.vector_source_f(0.5 * np.sin(2 * np.pi * 700 * t) * (t % 1 < 1 - pauses))
    x = through(audio, analog.nbfm_tx(16_000, 48_000, 75e-6, 2500), sink=blocks.vector_sink_c())
    model = oabf.fading(doppler=doppler_hz * 16 / 48_000)
    channel = oabf.array_channel(8, 16, 25, model=model, vector=True)
    out = run(x, channel, oabf.receiver(8, None, vector=True, **options))
    return demodulated(out.samples[0]) - demodulated(x), changes(out)


def test_fm_with_pauses_keeps_its_mask():
    error, moved = fm_error(0, pauses=0.5)
    assert moved == 0 and np.abs(error).max() < 0.03 and db(0.125 / np.mean(error**2)) > 40


def test_continuous_phase_takes_the_clicks_out_of_a_change_of_mask():
    assert np.abs(fm_error(1, pauses=0)[0]).max() > 0.3
    error, moved = fm_error(1, pauses=0, continuous_phase=True)
    assert moved > 10 and np.abs(error).max() < 0.05 and db(0.125 / np.mean(error**2)) > 38


def test_continuous_phase_only_turns_the_sum_and_is_the_same_however_it_is_cut():
    rng = np.random.default_rng(4)
    x = np.repeat(gaussian(rng, 4, 20), 500, axis=1) * qpsk(rng, 10_000)
    plain = run(x, oabf.receiver(4, None, window=500))
    turned = run(x, oabf.receiver(4, None, window=500, continuous_phase=True))
    assert np.abs(turned.samples) == pytest.approx(np.abs(plain.samples), abs=1e-5)
    apart = oabf.blind_estimator(4, 500), oabf.mask_solver(4)
    assert_same(run(x, *apart, oabf.combiner(4, continuous_phase=True), chunks=rng), turned)


@pytest.mark.parametrize("width", [0.14, 0.6])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_channels_under_a_sample_apart_give_the_true_noise_and_mask(snr_db, width):
    rng, noise = np.random.default_rng(9), 10 ** (-snr_db / 10) * np.array([1, 1, 2, 1])
    sent = band(rng, width)[:20_480]
    x = np.array([late(sent, delay) for delay in (0, 0.8, 0.4, 1)])
    x += gaussian(rng, *x.shape) * np.sqrt(noise)[:, None]
    out = run(x, oabf.receiver(4, None, use_noise=True))
    assert (
        np.abs(10 * np.log10(np.array([*out.tagged("noise_power").values()]) / noise)).max() < 0.7
    )
    assert np.all([*out.tagged("mask").values()])
