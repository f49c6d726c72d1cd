"""What counts as a break in the stream, and what follows from one."""

import json

import numpy as np
import pytest

from support.flowgraphs import assert_same, logged, oabf, pmt, run, tag, time_tag
from support.reference import gaussian
from support.signals import faded_frames, qpsk

LENGTH = 40_960
X = np.outer([1, -1], qpsk(np.random.default_rng(1), LENGTH))
UNBROKEN = list(range(0, LENGTH, 4096))
BROKEN = [0, *range(6000, LENGTH - 2048, 4096)]


def real(offset, key, value):
    return tag(offset, key, pmt.from_double(value))


def clock(step, rate=1e6):
    return [time_tag(k, rate=rate) for k in range(0, LENGTH, step)]


CASES = {
    "one time": ([time_tag(0)], [time_tag(0)], False),
    "a clock that goes on": (clock(2000), clock(2000), False),
    "at a stated, odd rate": ([real(0, "rx_rate", 2e8 / 3), *clock(999, 2e8 / 3)], [], False),
    "the same frequency again": ([real(k, "rx_freq", 1e8) for k in (0, 6000)], [], False),
    "a gap": ([time_tag(0), time_tag(6000, 500)], [], True),
    "a gap on port 1": ([time_tag(0)], [time_tag(0), time_tag(6000, 500)], True),
    "one sample lost": ([real(0, "rx_rate", 1e6), time_tag(0), time_tag(6000, 1)], [], True),
    "a round gap": ([real(0, "rx_rate", 1e6), time_tag(0), time_tag(6000, 6000)], [], True),
    "a gap in a clock": ([time_tag(k, 9 * (k >= 6000)) for k in range(0, LENGTH, 2000)], [], True),
    "a clock set back": ([time_tag(0), time_tag(6000, -6000)], [], True),
    "a retune": ([], [real(0, "rx_freq", 1e8), real(6000, "rx_freq", 2e8)], True),
    "to a whole number": ([], [tag(k, "rx_freq", pmt.from_long(9 + k)) for k in (0, 6000)], True),
    "another rate": ([real(0, "rx_rate", 1e6), real(6000, "rx_rate", 2e6)], [], True),
}


@pytest.mark.parametrize("case", CASES)
def test_blind_windows_and_captures_begin_at_real_breaks_alone(case, here):
    *ports, broken = CASES[case]
    tags = dict(enumerate(ports))
    out = run(X, oabf.receiver(2, None), tags=tags)
    assert list(out.tagged("mask")) == (BROKEN if broken else UNBROKEN)
    assert_same(run(X, oabf.receiver(2, None), tags=tags, chunks=np.random.default_rng(2)), out)
    run(X, oabf.sigmf_sink(2, "take", 1e6), tags=tags)
    captures = json.loads((here / "take.sigmf-meta").read_text())["captures"]
    assert [c["core:sample_start"] for c in captures] == ([0, 6000] if broken else [0])


def test_an_odd_rate_that_is_not_stated_is_learnt_from_two_steps():
    out = run(X, oabf.blind_estimator(2), tags=clock(6000, 2e8 / 3))
    assert list(out.tagged("csi")) == BROKEN


def test_captures_far_apart_are_not_taken_for_a_slow_clock():
    out = run(X, oabf.blind_estimator(2), tags=clock(10_000, 10_000))
    assert (
        list(out.tagged("csi")) == [k + j for k in range(0, LENGTH, 10_000) for j in (0, 4096)][:-1]
    )


def test_a_guessed_rate_and_a_malformed_tag_are_named(capfd):
    block = oabf.blind_estimator(2)
    run(X, block, tags=[*clock(2000, 1e5), tag(9, "rx_freq", pmt.intern("high"))])
    log = logged(capfd)
    assert "one clock at 100000 samples" in log and "rx_freq" in log and block.ignored == 1


def test_a_link_that_dies_is_named(capfd):
    pilot, payload = oabf.pilot(64), oabf.qpsk(64)
    fading = np.repeat([1, 0], [10, 120])[:, None] * np.ones(2)
    channel, meter = oabf.array_channel(2, 128, 20, model=fading), oabf.link_meter(payload)
    chain = oabf.framer(pilot, 64), channel, oabf.receiver(2, pilot), oabf.equalizer(pilot, 64)
    run(np.tile(payload, 130), *chain, meter)
    assert "the link is down" in logged(capfd) and "frames=10" in repr(meter.report())
    assert "missed=0" in repr(meter.report())


def test_a_clock_that_goes_on_costs_no_frame_and_no_delayed_mask():
    pilot = oabf.pilot(128)
    x, starts, _ = faded_frames(np.random.default_rng(3), pilot, 2, 20, snr_db=30)
    tags = [time_tag(k) for k in range(0, x.shape[1], 100)]
    out = run(x, oabf.receiver(2, pilot, delay=1), oabf.equalizer(pilot, 400), tags=tags)
    assert len(out.tagged("packet_len")) == len(starts) == len(out.tagged("mask")) + 1


@pytest.mark.parametrize("length", [300, 4000, 5000, 10_000])
def test_every_capture_gets_its_own_mask(length):
    rng = np.random.default_rng(length)
    h = gaussian(rng, 8, 5)
    x = np.hstack([np.outer(gains, qpsk(rng, length)) for gains in h])
    tags = [time_tag(k * length, lost=k * k * 7) for k in range(8)]
    out = run(x + 1e-3 * gaussian(rng, *x.shape), oabf.receiver(5, None), tags=tags)
    sums = np.repeat(np.abs(np.sum(h * oabf.solve(h).mask, axis=1)), length)
    assert np.abs(out.samples[0]) == pytest.approx(sums, abs=0.02)
