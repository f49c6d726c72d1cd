"""Large offsets, echoes, and stock blocks between the receiver and the equalizer."""

import numpy as np
import pytest
from gnuradio.oabf.channels import fading
from scipy import signal

from support.flowgraphs import assert_same, blocks, csi_value, logged, oabf, run, tag
from support.reference import db, gaussian
from support.signals import resample, turn

PAYLOAD = oabf.qpsk(512)


def framed(sps, frames=40):
    pilot = oabf.pilot(128, sps)
    return pilot, np.tile(
        run(PAYLOAD, oabf.framer(pilot, 512, samples_per_symbol=sps)).samples[0], frames
    )


def measured(x, *chain):
    meter = oabf.link_meter(PAYLOAD)
    run(x, *chain, meter)
    return meter.report()


@pytest.mark.parametrize("snr_db", [0, 20])
def test_an_offset_of_8_percent_costs_nothing(snr_db):
    rng, (pilot, sent), reports = np.random.default_rng(1), framed(2, 100), []
    h, noise = gaussian(rng, 8, 1), gaussian(rng, 8, len(sent) + 32) * 10 ** (-snr_db / 20)
    for offset in (0, 0.08):
        x = h * turn(resample(sent, 0.3, 20), offset) + noise + 0.5
        receiver = oabf.receiver(8, pilot, max_offset=0.1)
        reports.append(measured(x, receiver, oabf.equalizer(pilot, 512, samples_per_symbol=2)))
    print([report.snr_db for report in reports])
    assert reports[0].frames == reports[1].frames == 100
    assert reports[1].snr_db == pytest.approx(reports[0].snr_db, abs=0.1)


def test_a_sounding_is_separated_at_a_large_offset():
    h, pilot = np.array([1, 1j, -0.5]), oabf.pilot(128, 2)
    sender = oabf.framer(pilot, 512, samples_per_symbol=2), oabf.splitter(3)
    sent = run(np.tile(PAYLOAD, 6), *sender, oabf.sounder(3, samples_per_symbol=2)).samples
    estimator = oabf.sounding_estimator(3, samples_per_symbol=2, max_offset=0.1)
    found = run(turn(h @ sent, -0.083), estimator).tagged("csi")
    assert [abs(np.vdot(csi, h)) for csi in found.values()] == pytest.approx([2.25] * 6, rel=0.01)


def ideal_mmse_snr(response, sps, noise):
    """Of an endless linear equaliser that knows the channel, from the folded spectrum."""
    pulse = np.abs(
        np.fft.fft(
            run([1], oabf.framer([1, -1] * 4, 1, samples_per_symbol=sps)).samples[0, 8:], 4096
        )
    )
    folded = (np.abs(np.fft.fft(response, 4096) * pulse) ** 2).reshape(sps, -1).mean(axis=0)
    return 1 / np.mean(1 / (1 + folded / noise)) - 1


@pytest.mark.parametrize("snr_db", [5, 25])
@pytest.mark.parametrize("sps", [1, 2])
@pytest.mark.parametrize("echoes", ["one", "stronger than the first", "dense", "none"])
def test_echoes_are_undone_to_near_the_ideal(echoes, sps, snr_db):
    rng, (pilot, sent), late = np.random.default_rng(2), framed(sps, 30), 8 * sps
    profile = {
        "one": {0: 1, late: 0.25},
        "stronger than the first": {0: 0.3, late: 1},
        "none": {0: 1},
    }
    profile = profile.get(echoes, {k: np.exp(-2 * k / late) / sps for k in range(late + 1)})
    losses = []
    for _ in range(4):
        h = np.zeros((4, late + 1), complex)
        h[:, list(profile)] = gaussian(rng, 4, len(profile)) * np.sqrt(list(profile.values()))
        moved = turn(resample(sent, 0.4, 20) if sps > 1 else np.pad(sent, (0, 32)), 0.004)
        x = np.array(
            [
                signal.lfilter(row * np.exp(0.008j * np.pi * np.arange(late + 1)), 1, moved)
                for row in h
            ]
        )
        x += gaussian(rng, *x.shape) * 10 ** (-snr_db / 20) + 0.3
        mask = oabf.solve_joint(h.T).mask
        receiver = oabf.receiver(4, pilot, lambda _, mask=mask: mask)
        report = measured(
            x, receiver, oabf.equalizer(pilot, 512, samples_per_symbol=sps, taps=late + 1)
        )
        assert report.frames >= 29
        losses.append(
            db(ideal_mmse_snr(mask @ h, sps, mask.sum() * 10 ** (-snr_db / 10))) - report.snr_db
        )
    print(np.round(losses, 2))
    assert min(losses) > -0.2 and max(losses) < 2


def test_taps_lift_the_cap_that_an_echo_sets_under_a_joint_mask():
    rng, (pilot, sent) = np.random.default_rng(3), framed(2)
    x = np.outer(gaussian(rng, 8), sent) + 0.5 * np.outer(gaussian(rng, 8), np.roll(sent, 8))
    x += gaussian(rng, *x.shape) * 10 ** (-25 / 20)
    one, many = (
        measured(
            x,
            oabf.receiver(8, pilot, taps=12),
            oabf.equalizer(pilot, 512, samples_per_symbol=2, taps=taps),
        )
        for taps in (1, 16)
    )
    assert many.snr_db > max(28, one.snr_db + 5)


