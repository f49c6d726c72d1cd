import numpy as np
import pytest
from gnuradio.oabf.hardware.clock import Time
from gnuradio.oabf.hardware.devices import find_device
from gnuradio.oabf.hardware.gpio import Backlog, CommandQueue, PinMap


def test_each_pin_has_its_own_polarity():
    pins = PinMap(3, find_device("X310").pins, [11, 0, 4], [0, 1, 0])
    assert pins.used == 0b1000_0001_0001
    assert [pins.levels(mask) for mask in (b"\0\0\0", b"\1\1\0")] == [1, 0b1000_0000_0000]


@pytest.mark.parametrize(
    ("size", "device", "pins", "cause"),
    [
        (9, "b210", None, "the device has 8 pins"),
        (7, "e310", None, "the device has 6 pins"),
        (2, "b210", [3, 3], "different pin numbers"),
        (2, "b210", [0, 8], "pins must be a whole number from 0 to 7"),
        (2, "x410", None, "set_gpio_src"),
        (2, "n321", None, "no front-panel GPIO"),
        (2, "hackrf", None, "device must be one of"),
    ],
)
def test_what_cannot_be_wired_is_refused(size, device, pins, cause):
    with pytest.raises(ValueError, match=cause):
        PinMap(size, find_device(device).pins, pins, False)


def test_the_device_never_holds_more_than_its_depth():
    rng, queue, sent = np.random.default_rng(1), CommandQueue(2, 1e6, 0), []
    due = (5000 + np.cumsum(rng.integers(600, 3000, 200))).tolist()
    for at in due:
        queue.add(b"\1", at)
    assert queue.release(0) == []  # no time is known yet
    queue.set_time(100, Time(1_800_000_000, 0.9))
    for now in range(100, due[-1], 500):
        sent += queue.release(now)
        assert sum(write.at > now for write in sent) <= 2
    assert [write.at for write in sent] == due and not any(write.late for write in sent)
    seconds = [write.time.whole - 1_800_000_000 + write.time.fraction for write in sent]
    assert seconds == pytest.approx([0.9 + (at - 100) / 1e6 for at in due], abs=1e-12)


@pytest.mark.parametrize(
    ("at", "unseen", "late"), [(1500, 0, True), (2500, 0, False), (2500, 0.002, True)]
)
def test_lateness_counts_the_margin_and_the_backlog(at, unseen, late):
    queue = CommandQueue(2, 1e6, 0.001)
    queue.set_time(0, Time(0, 0.0))
    queue.add(b"\1", at)
    assert [write.late for write in queue.release(1000, unseen)] == [late]


def test_a_stall_shows_as_backlog_and_clock_drift_does_not():
    backlog = Backlog()
    assert max(backlog.seconds(50 + t * 1.0001, t) for t in np.arange(0, 100, 0.01)) < 1e-9
    assert backlog.seconds(150.04, 100) == pytest.approx(0.03, abs=1e-3)


def test_a_packets_time_counts_against_the_margin():
    for rate, late in [(1e6, True), (1e7, False)]:
        queue = CommandQueue(2, rate, 0.001, packet=2040)
        queue.set_time(0, Time(0, 0.0))
        queue.add(b"\1", round(0.002 * rate))
        assert [write.late for write in queue.release(0)] == [late]


def test_of_writes_that_have_all_missed_their_time_only_the_last_is_sent():
    queue = CommandQueue(2, 1e6, 0)
    queue.set_time(0, Time(0, 0.0))
    for at in (100, 200, 300, 9000):
        queue.add(b"\1", at)
    writes = queue.release(5000)
    assert [(w.late, w.skipped) for w in writes] == [(1, 1), (1, 1), (1, 0), (0, 0)]


def test_a_write_decided_before_an_overflow_keeps_its_time():
    queue = CommandQueue(8, 1e6, 0)
    queue.set_time(0, Time(0, 0.0))
    queue.set_time(1000, Time(0, 0.004))
    for decided in (900, None, 1500, 2500):
        queue.add(b"\1", 50_000, decided)
    times = [write.time.fraction for write in queue.release(2000)]
    assert times == pytest.approx([0.05, 0.053, 0.053])  # the last waits until its clock is seen
