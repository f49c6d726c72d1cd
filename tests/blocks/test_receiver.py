import numpy as np
import pytest

from support.flowgraphs import assert_same, oabf, pmt, run, tag, time_value
from support.reference import db, gaussian
from support.signals import faded_frames, resample, turn

PILOT, PAYLOAD = oabf.pilot(128), oabf.qpsk(1024)


def three_blocks(size, pilot, method, vector, taps=1, **solving):
    first = (
        oabf.blind_estimator(size, 777, vector=vector)
        if pilot is None
        else oabf.channel_estimator(size, pilot, taps=taps, vector=vector)
    )
    return (
        first,
        oabf.mask_solver(size, method, vector=vector, **solving),
        oabf.combiner(size, vector=vector),
    )


@pytest.mark.parametrize("seed", range(10))
def test_equals_its_three_blocks_on_any_ports_and_any_chunking(seed):
    rng = np.random.default_rng(seed)
    size, pilot = int(rng.integers(1, 8)), None if seed % 3 == 0 else PILOT
    method = str(rng.choice(["oabf-t", "oabf-s", "oabf-b", "selection"]))
    options = {
        "delay": int(rng.integers(3)),
        "use_noise": seed % 2,
        "taps": 3 if seed % 3 == 2 else 1,
    }
    x, _, _ = faded_frames(rng, PILOT, size, 20, snr_db=10, longest_gap=700)
    x[0, rng.integers(x.shape[1], size=3)] = np.nan
    tags = [tag(int(k), "note", pmt.from_long(int(k))) for k in rng.integers(x.shape[1], size=6)]
    tags.append(tag(5000, "rx_time", time_value()))
    expected = run(x, oabf.receiver(size, pilot, method, window=777, **options), tags=tags)
    assert len(expected.tagged("mask")) > 8 and expected.samples.shape == (1, x.shape[1])
    for vector in (False, True):
        one = oabf.receiver(size, pilot, method, window=777, vector=vector, **options)
        assert_same(run(x, one, tags=tags, chunks=rng), expected)
        assert_same(
            run(x, *three_blocks(size, pilot, method, vector, **options), tags=tags, chunks=rng),
            expected,
        )


def test_non_finite_samples_spoil_only_their_frames():
    rng = np.random.default_rng(1)
    frames = np.tile(np.concatenate([PILOT, PAYLOAD]), 6)
    x = np.outer([1, 1, -1], frames) + 0.05 * gaussian(rng, 3, len(frames))
    x[2, 500] = np.nan  # an antenna that is off
    x[0, 1152 + 50] = np.inf  # a pilot: the antenna goes off
    x[0, 3 * 1152 + 600] = np.nan  # a payload
    out = run(x, oabf.receiver(3, PILOT), oabf.equalizer(PILOT, 1024))
    error = np.abs(out.samples[0] - np.tile(PAYLOAD, 6))
    assert np.flatnonzero(~(error < 0.3)).tolist() == [3 * 1024 + 600 - 128]


def test_link_at_0_db_meets_theory():
    meter = oabf.link_meter(PAYLOAD)
    channel = oabf.array_channel(16, 1152, 0, vector=True)
    link = oabf.framer(PILOT, 1024), channel, oabf.receiver(16, PILOT, vector=True)
    run(np.tile(PAYLOAD, 1500), *link, oabf.equalizer(PILOT, 1024), meter)
    report = meter.report()
    assert report.frames == 1500 and report.snr_db == pytest.approx(7.99, abs=0.3)
    assert 0.0072 < report.ber < 0.0135  # theory, 0.0100, half a decibel either way


@pytest.mark.parametrize(
    ("sps", "offset", "delay", "ppm", "symbols"),
    [
        (2, 0.01, 0.5, 20, 1024),
        (2, -0.01, 0.3, -20, 4096),
        (4, 0.01, 1.6, -20, 1024),
        (2, 0.003, 0, 20, 100_000),
    ],
)
@pytest.mark.parametrize("snr_db", [3, 20])
def test_link_survives_the_air(sps, offset, delay, ppm, symbols, snr_db):
    rng = np.random.default_rng(2)
    pilot, payload, frames = oabf.pilot(128, sps), oabf.qpsk(symbols), max(2, 40_000 // symbols)
    sent = run(
        np.tile(payload, frames), oabf.framer(pilot, symbols, samples_per_symbol=sps)
    ).samples[0]
    h = np.array([0, 1, 0.9, 1.1]) * np.exp(1j * np.array([0, 2.0, 2.5, 1.4]))  # antenna 0 is dead
    x = np.outer(h, turn(resample(sent, delay, ppm), offset))
    x = 1e-4 * (x + gaussian(rng, *x.shape) * 10 ** (-snr_db / 20) + 3 * gaussian(rng, 4, 1))
    meter = oabf.link_meter(payload)
    run(x, oabf.receiver(4, pilot), oabf.equalizer(pilot, symbols, samples_per_symbol=sps), meter)
    ideal = snr_db + db(abs(h.sum()) ** 2 / 3)
    assert meter.report().frames == frames
    assert meter.report().snr_db == pytest.approx(ideal, abs=0.5)
    assert -2 * db(meter.report().evm) == pytest.approx(ideal, abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_a_weak_link_does_not_lock_on_a_wrong_frequency(seed):
    meter = oabf.link_meter(PAYLOAD)
    link = oabf.framer(PILOT, 1024), oabf.array_channel(16, 1152, -10, seed=seed, vector=True)
    link += oabf.receiver(16, PILOT, vector=True), oabf.equalizer(PILOT, 1024)
    run(np.tile(PAYLOAD, 300), *link, meter)
    assert meter.report().snr_db == pytest.approx(7.99 - 10, abs=0.7)
