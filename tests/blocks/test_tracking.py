"""The switched array with probes, at 1 MS/s and 0 dB an antenna."""

from typing import NamedTuple

import numpy as np
import pytest

from support.flowgraphs import (
    assert_same,
    blocks,
    gr,
    logged,
    messages,
    oabf,
    pmt,
    run,
    time_tag,
)
from support.reference import best_half_plane, db, exhaustive, gain_of, gaussian
from support.signals import clarke, resample

PILOT, PAYLOAD = oabf.pilot(128, 2), oabf.qpsk(512)
FRAME = oabf.frame_length(PILOT, 512, samples_per_symbol=2, probes=2)
BLOCK, SETTLED = 100, 100_000  # samples: of one channel, and until the figures count


def on_the_air(frames, probes=2, gap=0):
    """20 ppm of clock error, an offset of 3 kHz that drifts by 100 Hz/s, and a little delay."""
    framer = oabf.framer(PILOT, 512, samples_per_symbol=2, probes=probes, gap=gap)
    sent = resample(np.tile(run(PAYLOAD, framer).samples[0], frames), 0.3, 20)
    t = np.arange(len(sent)) / 1e6
    return sent * np.exp(2j * np.pi * (3000 * t + 50 * t**2))


class Result(NamedTuple):
    starts: np.ndarray  # of the frames that were passed on
    masks: np.ndarray  # under which they came, as the controller tags them
    snrs: np.ndarray  # as measured on their symbols
    commands: list
    out: object


def track(h, sent, snr_db=0, isolation_db=50, chunks=None, tags=(), length=FRAME, **control):
    """`h` is (blocks, N)."""
    size, graph = h.shape[1], gr.top_block()
    channel = oabf.array_channel(size, BLOCK, np.inf, model=h, vector=True)
    network = oabf.switch_network(
        size, snr_db, isolation_db=isolation_db, loss_db=0, settling=24, vector=True
    )
    if isolation_db < 50:
        control["isolation_db"] = isolation_db
    controller = oabf.switch_controller(size, PILOT, length, **{"probes": 2} | control)
    commands, snrs = blocks.message_debug(), blocks.vector_sink_f()
    graph.msg_connect(controller, "mask", network, "mask")
    graph.msg_connect(controller, "mask", commands, "store")
    graph.msg_connect(network, "late", controller, "late")
    equalizer = oabf.equalizer(PILOT, 512, samples_per_symbol=2)
    graph.connect(controller, equalizer, oabf.link_meter(PAYLOAD), snrs)
    out = run(sent, channel, network, controller, graph=graph, chunks=chunks, tags=tags)
    assert network.late == 0
    masks, sent = out.tagged("mask"), [pmt.to_python(m) for m in messages(commands)[1:]]
    snrs = 10 ** (np.array(snrs.data()) / 10)
    return Result(np.array(list(masks)), np.array(list(masks.values())), snrs, sent, out)


