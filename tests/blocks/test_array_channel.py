import itertools

import numpy as np
import pytest
from gnuradio.oabf.channels.propagation import ChannelBlocks
from scipy import signal

from support.flowgraphs import assert_same, oabf, run
from support.reference import gaussian

MULTIPATH = {"model": oabf.fading(delay_profile=[1, 0, 2]), "report": True}


def test_applies_the_channel_that_it_reports():
    x = gaussian(np.random.default_rng(1), 1050)
    out = run(x, oabf.array_channel(3, 100, np.inf, report=True))
    assert list(out.tagged("csi")) == list(range(0, 1050, 100))
    h = np.repeat(list(out.tagged("csi").values()), 100, axis=0)[:1050]
    assert out.samples == pytest.approx(h.T * x, abs=1e-5)


@pytest.mark.parametrize("direction", ["receive", "transmit"])
def test_multipath_is_a_convolution(direction):
    x = gaussian(np.random.default_rng(2), 4 if direction == "transmit" else 1, 900)
    out = run(x, oabf.array_channel(4, 900, np.inf, direction=direction, **MULTIPATH))
    taps = out.tagged("csi_taps")[0].reshape(3, 4)
    paths = np.array([signal.lfilter(taps[:, a], 1, x[a % len(x)]) for a in range(4)])
    expected = paths if direction == "receive" else paths.sum(axis=0, keepdims=True)
    assert out.samples == pytest.approx(expected, abs=1e-5)


def test_noise_has_its_power_and_is_independent_across_antennas():
    channel = oabf.array_channel(3, 1000)
    channel.set_snr_db(10)
    assert np.cov(run(np.zeros(100_000), channel).samples) == pytest.approx(
        0.1 * np.eye(3), abs=0.002
    )


@pytest.mark.parametrize("direction", ["receive", "transmit"])
def test_a_seed_gives_the_same_samples_on_any_ports_and_any_chunking(direction):
    rng = np.random.default_rng(3)
    x = gaussian(rng, 5 if direction == "transmit" else 1, 9000)

    def channel(**options):
        return oabf.array_channel(5, 333, 5, direction=direction, **MULTIPATH, **options)

    expected = run(x, channel(seed=7))
    assert_same(run(x, channel(seed=7), chunks=rng), expected)
    assert_same(run(x, channel(seed=7, vector=True), chunks=rng), expected)
    assert not np.allclose(run(x, channel(seed=8)).samples, expected.samples)


def test_fixed_channels_are_played_in_turn():
    out = run(np.ones(5), oabf.array_channel(2, 2, np.inf, model=[[1, 2], [3, 4j]]))
    assert out.samples.tolist() == [[1, 1, 3, 3, 1], [2, 2, 4j, 4j, 2]]


class Counting:
    """A user's own model."""

    taps = 1

    def __init__(self, antennas=2):
        self.antennas = antennas

    def blocks(self, num_antennas, rng):
        return (np.full((1, 1, self.antennas), k) for k in itertools.count(1))


def test_a_model_of_ones_own_serves_and_its_shape_is_checked():
    out = run(np.ones(5), oabf.array_channel(2, 2, np.inf, model=Counting()))
    assert out.samples.tolist() == [[1, 1, 2, 2, 3]] * 2
    with pytest.raises(ValueError, match=r"shape \(blocks, 1, 2\)"):
        ChannelBlocks(Counting(antennas=3), 2, 0).take(1)


@pytest.mark.parametrize("waveform", ["noise", "tone", "qpsk", "bursts"])
def test_an_interferer_has_its_own_channel_power_and_waveform(waveform):
    def heard(chunks=None):
        others = [oabf.interferer(20, waveform, model=[1, -2j], frequency=0.25)]
        channel = oabf.array_channel(2, 500, np.inf, model=[1, 1], interferers=others)
        return run(np.ones(30_010), channel, chunks=chunks).samples - 1

    x = heard()
    assert np.array_equal(x, heard(np.random.default_rng(1)))
    assert np.allclose(x[1], -2j * x[0], atol=1e-4)
    assert np.mean(np.abs(x[0]) ** 2) == pytest.approx(
        50 if waveform == "bursts" else 100, rel=0.04
    )
    spectrum = np.abs(np.fft.fft(x[0])) ** 2
    near = spectrum[np.abs(np.fft.fftfreq(len(spectrum)) - 0.25) < 0.17].sum() / spectrum.sum()
    assert near == pytest.approx(1 if waveform in ("tone", "qpsk") else 0.34, abs=0.02)


def test_an_interferer_from_an_input_and_a_new_power():
    others = [oabf.interferer(0, "input", model=[3, 4]), oabf.interferer(30)]
    channel = oabf.array_channel(2, 50, np.inf, model=[1, 2], interferers=others)
    channel.set_interferers([oabf.interferer(20), oabf.interferer(-np.inf)])
    x = np.random.default_rng(2).normal(size=(2, 999))
    assert np.allclose(run(x, channel).samples, [[1, 30], [2, 40]] @ x, atol=1e-4)
    with pytest.raises(ValueError, match="list of up to 16"):
        oabf.array_channel(2, 50, interferers=others[0])
    with pytest.raises(ValueError, match="receive"):
        oabf.array_channel(2, 50, direction="transmit", interferers=others)