def stock(name):
    """A block, and the samples a symbol that it leaves of four."""
    from gnuradio import filter

    taps = filter.firdes.low_pass(1, 4, 0.9, 0.2)
    return {
        "filter": lambda: (filter.fir_filter_ccf(1, taps), 4),
        "long filter": lambda: (filter.fft_filter_ccf(1, signal.firwin(901, 0.45)), 4),
        "decimator": lambda: (filter.fir_filter_ccf(2, taps), 2),
        "rational resampler": lambda: (filter.rational_resampler_ccf(3, 4), 3),
        "fractional resampler": lambda: (filter.mmse_resampler_cc(0, 4 / 3), 3),
    }[name]()


@pytest.mark.parametrize("offset", [0, 0.0002, 0.006])
@pytest.mark.parametrize(
    "name", ["filter", "long filter", "decimator", "rational resampler", "fractional resampler"]
)
def test_a_stock_block_before_the_equalizer_does_no_harm(name, offset, capfd):
    (pilot, sent), (between, sps) = framed(4), stock(name)
    x = turn(np.pad(sent, (200, 4000)), offset)
    x += gaussian(np.random.default_rng(4), len(x)) * 10 ** (-12 / 20)
    equalizer = oabf.equalizer(oabf.pilot(128, sps), 512, samples_per_symbol=sps)
    report = measured(x, oabf.receiver(1, pilot), between, equalizer)
    assert report.frames == 40 and report.snr_db > 11.5 and logged(capfd) == ""


def test_a_moved_pilot_gives_the_same_however_the_stream_is_cut():
    rng, (pilot, sent) = np.random.default_rng(5), framed(2, 12)
    x = np.pad(sent, (300, 0)) + 0.1 * gaussian(rng, len(sent) + 300)
    tags = [tag(1328 * k + (0 if k < 6 else 310), "csi", csi_value([1])) for k in range(12)]
    first, second = (
        run(x, oabf.equalizer(pilot, 512, samples_per_symbol=2), tags=tags, chunks=chunks)
        for chunks in (None, rng)
    )
    assert_same(first, second)
    assert np.abs(first.samples[0] - np.tile(PAYLOAD, 12)).max() < 0.45


@pytest.mark.parametrize("fault", ["another pilot", "too long a filter"])
def test_a_frame_whose_pilot_is_not_found_is_never_passed_on(fault, capfd):
    from gnuradio import filter

    pilot, sent = framed(4)
    sent = sent + 0.05 * gaussian(np.random.default_rng(6), len(sent))
    between = [filter.fft_filter_ccf(1, signal.firwin(1801, 0.45))] if "filter" in fault else []
    told = oabf.pilot(128, 4, seed=fault == "another pilot")
    report = measured(
        sent, oabf.receiver(1, pilot), *between, oabf.equalizer(told, 512, samples_per_symbol=4)
    )
    assert report.frames == 0 and logged(capfd).count("declare_sample_delay") == 1


@pytest.mark.parametrize("taps", [1, 6])
@pytest.mark.parametrize("offset", [0, 0.0005, 0.003])
def test_a_transmitters_carrier_leak_is_removed_at_its_offset(offset, taps):
    pilot, sent = framed(2)
    noise = 0.05 * gaussian(np.random.default_rng(7), len(sent))
    clean, leaky = (
        measured(
            turn(sent + leak * sent.std(), offset) + noise + 0.2,
            oabf.receiver(1, pilot),
            oabf.equalizer(pilot, 512, samples_per_symbol=2, taps=taps),
        ).snr_db
        for leak in (0, 0.1)
    )
    assert leaky > clean - (0.7 if taps == 1 else 1.3)  # the echo canceller has no memory


def test_an_error_that_repeats_near_no_offset_is_not_taken_for_a_leak():
    pilot, payload = oabf.pilot(128, 2), oabf.qpsk(4096)
    sent = run(np.tile(payload, 4), oabf.framer(pilot, 4096, samples_per_symbol=2)).samples[0]
    noise = fading.gaussian(np.random.default_rng(0), (2, len(sent)))
    looped = np.tile(np.outer([1, 0.8 + 0.4j], sent) + 0.2 * noise, 40)
    meter = oabf.link_meter(payload)
    run(looped, oabf.receiver(2, pilot), oabf.equalizer(pilot, 4096, samples_per_symbol=2), meter)
    assert meter.report().frames == 160 and meter.report().bit_errors == 0


def test_swapped_i_and_q_are_named_and_the_advice_cures(capfd):
    pilot, sent = framed(2)
    swapped = 1j * np.tile(sent, 4).conj()
    swapped += 0.05 * gaussian(np.random.default_rng(8), len(swapped))
    assert not run(swapped, oabf.receiver(1, pilot)).tagged("csi")
    assert "I and Q swapped" in logged(capfd)
    assert run(swapped, blocks.conjugate_cc(), oabf.receiver(1, pilot)).tagged("csi")
    assert logged(capfd) == ""