def at_payloads(h, starts):
    return h[(starts + len(PILOT) + 524) // BLOCK % len(h)]


@pytest.mark.parametrize(
    ("size", "doppler", "depth", "delivered", "loss_db"),
    [
        (8, 0, None, 0.999, 0.3),
        pytest.param(16, 0, None, 0.999, 0.3, marks=pytest.mark.thorough),
        (64, 0, None, 0.999, 0.35),
        pytest.param(8, 2, None, 0.99, 1, marks=pytest.mark.thorough),
        (16, 2, None, 0.99, 1),
        pytest.param(64, 2, None, 0.99, 1.5, marks=pytest.mark.thorough),
        pytest.param(8, 8, None, 0.99, 2.5, marks=pytest.mark.thorough),
        (16, 8, None, 0.99, 2.5),
        (8, 1, "b210", 0.99, 1),
    ],
)
def test_frames_keep_coming_under_nearly_the_best_mask(size, doppler, depth, delivered, loss_db):
    frames = 2500 if depth else 1100
    sent = on_the_air(frames)
    h = clarke(
        np.random.default_rng(size + doppler), size, doppler * BLOCK / 1e6, len(sent) // BLOCK + 1
    )
    result = track(h, sent, queue_depth=depth)
    counted = np.arange(frames) * FRAME * (1 + 20e-6)
    counted = counted[counted > SETTLED].round().astype(int)
    best = np.mean([best_half_plane(row) for row in at_payloads(h, counted)])
    later = result.starts > SETTLED
    # On the symbols, so that it counts all that the switching does to them; missed frames as 0.
    loss = db(best / (result.snrs[later].sum() / len(counted)))
    print(f"delivered {later.sum() / len(counted):.4f}, loss {loss:.2f} dB")
    assert later.sum() >= delivered * len(counted) and -0.1 < loss < loss_db


def test_two_probes_add_at_most_a_fifth_and_stay_in_band():
    assert 1.2 * oabf.frame_length(PILOT, 512, samples_per_symbol=2) >= FRAME
    plain, probed = (
        run(PAYLOAD, oabf.framer(PILOT, 512, samples_per_symbol=2, gap=5, probes=probes)).samples[0]
        for probes in (0, 2)
    )
    assert np.array_equal(probed[: len(plain)], plain) and len(probed) == FRAME + 5
    spectrum = np.abs(np.fft.fft(probed[len(plain) :], 1024)) ** 2
    assert spectrum[np.abs(np.fft.fftfreq(1024)) > 0.42].sum() < 3e-3 * spectrum.sum()
    assert np.abs(probed[len(plain) :]).max() <= np.abs(PILOT).max()


@pytest.mark.parametrize("options", [{}, {"queue_depth": 2}, {"queue_depth": 7, "lead": 60_000}])
def test_the_payload_is_never_touched_from_the_first_frame_on(options):
    h = clarke(np.random.default_rng(1), 8, 3e-4, 3200)
    result = track(h, on_the_air(200), snr_db=25, **options)
    assert len(result.starts) == 200 and result.starts[0] == 0
    ats = np.array([fields["at"] for fields, _ in result.commands])
    within = ats - result.starts[np.searchsorted(result.starts, ats) - 1]
    assert within[ats < result.starts[-1]].min() >= len(PILOT) + 1048
    told = np.abs(np.sum(at_payloads(h, result.starts) * result.masks, axis=1)) ** 2
    assert np.abs(db(np.minimum(result.snrs, 300) / np.minimum(told * 10**2.5, 300))).max() < 2
    depth, lead = options.get("queue_depth", 1000), options.get("lead", 20_000)
    assert (ats[depth:] - ats[:-depth] >= lead).all()
    assert all(fields["at"] - fields["decided"] >= lead for fields, _ in result.commands)


@pytest.mark.parametrize("change", ["another channel", "silence", "a cancelling mask"])
def test_it_recovers_by_itself(change):
    rng = np.random.default_rng(2)
    before, after = gaussian(rng, 2, 16)
    on = oabf.solve(before, "oabf-s").mask
    if change == "a cancelling mask":
        after[on] -= after[on].mean()
    h = np.repeat([before, after], [2000, 3000], axis=0)
    if change == "silence":
        h[1500:2000] = 0
    result = track(h, on_the_air(300))
    later = result.starts > 200_000 + 65_000
    assert later.sum() == 300 - np.ceil(265_000 / FRAME)
    assert db(gain_of(result.masks[later], after, "oabf-s").min() / best_half_plane(after)) > -0.3


def test_it_finds_the_frames_again_after_lost_samples():
    h, sent = gaussian(np.random.default_rng(3), 1, 8), on_the_air(200)
    sent = np.delete(sent, np.s_[150_000:153_571])
    result = track(h, sent, tags=[time_tag(0), time_tag(150_000, lost=3571)])
    assert len(result.starts) >= 200 - 3 - 4
    assert gain_of(result.masks[-80:], h[0], "oabf-s").mean() > 0.97 * best_half_plane(h[0])


def test_it_repeats_exactly_however_the_stream_is_cut():
    h, sent = clarke(np.random.default_rng(4), 5, 5e-4, 1000), on_the_air(60)
    assert_same(track(h, sent, chunks=np.random.default_rng(5)).out, track(h, sent).out)


def test_leakage_a_bound_and_a_rule_of_ones_own():
    h, sent = gaussian(np.random.default_rng(2279), 1, 8), on_the_air(80)
    mask, leak = track(h, sent, 10, isolation_db=db(1 / 0.4**2)).masks[-1], 0.4 * h.sum()
    best = exhaustive(0.6 * h[0], "oabf-s", direct=leak)
    assert gain_of(mask, 0.6 * h[0], "oabf-s", direct=leak) == pytest.approx(best, rel=0.02)
    bounded = track(h, sent, 10, max_on=2).masks
    assert bounded.sum(axis=1).max() == 2
    assert gain_of(bounded[-1], h[0], "oabf-s") == pytest.approx(
        exhaustive(h[0], "oabf-s", max_on=2)
    )
    own = track(h, sent, 10, method=lambda h: np.abs(h) == np.abs(h).max()).masks[-1]
    assert np.flatnonzero(own).tolist() == [np.argmax(np.abs(h))]


@pytest.mark.parametrize(
    ("framer", "said"),
    [
        ({}, ""),
        ({"probes": 0}, "pilots come every 1328"),
        ({"probes": 0, "gap": 264}, "no probes"),
        ({"probes": 1, "gap": 104}, "no probes"),
    ],
)
def test_a_transmitter_with_other_frames_is_named(framer, said, capfd):
    result = track(gaussian(np.random.default_rng(6), 1, 4), on_the_air(150, **framer))
    log = logged(capfd)
    assert said in log and log.count("\n") == bool(said)
    assert (result.commands == []) == ("every" in said)


def test_the_lead_in_seconds_and_what_is_refused():
    result = track(np.ones((1, 2)), on_the_air(9), lead_seconds=0.005, sample_rate=1e7)
    assert 50_000 <= result.commands[0][0]["at"] - result.commands[0][0]["decided"] < 50_100 + FRAME
    for options, cause in [
        ({"lead_seconds": 0.02}, "needs sample_rate"),
        ({"settling": 80}, "settling must be at most 66"),
        ({"probes": 13}, "no room for 13 probes"),
        ({"queue_depth": "hackrf"}, "queue_depth must be one of"),
        ({"probes": 0, "queue_depth": 2, "dwell": 1}, "dwell is too short"),
    ]:
        with pytest.raises(ValueError, match=cause):
            oabf.switch_controller(4, PILOT, FRAME, **{"probes": 2} | options)


@pytest.mark.parametrize("is_late", [False, True])
def test_nothing_is_learnt_from_probes_whose_commands_came_late(is_late, monkeypatch):
    from gnuradio.oabf.phy.switched.array import SwitchedArray

    def on_pilot(array, found, usual=SwitchedArray.on_pilot):
        held = usual(array, found)
        for command in array.commands.issued if is_late else []:
            array.on_late(command.at)
        return held

    monkeypatch.setattr(SwitchedArray, "on_pilot", on_pilot)
    result = track(gaussian(np.random.default_rng(1), 1, 8), on_the_air(80), snr_db=20)
    assert any("csi" in fields for fields, _ in result.commands) != is_late
