import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.kernels import Streams
from gnuradio.oabf.phy.estimation.pilot_estimator import PilotEstimator
from gnuradio.oabf.phy.modem.waveforms import shape

from support.reference import gaussian
from support.signals import faded_frames, qpsk, resample, turn

PILOT = oabf.pilot(128)


def positions(x, pilot=PILOT, max_offset=0.01):
    x = np.ascontiguousarray(x, np.complex64)
    return [
        found.position
        for found in PilotEstimator(len(x), pilot, 1, max_offset).scan(Streams(x), 0, True)
    ]


@pytest.mark.parametrize("longest_gap", [0, 700])
@pytest.mark.parametrize("offset", [0, 0.01, -0.01, 0.03, -0.07, 0.1])
def test_finds_99_percent_of_frames_on_four_faded_antennas_at_0_db(offset, longest_gap):
    rng = np.random.default_rng(1)
    x, starts, _ = faded_frames(rng, PILOT, 4, 1000, snr_db=0, longest_gap=longest_gap)
    found = set(
        positions(
            turn(x, offset) + 3 * gaussian(rng, 4, 1), PILOT, 0.1 if abs(offset) > 0.01 else 0.01
        )
    )
    print(len(found))
    assert found <= set(starts) and len(found) >= 990


@pytest.mark.parametrize(("sps", "offset"), [(2, 0.01), (4, 0.01), (2, 0.09)])
def test_finds_99_percent_of_shaped_frames_through_every_impairment(sps, offset):
    rng, pilot, frames = np.random.default_rng(2), oabf.pilot(128, sps), 600
    sent = np.concatenate([np.append(pilot, shape(qpsk(rng, 100), sps)) for _ in range(frames)])
    length = len(sent) // frames
    x = (
        np.repeat(gaussian(rng, 4, frames), length, axis=1)
        * turn(resample(sent, 0.5, 20), offset)[: len(sent)]
    )
    found = np.array(positions(x + gaussian(rng, *x.shape) + gaussian(rng, 4, 1), pilot, offset))
    print(len(found))
    assert np.abs(found - np.round(found / length) * length * (1 + 20e-6) - 0.5).max() < sps
    assert len(found) >= 0.99 * frames


@pytest.mark.parametrize("signal", [0, 1, 100], ids=["noise", "weak payload", "strong payload"])
@pytest.mark.parametrize("max_offset", [0.01, 0.1])
def test_at_most_one_false_alarm_in_ten_million_samples(signal, max_offset):
    rng, alarms = np.random.default_rng(3), 0
    for _ in range(10):
        x = rng.standard_normal((4, 2_000_000), np.float32).view(np.complex64)
        if signal:
            x += np.outer(
                signal * gaussian(rng, 4), oabf.qpsk(1_000_000, rng.integers(1 << 30))
            ).astype(np.complex64)
        alarms += len(positions(x, PILOT, max_offset))
    print(alarms)
    assert alarms <= 1


@pytest.mark.parametrize("first", [0, 1e-3, np.nan], ids=["dead", "faded", "broken"])
@pytest.mark.parametrize("scale", [1e-20, 1, 1e15])
def test_needs_no_gain_setting_and_no_antenna_zero(scale, first):
    x, starts, _ = faded_frames(np.random.default_rng(4), PILOT, 4, 50, snr_db=10, longest_gap=3000)
    assert positions(x * scale * np.array([[first], [1], [1e3], [1e-3]])) == list(starts)


def test_a_weak_burst_is_found_right_after_a_strong_one():
    rng = np.random.default_rng(5)
    frame = np.append(PILOT, qpsk(rng, 200))
    x = np.hstack([np.outer(level * np.exp(6j * rng.random(4)), frame) for level in [30, 1] * 50])
    assert positions(x + 0.5 * gaussian(rng, *x.shape)) == list(range(0, 32_800, 328))


