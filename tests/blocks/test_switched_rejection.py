"""An interferer that is switched out ahead of one RF chain, against exhaustive search."""

import numpy as np
import pytest

from support.flowgraphs import logged, oabf
from support.interfered import WAVEFORMS, interfered
from support.switched import FRAME, PILOT, closed_loop


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize(("size", "power_db"), [(8, 10), (12, 20)])
def test_the_mask_is_nearly_the_best(size, power_db, waveform, capfd):
    out = interfered(40 + WAVEFORMS.index(waveform), size, power_db, [waveform], seconds=0.85)
    assert out.loss_db() < 1 and out.arrived[440:].mean() > 0.99 and logged(capfd) == ""


def test_the_plain_controller_fails_there_and_advises_it():
    out = interfered(40, 8, 10, seconds=1.5, reject_interference=False)
    assert out.loss_db() > 8 and "reject_interference" in out.report.doubt


@pytest.mark.parametrize(
    ("options", "loss_db"),
    [
        ({"size": 16}, 2),
        ({"doppler": 0.5, "power_db": 10}, 2.5),
    ],
)
def test_more_antennas_and_a_moving_one(options, loss_db):
    assert interfered(50, **{"size": 12, "seconds": 1.4} | options).loss_db(1) < loss_db


@pytest.mark.parametrize("seed", [50, 202, 204])
def test_a_second_one_is_not_taken_for_motion(seed):
    assert interfered(seed, 12, 10, ["noise", "tone"]).loss_db() < 1


@pytest.mark.parametrize("seed", [225, 261])
def test_the_signal_is_still_followed_where_a_tone_is_hard_to_cancel(seed):
    out = interfered(seed, 8, 20, ["tone"], seconds=0.85)
    assert out.best_db[-1] < 0 and out.loss_db() < 1.5


@pytest.mark.parametrize("rejects", [False, True])
def test_a_tone_near_the_centre_is_told_from_the_receivers_own_dc(rejects):
    tone = {"waveforms": ["tone"], "frequency": 0.001, "dc": 3, "reject_interference": rejects}
    out = interfered(100, 8, 10 * rejects, seconds=0.85, **tone)
    assert out.loss_db() < 1 if rejects else "an interferer" in out.report.doubt
    assert not interfered(100, 8, -100, seconds=0.85, **tone).report.doubted_frames


def test_it_follows_one_that_starts_jumps_and_stops():
    def shape(g):
        quarters = np.arange(g.shape[1])[:, None] * 4 // g.shape[1]
        return np.select([quarters == 1, quarters == 2], [g, g[..., ::-1]])

    out = interfered(51, 8, 10, shape=shape, seconds=2.4)
    assert max(out.loss_db(0.6 * k + 0.45, 0.6 * k + 0.58) for k in range(4)) < 1


@pytest.mark.parametrize("power_db", [-100, 10])
def test_a_short_queue_is_named_only_under_an_interferer(power_db):
    doubt = interfered(1, 8, power_db, queue_depth="b210").report.doubt
    assert "too few commands" in doubt if power_db > 0 else not doubt


@pytest.mark.parametrize("device", ["b210", "x310"])
def test_a_short_queue_is_logged_before_it_runs(device, capfd):
    oabf.switch_controller(8, PILOT, FRAME, probes=2, queue_depth=device, reject_interference=True)
    assert ("too few commands" in logged(capfd)) == (device == "b210")


@pytest.mark.thorough
def test_one_that_cannot_be_cancelled_is_named():
    assert "cannot be switched out" in interfered(52, 8, 20, doppler=10, seconds=2).report.doubt


@pytest.mark.parametrize("options", [{"doppler": 2}, {"snr_db": 30, "echo": True}])
def test_with_no_interferer_it_costs_nothing(options):
    plain, rejecting = (
        closed_loop(1, reject_interference=each, **options) for each in (False, True)
    )
    assert rejecting.loss_db < plain.loss_db + 0.1 and not rejecting.report.doubted_frames


@pytest.mark.parametrize("wrong", [{"probes": 0}, {"num_antennas": 17}, {"method": "oabf-t"}])
def test_what_it_cannot_do_is_refused(wrong):
    options = {"num_antennas": 8, "probes": 2, "reject_interference": True} | wrong
    with pytest.raises(ValueError, match="reject_interference needs"):
        oabf.switch_controller(pilot=PILOT, frame_length=FRAME, **options)
