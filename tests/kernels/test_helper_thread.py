"""The pilot detector's second thread, which a long backlog calls in."""

import os
import time

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.kernels import Streams
from gnuradio.oabf.phy.estimation.pilot_estimator import PilotEstimator

from support.signals import faded_frames

PILOT = oabf.pilot(128)
X, STARTS, _ = faded_frames(np.random.default_rng(1), PILOT, 4, 400)


def scan_in_steps(step):
    estimator, found = PilotEstimator(4, PILOT), []
    for stop in range(step, X.shape[1] + step, step):
        found += estimator.scan(Streams([row[:stop] for row in X]), 0, stop >= X.shape[1])
    return [(e.position, e.freq_offset, e.h.tobytes(), e.noise.tobytes()) for e in found]


def threads():
    return set(os.listdir("/proc/self/task"))


def test_it_changes_no_bit():
    alone = scan_in_steps(1000)
    assert [position for position, *_ in alone] == list(STARTS)
    assert scan_in_steps(12_000) == alone and scan_in_steps(X.shape[1]) == alone


def test_an_error_beside_the_search_loses_and_repeats_no_pilot():
    estimator = PilotEstimator(4, PILOT)

    def fail():
        time.sleep(0.01)
        raise KeyError("from the other work")

    with pytest.raises(KeyError, match="from the other work"):
        estimator.scan(Streams(X), 0, True, fail)
    later = np.roll(X, 200, axis=1)
    assert [e.position for e in estimator.scan(Streams(later), 0, True)] == list(STARTS + 200)


@pytest.mark.skipif(os.cpu_count() < 2, reason="one core has no use for it")
def test_it_ends_when_idle_and_comes_back():
    estimator, before = PilotEstimator(4, PILOT), threads()
    for stop in (100_000, 200_000):
        started = set()
        streams = Streams([row[:stop] for row in X])
        estimator.scan(streams, 0, False, lambda seen=started: seen.update(threads() - before))
        assert len(started) == 1
        deadline = time.monotonic() + 10
        while started & threads():
            assert time.monotonic() < deadline
            time.sleep(0.01)
