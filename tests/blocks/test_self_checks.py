"""The switched array's measured gain, and its doubts: raised on each fault, and on nothing else."""

import numpy as np
import pytest

from support.flowgraphs import logged, oabf, pmt, run, tag
from support.reference import db, gaussian
from support.switched import SECOND, closed_loop

analog = pytest.importorskip("gnuradio.analog")


@pytest.mark.parametrize(
    ("options", "true_db"),
    [
        ({"doppler": 2}, None),
        ({"doppler": 50}, None),
        ({"doppler": 8, "snr_db": -5, "size": 16}, None),
        ({"doppler": 2, "network": {"stuck_on": range(8)}}, 0),
    ],
)
def test_the_gain_is_measured_within_half_a_db_and_its_error(options, true_db):
    out = closed_loop(5, **options)
    error = out.report.gain_db - (out.gain_db if true_db is None else true_db)
    assert abs(error) < min(0.5, 3.5 * out.report.gain_error_db) and out.report.gain_error_db < 0.3


def test_each_antenna_and_selection_are_measured_on_the_same_channel():
    out = closed_loop(1, snr_db=20, size=5)
    powers = np.abs(out.h[0]) ** 2
    assert out.report.antennas_db == pytest.approx(db(powers / powers.mean()), abs=0.3)
    assert out.report.selection_db == pytest.approx(db(powers.max() / powers.mean()), abs=0.1)
    out.controller.clear()
    assert np.isnan(out.controller.report().gain_db) and out.controller.report().frames == 0


def test_a_b210_probes_seldom_and_says_so():
    errors = [
        closed_loop(3, doppler=1, queue_depth=depth).report.gain_error_db for depth in (None, 2)
    ]
    assert errors[0] < 0.15 and errors[1] > 0.3


def interfered(power_db, waveform):
    return {"interferers": [oabf.interferer(power_db, waveform, model=oabf.fading(doppler=1e-4))]}


FAULTS = {
    "dead": ({"network": {"stuck_on": range(8)}}, "the switches do nothing"),
    "stuck on": ({"network": {"stuck_on": [3]}}, "a switch is stuck on"),
    "lag": ({"network": {"rx_delay": 900}}, "set switch_delay=90"),
    "too much delay": ({"switch_delay": 300}, "the stream lags"),
    "agc": ({"after": lambda: [analog.agc2_cc(0.1, 0.01, 1, 1)]}, "an AGC"),
    "fast": ({"doppler": 30}, "too fast for this device"),
    "noise": (interfered(0, "noise"), "an interferer"),
    "jammed": (interfered(25, "qpsk"), "interferer"),
}


@pytest.mark.parametrize("depth", [None, "b210"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_within_two_seconds(fault, depth, capfd):
    options, said = FAULTS[fault]
    out = closed_loop(2, snr_db=10, queue_depth=depth, **options)
    assert said in out.report.doubt and out.report.doubt in logged(capfd)
    assert [fields["doubt"] for fields in out.commands if "doubt" in fields][-1] == out.report.doubt


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"network": {"stuck_off": [5]}}, "antenna 5 is not heard"),
        ({"after": lambda: [analog.agc_cc(1e-3, 1, 1)]}, "an AGC"),
        ({"size": 64, "doppler": 10}, "too fast"),
        ({"size": 2, "doppler": 40}, "too fast"),
    ],
)
def test_subtler_faults_are_named_where_probes_are_plenty(options, said):
    assert said in closed_loop(2, snr_db=20, **options).report.doubt


@pytest.mark.parametrize(
    "options",
    [
        {"snr_db": -10, "doppler": 8},
        {"snr_db": 30, "doppler": 8, "size": 12, "network": {"isolation_db": 30}},
        {"snr_db": 30, "network": {"rx_delay": 20}},
        {"snr_db": -10, "doppler": 2, "queue_depth": "b210"},
        {"snr_db": 30, "doppler": 2, "queue_depth": "b210"},
        {"snr_db": 25, "echo": True},
        {"size": 1, "snr_db": 20},
    ],
)
def test_a_sound_array_raises_no_doubt(options, capfd):
    assert closed_loop(4, **options).report.doubted_frames == 0 and logged(capfd) == ""


def test_a_fault_that_comes_and_goes_is_doubted_while_it_lasts():
    h = np.repeat(gaussian(np.random.default_rng(4), 5, 1, 8), 500, axis=1)
    h[:] = h[0]
    h[:2] = gaussian(np.random.default_rng(5), 2, 500, 8)
    report = closed_loop(5, snr_db=15, h=h.reshape(-1, 8)).report
    assert report.doubt == "" and 0.1 * report.frames < report.doubted_frames < 0.7 * report.frames


@pytest.mark.parametrize(("depth", "delay"), [(None, 80), (None, 4000), ("b210", 1500)])
def test_the_delay_that_the_doubt_names_cures_it(depth, delay):
    options = {"snr_db": 10, "queue_depth": depth, "network": {"rx_delay": delay}}
    advised = int(closed_loop(1.5, **options).report.doubt.rpartition("=")[2])
    cured = closed_loop(2, switch_delay=min(advised, 4000), **options)
    assert abs(advised - delay) < 12 and not cured.report.doubted_frames and cured.loss_db < 0.15


@pytest.mark.parametrize(
    ("network", "said"),
    [({}, ""), ({"stuck_on": range(8)}, "do nothing"), ({"stuck_on": [1]}, "stuck on")],
)
def test_a_sweep_says_so_too(network, said):
    report = closed_loop(0.5, snr_db=10, probes=0, dwell=1, network=network).report
    assert said in report.doubt and bool(said) == bool(report.doubt) and np.isnan(report.gain_db)


def test_a_sweep_whose_masks_fall_short_says_so():
    agc = {"after": lambda: [analog.agc_cc(1e-2, 1, 1)]}
    assert "turn any AGC off" in closed_loop(1, snr_db=10, probes=0, dwell=1, **agc).report.doubt


@pytest.mark.parametrize("probes", [0, 2])
def test_a_rule_of_ones_own_gets_its_fields_and_no_frame_passes_under_another_mask(probes):
    seen = []

    def first(h, noise, freq_offset):
        seen.append((noise.mean(), freq_offset))
        return np.arange(8) == 0

    out = closed_loop(0.3, snr_db=10, method=first, probes=probes, dwell=1)
    assert {tuple(mask) for mask in out.masks} == {(1, 0, 0, 0, 0, 0, 0, 0)}
    assert seen[-1] == pytest.approx((0.1, 0.002), rel=0.4)


def test_a_network_with_stuck_switches_and_a_delay():
    network = oabf.switch_network(
        3, isolation_db=400, loss_db=0, mask=[1, 0, 1], stuck_on=[1], stuck_off=[2], rx_delay=70
    )
    x = gaussian(np.random.default_rng(0), 3, SECOND // 100)
    out = run(x, network, tags=[tag(5, "mark", pmt.PMT_T)], chunks=np.random.default_rng(1))
    assert out.samples[0] == pytest.approx(np.pad(x[0] + x[1], (70, 0))[:-70], abs=1e-5)
    assert out.tagged("mark") == {75: True}
    for wrong in ({"stuck_on": [3]}, {"stuck_on": [1], "stuck_off": [1]}, {"stuck_off": 1}):
        with pytest.raises(ValueError, match="stuck_o"):
            oabf.switch_network(3, **wrong)
