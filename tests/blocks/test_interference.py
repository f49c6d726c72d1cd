"""`reject_interference`, on interferers that NumPy makes."""

import numpy as np
import pytest
from scipy import io, signal

from support.flowgraphs import (
    assert_same,
    blocks,
    csi_value,
    finish,
    gr,
    logged,
    oabf,
    pmt,
    post,
    run,
    tag,
)
from support.reference import best_sinr, db, gaussian, sinr
from support.signals import qpsk, resample, turn

PILOT, PAYLOAD, LENGTH = oabf.pilot(128), oabf.qpsk(896), 1024


def waveform(kind, rng, count):
    """Of unit power while it is on."""
    if kind == "tone":
        return turn(np.ones(count), rng.uniform(0.03, 0.2))
    if kind == "carrier":
        return turn(signal.resample_poly(qpsk(rng, count // 4 + 1), 4, 1)[:count], 0.11)
    lengths = rng.integers(300, 3000, count // 300)
    is_on = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)[:count]
    return gaussian(rng, count) * (is_on if kind == "bursts" else 1)


def scene(rng, h, g, kind):
    """A frame for each row of `h` and `g`, in unit noise, with a frequency offset."""
    sent = turn(np.tile(np.append(PILOT, PAYLOAD), len(h)), 0.004)
    x = h.T.repeat(LENGTH, 1) * sent + g.T.repeat(LENGTH, 1) * waveform(kind, rng, len(sent))
    return x + gaussian(rng, *x.shape)


def rayleigh(rng, size, scenes, held, over_db=20):
    levels = 10**0.5, 10 ** (0.5 + over_db / 20)
    return (gaussian(rng, scenes, size).repeat(held, 0) * level for level in levels)


def true_covariance(g):
    return np.outer(g, g.conj()) + np.eye(len(g))


def losses_of(masks, h, g):
    """For each frame, in dB under the best mask; infinite where it was not found."""
    best = {}
    losses = np.full(len(h), np.inf)
    for position, mask in masks.items():
        assert position % LENGTH == 0
        k = position // LENGTH
        if (key := h[k].tobytes() + g[k].tobytes()) not in best:
            best[key] = best_sinr(h[k], true_covariance(g[k]))
        losses[k] = db(best[key] / sinr(mask, h[k], true_covariance(g[k])))
    return losses


def rejecting(size, **options):
    return oabf.receiver(size, PILOT, reject_interference=True, vector=True, **options)


@pytest.mark.parametrize("size", [8, 16])
@pytest.mark.parametrize("kind", ["tone", "carrier", "noise"])
def test_frames_come_within_a_decibel_of_the_best_mask(size, kind):
    rng = np.random.default_rng(size)
    h, g = rayleigh(rng, size, 100, 4)
    losses = losses_of(run(scene(rng, h, g, kind), rejecting(size)).tagged("mask"), h, g)
    print(np.mean(losses < 1), np.mean(losses[np.isfinite(losses)]))
    assert np.mean(losses < 1) >= 0.99


@pytest.mark.parametrize("size", [8, 16])
def test_bursts_are_remembered_through_the_pilots_that_they_miss(size):
    rng, losses = np.random.default_rng(size), []
    for _ in range(12):
        h, g = rayleigh(rng, size, 1, 60)
        losses += [
            *losses_of(run(scene(rng, h, g, "bursts"), rejecting(size)).tagged("mask"), h, g)
        ]
    print(np.mean(np.array(losses) < 1), np.isfinite(losses).mean())
    assert np.mean(np.array(losses) < 1) >= 0.99


def test_an_interferer_that_has_gone_is_forgotten():
    rng = np.random.default_rng(1)
    h, g = rayleigh(rng, 8, 1, 100)
    g[10:] = 0
    losses = losses_of(run(scene(rng, h, g, "noise"), rejecting(8)).tagged("mask"), h, g)
    assert losses[20] > 1 and losses[80:].max() < 0.3


@pytest.mark.parametrize(
    ("size", "snr_db"), [(2, 10), (4, 0), (16, 0), (16, 40), (64, 0), (64, 10)]
)
def test_with_no_interferer_it_costs_next_to_nothing(size, snr_db):
    rng, reports = np.random.default_rng(size), []
    h = gaussian(rng, 25, size).repeat(4, 0) * 10 ** (snr_db / 20)
    x = scene(rng, h, 0 * h, "noise")
    for reject in (False, True):
        meter = oabf.link_meter(PAYLOAD)
        receiver = oabf.receiver(size, PILOT, reject_interference=reject, vector=True)
        run(x, receiver, oabf.equalizer(PILOT, 896), meter)
        reports.append(meter.report())
    print(reports)
    assert (
        reports[1].frames >= reports[0].frames - 1 and reports[1].snr_db > reports[0].snr_db - 0.2
    )


@pytest.mark.parametrize("kind", ["tone", "carrier", "bursts"])
def test_no_pilot_is_found_in_an_interferer_and_payload_alone(kind):
    rng = np.random.default_rng(2)
    h, g = rayleigh(rng, 4, 1, 1)
    count = 2_000_000
    x = h.T * qpsk(rng, count) + g.T * waveform(kind, rng, count) + gaussian(rng, 4, count)
    estimator = oabf.channel_estimator(4, PILOT, reject_interference=True, vector=True)
    assert run(x, estimator).tagged("csi") == {}


def test_the_symbols_have_the_sinr_of_the_best_mask_through_pulses_delay_and_clock_error():
    rng, pilot, meter = np.random.default_rng(3), oabf.pilot(128, 2), oabf.link_meter(PAYLOAD)
    sent = run(np.tile(PAYLOAD, 30), oabf.framer(pilot, 896, samples_per_symbol=2)).samples[0]
    sent = turn(resample(sent, 0.4, 20), 0.06)
    h, g = rayleigh(rng, 16, 1, 1)
    x = h.T * sent + g.T * gaussian(rng, len(sent)) + gaussian(rng, 16, len(sent))
    receiver = oabf.receiver(16, pilot, max_offset=0.1, reject_interference=True)
    run(x, receiver, oabf.equalizer(pilot, 896, samples_per_symbol=2), meter)
    assert meter.report().frames == 30
    assert meter.report().snr_db == pytest.approx(
        db(best_sinr(h[0], true_covariance(g[0]))), abs=0.5
    )


def test_the_blocks_apart_give_what_the_receiver_gives_however_the_stream_is_cut():
    rng = np.random.default_rng(4)
    x = scene(rng, *rayleigh(rng, 5, 4, 8), "bursts")
    x[2, 3100] = np.nan
    options = {"reject_interference": True}
    whole = run(x, oabf.receiver(5, PILOT, max_on=2, **options))
    apart = oabf.channel_estimator(5, PILOT, **options), oabf.mask_solver(5, max_on=2, **options)
    assert_same(run(x, *apart, oabf.combiner(5), chunks=rng), whole)
    assert len(whole.tagged("covariance")) == 32 and not whole.tagged("mask")[3072][2]
    assert max(mask.sum() for mask in whole.tagged("mask").values()) == 2


def test_mvdr_meets_its_closed_form():
    rng, meter = np.random.default_rng(5), oabf.link_meter(PAYLOAD)
    h, g = rayleigh(rng, 8, 1, 30)
    estimator = oabf.channel_estimator(8, PILOT, reject_interference=True)
    chain = estimator, oabf.digital_combiner(8, "mvdr"), oabf.equalizer(PILOT, 896)
    run(scene(rng, h, g, "noise"), *chain, meter)
    expected = np.vdot(h[0], np.linalg.solve(true_covariance(g[0]), h[0])).real
    assert meter.report().snr_db == pytest.approx(db(expected), abs=0.3)


def test_a_covariance_that_is_missing_or_wrong_is_named(capfd):
    csi, x = tag(0, "csi", csi_value([1, 1])), np.ones((2, 100))
    run(x, oabf.mask_solver(2, reject_interference=True), tags=[csi])
    run(x, oabf.digital_combiner(2, "mvdr"), tags=[csi])
    assert logged(capfd).count("set reject_interference on the channel_estimator") == 2
    wrong = tag(0, "covariance", pmt.init_c32vector(4, [1, 2, 2, 1]))
    out = run(x, oabf.mask_solver(2, reject_interference=True), tags=[csi, wrong])
    assert out.tagged("mask") == {} and "positive definite" in logged(capfd)


@pytest.mark.parametrize(
    ("size", "options", "cause"),
    [
        (4, {"pilot": None}, "needs a pilot"),
        (4, {"taps": 2}, "taps to be 1"),
        (4, {"method": "oabf-s"}, "oabf-t or selection"),
        (65, {}, "2 to 64 antennas"),
    ],
)
def test_what_it_cannot_do_is_refused(size, options, cause):
    with pytest.raises(ValueError, match=cause):
        oabf.receiver(size, **{"pilot": PILOT} | options, reject_interference=True)


def test_measured_channels_mixed_in_software(measured):
    rows = io.loadmat(measured / "lensfd/channels_cali.mat")["no-indoor-a2c-chan-sci-cali"][:, :16]
    rows = rows / np.sqrt(np.mean(np.abs(rows) ** 2, axis=1, keepdims=True))
    h, g = (rows * 10**0.5).repeat(6, 0), (np.roll(rows, 1, axis=0) * 10).repeat(6, 0)
    x = scene(np.random.default_rng(6), h, g, "carrier")
    losses = losses_of(run(x, rejecting(16)).tagged("mask"), h, g)
    covariances = np.array([*map(true_covariance, g)])
    best = db(np.median(oabf.solve(h, covariance=covariances).gain))
    plain = db(np.median([*map(sinr, oabf.solve(h).mask, h, covariances)]))
    print(best, plain, np.mean(losses < 1))
    assert np.mean(losses < 1) >= 0.99 and 13.5 < best < 16.5 and -2.5 < plain < 2.5


def test_two_users_packets_both_arrive_and_only_with_rejection():
    rng, pilots = np.random.default_rng(7), [oabf.pilot(128, 2, seed) for seed in (0, 1)]
    from gnuradio.oabf.blocks.runtime.messages import tell_to_finish

    sent = []
    for pilot, offset, delay in zip(pilots, (0.003, -0.002), (0, 377.3), strict=True):
        graph, encoder, sink = (
            gr.top_block(),
            oabf.packet_encoder(pilot, 50),
            blocks.vector_sink_c(),
        )
        graph.connect(encoder, sink)
        for _ in range(40):
            post(encoder, "pdus", pmt.init_u8vector(50, rng.integers(256, size=50).tolist()))
        tell_to_finish(encoder)
        graph.start()
        finish(graph)
        sent.append(turn(resample(np.roll(sink.data(), int(delay)), delay % 1, 0), offset))
    x = gaussian(rng, 16, 2) * [3, 9] @ sent
    x += gaussian(rng, *x.shape)

    def arrived(pilot, reject):
        decoder = oabf.packet_decoder(pilot, 50)
        run(x, oabf.receiver(16, pilot, reject_interference=reject), decoder)
        return decoder.report().good

    # The second user begins after the first one's first pilot, and so spoils that packet.
    assert [arrived(pilot, True) for pilot in pilots] == [39, 40]
    assert arrived(pilots[0], False) < 30


@pytest.mark.parametrize("frequency", [0, 1e-4, 3e-4, 1e-3])
def test_a_tone_near_0_hz_is_rejected_and_dc_is_not(frequency):
    rng, losses = np.random.default_rng(8), []
    for _ in range(6):
        h, g = rayleigh(rng, 16, 1, 12)
        x = scene(rng, h, 0 * g, "noise") + turn(g.T.repeat(LENGTH, 1), frequency)
        # The equalizer takes DC out, so no mask should give up signal for it.
        losses += [*losses_of(run(x, rejecting(16)).tagged("mask"), h, g * (frequency > 0))[1:]]
    assert np.mean(np.array(losses) < 1) > 0.95 and max(losses) < 2
