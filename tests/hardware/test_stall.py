"""The controller and the command queue with no threads: one stall must not bring on another."""

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.beamforming.chooser import MaskChooser
from gnuradio.oabf.beamforming.estimate import Estimate
from gnuradio.oabf.hardware.clock import Time
from gnuradio.oabf.hardware.gpio import CommandQueue
from gnuradio.oabf.phy.estimation.patterns import switch_patterns
from gnuradio.oabf.phy.switched.array import SwitchedArray
from gnuradio.oabf.phy.switched.grid import FrameGrid
from gnuradio.oabf.phy.switched.plan import Setup
from gnuradio.oabf.phy.switched.probing import Probing
from gnuradio.oabf.phy.switched.sweeping import Sweeping

PILOT, FRAME, PACKET = oabf.pilot(128, 2), 2352, 2040
SENT = np.tile(np.pad(PILOT, (0, FRAME - len(PILOT))), 3)


def stalled(rate, probes, margin, stall_at):
    """Returns when the last write was late, and when the last solved one was sent in time."""
    lead = round(0.02 * rate)
    parts = switch_patterns(8, "s-matrix"), MaskChooser("oabf-s"), FrameGrid(FRAME)
    setup = Setup(PILOT, *parts, lead, 48, 0, bytes([1] * 8), 2)
    array = SwitchedArray(setup, Probing(setup, 2) if probes else Sweeping(setup, 0, 3, None))
    queue, last_late, last_solved, solved = CommandQueue(2, rate, margin, PACKET), 0, 0, set()
    queue.set_time(0, Time(1, 0.0))
    array.restart()
    array.commands.issued.clear()
    for now in range(0, round(0.7 * rate), PACKET):
        array.observe(SENT[now % FRAME :][: PACKET + array.lookahead], now)
        for position in range(now + -now % FRAME, now + PACKET, FRAME):
            array.on_pilot(Estimate(position, np.ones(1), np.ones(1), 0.0))
        array.advance(now + PACKET - 1)
        for command in array.commands.issued:
            queue.add(command.mask, command.at, command.decided)
            solved |= set() if command.h is None else {command.at}
        array.commands.issued.clear()
        since = now / rate - stall_at  # the backlog is worked off at twice the stream's rate
        for write in queue.release(now + PACKET, max(0, 0.04 - since / 2) if since >= 0 else 0):
            if write.late:
                array.on_late(write.at)
                last_late = now / rate
            elif write.at in solved:
                last_solved = now / rate
    return last_late, last_solved


@pytest.mark.parametrize("probes", [False, True])
@pytest.mark.parametrize(("rate", "margin"), [(1e6, 0.001), (1e6, 0.008), (1e7, 0.008)])
def test_a_queue_of_two_locks_again_after_any_stall(rate, margin, probes):
    stalls = np.linspace(0.03, 0.15, 7 if rate == 1e6 else 2)
    last_late, last_solved = np.transpose([stalled(rate, probes, margin, at) for at in stalls])
    assert (last_late < stalls + 0.08).all() and (last_solved > stalls + 0.08).all()
    assert (last_late >= stalls).all()
