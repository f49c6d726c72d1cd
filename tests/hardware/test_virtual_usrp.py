"""The virtual USRP is as harsh as it says, and the blocks stand up to it."""

import numpy as np
import pytest
from scipy import special

from support.processes import COMMAND, execute, last_json, on_virtual_usrp, result, started
from support.reference import db

pytest.importorskip("gnuradio.gr")
QUIET = "snr_db=150,freq_offset=0"


def test_doppler_has_clarkes_autocorrelation(here):
    started("listen", args=f"{QUIET},doppler=500,seed=1", samples=100_000, beacon=[1], rate=2e5)
    h = np.load("heard.npy")
    for lag in (40, 80, 150):
        likeness = np.vdot(h[:-lag], h[lag:]).real / np.vdot(h, h).real
        assert likeness == pytest.approx(special.j0(2 * np.pi * 500 * lag / 2e5), abs=0.15)


def test_an_oscillators_error_moves_the_carrier_and_the_clock_and_drifts(here):
    # A beacon of two lines, at 0 and a quarter of the sample rate.
    started("listen", args=f"{QUIET},ppm=10,drift=50", samples=400_000, beacon=[1, 0, 0, 0])
    x, t = np.load("heard.npy"), np.arange(400_000) / 1e6

    def phase_law(hz):
        line = (x * np.exp(-2j * np.pi * hz * t)).reshape(-1, 400).mean(axis=1)
        return np.polyfit(t[200::400], np.unwrap(np.angle(line)) / (2 * np.pi), 2)

    carrier, quarter = phase_law(10_000), phase_law(260_000)
    assert 2 * carrier[0] == pytest.approx(50, abs=0.5) and abs(carrier[1]) < 100
    assert quarter[1] - carrier[1] == pytest.approx(250_000 * 10e-6, abs=0.05)


@pytest.mark.parametrize(("gain", "clips"), [(10, False), (60, True)])
def test_gain_counts_and_clipping_is_reported(here, gain, clips):
    args = "model=b210,path_loss_db=40"
    done = started("listen", args=args, samples=100_000, beacon=[0.5, -0.5], gain=gain)
    x, status = np.load("heard.npy"), last_json(done)
    assert (status["clipped"] > 0) == ("lower the receive gain" in done.stdout) == clips
    if clips:
        assert np.abs(x.view(float)).max() == 1
    else:  # 10 dBm at full gain, of which a beacon uses three quarters
        unit = x.std() ** 2 / 10 ** ((10 - 89.75 / 4 - 40 + gain) / 10) / 0.25
        assert -15 < db(unit) < 8  # one Rayleigh path
        assert np.std(x) == pytest.approx(0.5 * np.hypot(*status["paths"][0][0]), rel=0.01)


@pytest.mark.parametrize(("args", "overflows"), [("real_time=0", False), ("real_time=1", True)])
def test_only_a_real_time_clock_leaves_a_stalled_host_behind(here, args, overflows):
    status = result("listen", args=args, samples=100_000, beacon=[1], rate=2e5, stall_seconds=0.4)
    assert (status["overflows"] > 0) == overflows


@pytest.mark.parametrize("channels", [1, 2])
def test_the_tuner_never_leaves_an_x310_off_frequency(channels):
    assert result("mistuning", channels=channels, by="tuner") == [0, 0, 0]


def test_a_timed_tune_alone_does():
    assert result("mistuning", channels=1, by="timed") == [10e6, 5e6, 10e6]
    assert result("mistuning", channels=2, by="timed") == [0, 5e6, 0]


@pytest.mark.parametrize(
    ("device", "doppler", "rate", "frames", "loss_db"),
    [
        ("x310", 2, 1e6, 1200, 1),
        ("x310", 8, 1e6, 1200, 2.5),
        ("b210", 1, 1e6, 2500, 1),
        ("x310", 2, 1e7, 4000, 1),
    ],
)
def test_tracking_through_gr_uhd(here, device, doppler, rate, frames, loss_db):
    args = f"doppler={doppler},snr_db=0,seed=3,drift=100,ppm=20,freq_offset=-45000"
    found = result("track", args=args, device=device, frames=frames, rate=rate)
    print(found)
    assert found["delivered"] >= 0.99 and -0.3 < found["loss_db"] < loss_db
    assert found["status"]["blocked_writes"] == found["pins_at_rest"] == 0


def test_a_b210_locks_again_after_a_stall_on_a_clock_that_does_not_wait(here):
    options = {"rate": 2e5, "lead_seconds": 0.1, "stall_seconds": 0.5, "frames": 200}
    found = result("track", args="real_time=1,snr_db=5", device="b210", **options)
    assert found["status"]["overflows"] > 0 and found["late"] > 0
    assert found["delivered"] > 0.97 and found["loss_db"] < 1


def test_tracking_goes_on_after_a_change_of_rate(here):
    found = result(
        "track", args="doppler=2,snr_db=0,seed=21", device="x310", frames=1500, new_rate=2e6
    )
    assert found["delivered"] >= 0.99 and found["loss_db"] < 1


@pytest.mark.thorough
def test_the_switched_demo(here):
    command = "demo", "--switched", "--frames", "400", "--json"
    simulated = last_json(execute([*COMMAND, *command]))
    args = "type=oabf_virtual,model=x310,doppler=2,path_loss_db=100"
    on_air = last_json(execute(on_virtual_usrp(*COMMAND, *command, "--usrp", args)))
    for one, sweep, tracking in (simulated["schemes"], on_air["schemes"]):
        assert tracking["delivered"] > 0.98 and 0.9 > sweep["delivered"] > 0
        assert tracking["measured"]["snr_db"] > one["measured"]["snr_db"] + 6
    assert simulated["schemes"][2]["measured"]["snr_db"] > simulated["exact_mask_snr_db"] - 1
    assert (here / "oabf-demo.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("gains", "status"), [([], 0), pytest.param(["--gain", "20"], 2, marks=pytest.mark.thorough)]
)
def test_the_default_gains_can_be_heard_where_one_for_both_ways_cannot(here, gains, status):
    args = "type=oabf_virtual,model=b210,path_loss_db=75"
    options = "--usrp", args, "--frames", "20", *gains
    done = execute(on_virtual_usrp(*COMMAND, "demo", *options), status)
    assert ("raise --tx-gain" in done.stderr) == bool(status)


def test_gpio_switches_answer_a_power_tuner(here):
    found = result("tune")
    assert found["error_db"] < 0.1 and found["share_of_best"] > 0.99