@pytest.mark.parametrize(
    "pilot",
    [
        np.exp(-1j * np.pi * np.arange(127) * np.arange(1, 128) / 127),
        np.exp(-25j * np.pi * np.arange(63) * np.arange(1, 64) / 63),
        np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]),
        1e-3 * gaussian(np.random.default_rng(6), 1000),
        np.kron(oabf.pilot(64), [1, 0]),
    ],
    ids=["chirp", "Zadoff-Chu", "Barker", "Gaussian", "with zeros"],
)
def test_any_sequence_serves_as_a_pilot(pilot):
    rng, power = np.random.default_rng(7), np.mean(np.abs(pilot) ** 2)
    x, starts, _ = faded_frames(
        rng, pilot / np.sqrt(power), 4, 40, payload=150, snr_db=25, longest_gap=50
    )
    assert positions(turn(x, 0.002), pilot) == list(starts)


@pytest.mark.parametrize("length", [31, 64, 101, 130])
@pytest.mark.parametrize("antennas", [1, 3, 6, 9])
def test_each_estimate_is_the_least_squares_fit(antennas, length):
    rng, pilot = np.random.default_rng(8), oabf.pilot(length)
    frame, h = np.append(pilot, qpsk(rng, 700)), np.exp(6j * rng.random(antennas))
    x = turn(np.outer(h, np.tile(frame, 5)), 0.004)
    x = (x + gaussian(rng, *x.shape) / 100 + gaussian(rng, antennas, 1)).astype(np.complex64)
    found = PilotEstimator(antennas, pilot).scan(Streams(x), 0, True)
    assert [e.position for e in found] == list(range(0, x.shape[1], len(frame)))
    for e in found:
        assert e.freq_offset == pytest.approx(0.004, abs=2e-4)
        tone = np.exp(2j * np.pi * e.freq_offset * (np.arange(length) - (length - 1) / 2))
        model = np.transpose(
            [pilot * tone, np.ones(length), np.gradient(np.pad(pilot, 1))[1:-1] * tone]
        )
        heard = x[:, e.position : e.position + length].T
        assert e.h == pytest.approx(np.linalg.lstsq(model[:, :2], heard, None)[0][0], abs=1e-4)
        left = np.linalg.lstsq(model, heard, None)[1]
        assert e.noise == pytest.approx(left / (length - 3), rel=0.01)


def test_an_offset_that_jumps_loses_no_frame_however_the_stream_is_cut():
    rng = np.random.default_rng(9)
    x, starts, _ = faded_frames(rng, PILOT, 3, 120, payload=1000, snr_db=10)
    offsets = np.repeat(rng.uniform(-0.1, 0.1, 30), [1, 1, 10] * 10)
    x = (x * np.exp(2j * np.pi * np.cumsum(offsets.repeat(1128)))).astype(np.complex64)
    results = []
    for step in (700, 20_000, x.shape[1]):
        estimator, found = PilotEstimator(3, PILOT, 1, 0.1), []
        for stop in range(step, x.shape[1] + step, step):
            found += estimator.scan(Streams([row[:stop] for row in x]), 0, stop >= x.shape[1])
        results.append([(e.position, e.freq_offset) for e in found])
    assert results[0] == results[1] == results[2]
    assert np.array(results[0]) == pytest.approx(np.transpose([starts, offsets]), abs=5e-4)


@pytest.mark.parametrize("sps", [1, 2])
@pytest.mark.parametrize("offset", [0.0135, -0.014, 0.015, 0.017, 0.02, -0.05])
def test_an_offset_out_of_range_gives_the_true_frequency_or_nothing(offset, sps):
    pilot = oabf.pilot(128, sps)
    x = turn(faded_frames(np.random.default_rng(10), pilot, 8, 100)[0], offset).astype(np.complex64)
    found = PilotEstimator(8, pilot).scan(Streams(x), 0, True)
    assert [e.freq_offset for e in found] == pytest.approx([offset] * len(found), abs=1e-4)


def test_the_pilot_is_the_same_in_every_release():
    """Recordings and transmitters out there depend on it."""

    def labels(symbols):
        return "".join(str((s.real > 0) + 2 * (s.imag > 0)) for s in symbols[:24])

    assert (labels(oabf.pilot(128)), labels(oabf.qpsk(1024))) == (
        "122131013110101123003112",
        "210033222330302032110022",
    )
