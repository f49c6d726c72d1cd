"""Against a model of a radio and a host, which knows when each sample was taken."""

import numpy as np
import pytest
from gnuradio.oabf.hardware.pace import DEEPEST, JITTER, Pace


def errors(seed, packet=0.001, speed=4, behind=0.0, stalls=0.0, lost_at=np.inf, drift=0.0):
    """At each call in 8 s of stream: the backlog that Pace allows for, less the true one."""
    rng, pace, out = np.random.default_rng(seed), Pace(), []
    wall, streamed, lost = behind, 0.0, 0.0
    while streamed < 8:
        if streamed > lost_at and not lost:
            wall, lost = wall + 0.3, 0.3
        taken = min(packet, 0.002)  # a small buffer, which leaves a backlog in the radio
        streamed += taken
        arrival = np.ceil(streamed / packet - 1e-9) * packet * (1 + drift) + lost
        wall = max(wall + taken / speed, arrival) + rng.exponential(5e-5)
        wall += rng.uniform(0.01, 0.1) * (rng.random() < stalls * taken)
        pace.see(wall, streamed, True)
        out.append(pace.backlog(wall, streamed) - (wall - lost - streamed * (1 + drift)))
    return np.array(out)


@pytest.mark.parametrize("packet", [0.001, 0.055])
@pytest.mark.parametrize(("speed", "stalls"), [(1.2, 0), (1.2, 1), (4, 8), (20, 10)])
def test_a_backlog_is_never_taken_for_less_than_it_is(packet, speed, stalls):
    for seed in range(4):
        error = errors(seed, packet, speed, behind=0.2, stalls=stalls)
        assert error.min() > -packet / speed - JITTER  # a packet's way in is part of the latency
        assert abs(error[-1]) < packet / speed + JITTER


@pytest.mark.parametrize("speed", [0.995, 0.999, 1.002, 1.01])
def test_a_host_that_only_just_keeps_up_or_fails_to_is_not_trusted(speed):
    pace, wall = Pace(), 0.0
    for call in range(1, 20_000):
        streamed, is_hard = call / 1e3, call > 1000
        wall = max(wall + 1e-3 / (speed if is_hard else 2) + 0.3 * (call == 2000), streamed)
        pace.see(wall + call % 2 * 1e-4, streamed, True)
        assert pace.backlog(wall, streamed) > wall - streamed - 2 * JITTER


def test_a_radio_whose_rate_is_understated_does_not_pass_for_a_simulation():
    pace = Pace()
    for streamed in np.arange(0, 30, 0.01):
        pace.see(streamed / 1.2, streamed, True)
    assert pace.backlog(25, 30) == DEEPEST


def test_a_steady_stream_is_known_within_a_quarter_of_a_second():
    assert abs(errors(0)[250:]).max() < JITTER


@pytest.mark.parametrize("drift", [-3e-4, 3e-4])
def test_lost_samples_and_a_drifting_clock_do_not_add_up(drift):
    error = errors(0, lost_at=1, drift=drift)
    assert error.min() > -JITTER and error[1500] > 0.29 and error[6300:].max() < JITTER


@pytest.mark.parametrize(("speed", "backlog"), [(0.5, DEEPEST), (3, 0)])
def test_a_simulation_at_its_own_pace_is_not_waited_for_without_end(speed, backlog):
    pace = Pace()
    for streamed in np.arange(0, 9, 0.01):
        pace.see(streamed / speed, streamed, True)
    assert pace.backlog(9 / speed, 9) == backlog


def test_a_stream_that_is_held_up_downstream_shows_no_floor():
    pace = Pace()
    for call in range(900):
        pace.see(call / 1e3 + call % 2 * 1e-4, call / 1e3, False)
    assert pace.backlog(0.9, 0.9) == DEEPEST


def test_a_floor_that_the_stream_falls_through_is_given_up():
    pace = Pace()
    for call in range(900):
        pace.see(0.1 + call / 1e3 + call % 2 * 1e-4, call / 1e3, True)
    assert pace.backlog(1, 0.9) < JITTER
    pace.see(1, 0.91, True)
    assert pace.backlog(1, 0.9) == DEEPEST
