"""Streams that NumPy puts out of step."""

import numpy as np
import pytest
from gnuradio.oabf.phy.alignment.delays import find_delays
from scipy import signal

from support.flowgraphs import assert_same, logged, oabf, pmt, run, tag
from support.reference import gaussian
from support.signals import late, qpsk, turn

RNG = np.random.default_rng(1)
SENT = signal.resample_poly(qpsk(RNG, 160_000), 2, 1)


def heard(delays, length, snr_db=10, sent=SENT):
    x = np.array([late(sent, delay)[:length] * 1j**k for k, delay in enumerate(delays)])
    return (x + gaussian(RNG, *x.shape) * 10 ** (-snr_db / 20)).astype(np.complex64)


def coherence(x):
    return np.abs(np.corrcoef(x)[0, 1:])


@pytest.mark.parametrize("snr_db", [20, -10])
def test_delays_up_to_the_limit_are_found_to_a_fraction_beside_a_loud_tone(snr_db):
    delays = [100_000, 0, 3.25, 77_777.6]
    x = heard(delays, 1 << 18, snr_db) + 3 * turn(np.ones(1 << 18), 0.123) + 5
    found = find_delays(x.__getitem__, 4, 100_000).samples
    assert found - found[1] == pytest.approx(delays, abs=0.1)


@pytest.mark.parametrize("kind", ["noise", "narrow noise", "tone", "repeating"])
def test_what_cannot_be_told_is_left_alone(kind):
    sent = {"tone": turn(np.ones(80_000), 0.1), "repeating": np.tile(SENT[:1000], 80)}.get(
        kind, 0 * SENT
    )
    x = heard([0, 300], 60_000, sent=sent)[:, 1000:]
    if kind == "narrow noise":
        x = signal.lfilter(signal.firwin(99, 0.03), 1, x).astype(np.complex64)
    assert np.array_equal(run(x, oabf.aligner(2, 4000)).samples, x)


@pytest.mark.parametrize("vector", [False, True])
def test_streams_come_into_step_from_the_first_sample_and_again_after_a_drop(vector, capfd):
    x = heard([5, 1200.5, 0], 130_000)
    x[2, 70_000:-333] = x[2, 70_333:]
    x = np.vstack([x, gaussian(RNG, 1, 130_000)]).astype(np.complex64)
    block = oabf.aligner(4, 3000, vector=vector)
    out = run(x, block).samples
    assert out.shape == x.shape and "out of step" in logged(capfd)
    for part in (out[:3, :5000], out[:3, 50_000:60_000], out[:3, 100_000:120_000]):
        assert coherence(part).min() > 0.89
    assert block.delays[:3] == pytest.approx([338, 1533.5, 0], abs=0.1) and block.delays[3] % 1 == 0


def test_tags_go_with_their_samples_however_the_stream_is_cut():
    x, tags = (
        heard([700, 0], 50_000),
        [tag(k, "mark", pmt.from_long(k)) for k in (9, 17_000, 40_000)],
    )
    out = run(x, oabf.aligner(2, 1000), tags=tags)
    assert out.tagged("mark") == {0: 9, 16_300: 17_000, 39_300: 40_000}
    assert np.array_equal(out.samples[0, :49_300], x[0, 700:]) and np.array_equal(
        out.samples[1], x[1]
    )
    assert_same(run(x, oabf.aligner(2, 1000), tags=tags, chunks=RNG), out)


@pytest.mark.parametrize("kind", ["two signals", "narrow and weak"])
def test_channels_in_step_are_never_moved(kind):
    narrow = signal.lfilter(signal.firwin(201, 0.36), 1, gaussian(RNG, 80_000)) / 0.6
    x = np.outer([1, 1], narrow) + np.outer([0.7, -0.9], gaussian(RNG, 80_000))
    if kind != "two signals":
        x = np.outer([1, 1j], signal.lfilter(signal.firwin(201, 0.03), 1, gaussian(RNG, 80_000)))
    x = (x + 0.6 * gaussian(RNG, 2, 80_000)).astype(np.complex64)
    assert np.array_equal(run(x, oabf.aligner(2, 100)).samples, x)


@pytest.mark.parametrize("fault", ["long drop", "wide spread", "pause"])
def test_a_lost_stream_is_told_of_and_a_pause_is_not(fault, capfd):
    x = heard([800, 0, 1600] if fault == "wide spread" else [0, 0], 150_000)
    if fault == "long drop":
        x[1, 40_000:-16_384] = x[1, 56_384:]
    elif fault == "pause":
        x[:, 40_000:] = 0.3 * gaussian(RNG, 2, 110_000)
    run(x[:, :130_000], oabf.aligner(len(x), 1000))
    assert ("may be out of step" in logged(capfd)) == (fault != "pause")
