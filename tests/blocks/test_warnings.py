"""What would be silently wrong is said, and what is right is left in peace."""

import numpy as np
import pytest

from support.flowgraphs import csi_value, logged, oabf, pmt, run, tag, time_tag
from support.reference import gaussian
from support.signals import faded_frames, resample, turn

PILOT, PAYLOAD, FRAME = oabf.pilot(64), oabf.qpsk(400), 464


@pytest.mark.parametrize(
    ("block_length", "options", "warns"),
    [
        (FRAME, {}, False),
        (3 * FRAME, {}, False),
        (16, {"model": oabf.fading(doppler=1e-3)}, False),
        (400, {}, True),
        (FRAME // 2, {}, True),
    ],
)
def test_a_channel_out_of_step_with_the_frames_says_so(block_length, options, warns, capfd):
    channel = oabf.array_channel(4, block_length, **options)
    run(np.tile(PAYLOAD, 20), oabf.framer(PILOT, 400), channel, chunks=np.random.default_rng(1))
    assert logged(capfd).count("jumps inside a frame") == warns


@pytest.mark.parametrize(("gap", "warns"), [(0, True), (36, False)])
def test_a_delay_before_the_channel_is_harmless_only_within_the_gap(gap, warns, capfd):
    framer, channel = oabf.framer(PILOT, 400, gap=gap), oabf.array_channel(4, FRAME + gap)
    sent = run(np.tile(PAYLOAD, 5), framer)
    tags = [tag(at + 30, "frame", pmt.from_uint64(0)) for at in sent.tagged("frame")]
    run(np.pad(sent.samples[0], (30, 0)), channel, tags=tags)
    assert ("jumps inside a frame" in logged(capfd)) == warns


@pytest.mark.parametrize(("sounding", "warns"), [(512, False), (0, True)])
def test_a_sounding_counts_with_its_frame(sounding, warns, capfd):
    sender = oabf.framer(PILOT, 400), oabf.splitter(4), oabf.sounder(4)
    channel = oabf.array_channel(4, FRAME + sounding, direction="transmit")
    run(np.tile(PAYLOAD, 20), *sender, channel, chunks=np.random.default_rng(2))
    assert ("jumps inside a frame" in logged(capfd)) == warns


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("fault", ["another pilot", "offset", "none", "noise alone"])
def test_signal_without_a_pilot_is_told_once(size, fault, capfd):
    rng = np.random.default_rng(3)
    sent = oabf.pilot(64, seed=fault == "another pilot")
    x = faded_frames(rng, sent, size, 400, snr_db=5)[0]
    x = {"offset": turn(x, 0.4), "noise alone": gaussian(rng, *x.shape) + 1}.get(fault, x)
    run(x, oabf.receiver(size, PILOT, vector=True))
    assert logged(capfd).count("same pilot") == (fault in ("another pilot", "offset"))


@pytest.mark.parametrize(
    ("offset", "max_offset", "said"),
    [
        (0.014, 0.01, "+1.4% of the sample rate off frequency, but max_offset is 0.01"),
        (-0.06, 0.03, "-6.0% of the sample rate off frequency, but max_offset is 0.03"),
        (0.2, 0.1, "tune the radios closer"),
        (0.08, 0.1, ""),
    ],
)
def test_an_offset_out_of_range_is_named(offset, max_offset, said, capfd):
    x = faded_frames(np.random.default_rng(7), PILOT, 4, 100)[0]
    run(turn(x, offset), oabf.receiver(4, PILOT, max_offset=max_offset, vector=True))
    log = logged(capfd)
    assert said in log and log.count("\n") == bool(said)


def test_long_frames_are_no_cause_for_a_warning(capfd):
    x = faded_frames(np.random.default_rng(6), PILOT, 2, 3, payload=300_000)[0]
    run(x, oabf.channel_estimator(2, PILOT))
    assert logged(capfd) == ""


def test_a_clock_that_is_set_back_makes_no_frame_go_missing():
    tags = [tag(0, "rx_rate", pmt.from_double(1e6)), time_tag(0), time_tag(4 * FRAME, -FRAME // 2)]
    tags += [tag(k * FRAME, "csi", csi_value([1])) for k in range(9) if k != 4]
    out = run(np.tile(np.append(PILOT, PAYLOAD), 9), oabf.equalizer(PILOT, 400), tags=tags)
    assert out.tagged("missed") == {1600: 1}


def test_a_link_that_loses_its_pilot_is_told_too(capfd):
    x = faded_frames(np.random.default_rng(4), PILOT, 2, 400)[0]
    run(np.hstack([x[:, :9280], turn(x, 0.4)]), oabf.channel_estimator(2, PILOT))
    assert "no pilot was found" in logged(capfd)


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("gap", [0, 700])
def test_the_meter_counts_missed_frames(gap, marked):
    pilot, lost = oabf.pilot(64, 2), [3, 4, 5, 11, 27]
    sent = run(np.tile(PAYLOAD, 30), oabf.framer(pilot, 400, samples_per_symbol=2, gap=gap))
    frames = sent.samples.reshape(30, -1).copy()
    frames[lost] = 0
    tags = [tag(at, "frame", pmt.from_uint64(k)) for at, k in sent.tagged("frame").items()]
    meter, equalizer = oabf.link_meter(PAYLOAD), oabf.equalizer(pilot, 400, samples_per_symbol=2)
    x = resample(frames.ravel(), 1.4, 40)
    run(x, oabf.receiver(1, pilot), equalizer, meter, tags=tags if marked else [])
    report = meter.report()
    assert (report.frames, report.missed, len(report)) == (25, 5, 6)
    meter.clear()
    assert meter.report().missed == 0


def test_frames_lost_in_an_overflow_count_and_odd_bursts_do_not():
    frame, counts = np.append(PILOT, PAYLOAD), []
    overflow = [
        tag(0, "rx_rate", pmt.from_double(1e6)),
        time_tag(0),
        time_tag(4 * FRAME, 3 * FRAME),
    ]
    for gaps, tags in [([0] * 8, overflow), ([0, 90, 1001, 333, 2500, 777, 40, 0], [])]:
        pieces = [np.append(frame, np.zeros(gap)) for gap in gaps]
        starts = np.cumsum([0, *map(len, pieces)])[:-1]
        tags = tags + [tag(int(at), "csi", csi_value([1])) for at in starts]
        out = run(np.concatenate(pieces), oabf.equalizer(PILOT, 400), tags=tags)
        counts.append(out.tagged("missed"))
    assert counts == [{1600: 3}, {}]


@pytest.mark.parametrize(("extra", "missed", "warns"), [(0, {24_000: 20}, 0), (177, {}, 1)])
def test_a_pause_counts_as_missed_on_the_grid_and_is_told_off_it(extra, missed, warns, capfd):
    x = np.tile(np.append(PILOT, PAYLOAD), 60)
    starts = np.add.outer([0, 80 * FRAME + extra], np.arange(60) * FRAME).ravel()
    tags = [tag(int(at), "csi", csi_value([1])) for at in starts]
    x = np.concatenate([x, np.zeros(20 * FRAME + extra), x])
    out = run(x, oabf.equalizer(PILOT, 400), tags=tags, chunks=np.random.default_rng(8))
    assert out.tagged("missed") == missed and logged(capfd).count("for the time of 20") == warns


def test_a_payload_that_begins_elsewhere_is_followed_and_told(capfd):
    meter = oabf.link_meter(PAYLOAD)
    x = np.concatenate([PAYLOAD, np.tile(np.roll(PAYLOAD, -37), 3)])
    run(x + 0.1 * gaussian(np.random.default_rng(5), len(x)), meter)
    assert meter.report().bit_errors == 0 and logged(capfd).count("begin at symbol 37") == 1


def packets(*lengths):
    starts = np.cumsum([0, *lengths])
    tags = [
        tag(int(at), "packet_len", pmt.from_long(n))
        for at, n in zip(starts[:-1], lengths, strict=True)
    ]
    out = run(np.arange(1, starts[-1] + 1), oabf.framer(PILOT, 10), tags=tags)
    return out.samples[0].reshape(-1, 74)[:, 64:].real.tolist()


def test_a_short_packet_does_not_shift_the_whole_ones_after_it(capfd):
    assert packets(3, 10, 20) == [[1, 2, 3, *[0] * 7], *np.arange(4, 34).reshape(3, 10).tolist()]
    assert "filled a frame of 3 symbols" in logged(capfd)


@pytest.mark.parametrize(("lengths", "warns"), [((5, 5, 2, 8), False), ((7, 7, 6), True)])
def test_packets_that_share_frames_are_left_in_place(lengths, warns, capfd):
    assert packets(*lengths) == np.arange(1, 21).reshape(2, 10).tolist()
    assert ("runs on into the next frame" in logged(capfd)) == warns
