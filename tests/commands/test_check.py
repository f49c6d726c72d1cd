"""`gr-oabf check`: on arrays made in NumPy, and through gr-uhd."""

import numpy as np
import pytest

from support.processes import COMMAND, execute, last_json, on_virtual_usrp
from support.reference import db
from support.wired import FAULTS, FRAME, Wired


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_the_lag_measured(fault):
    for seed, size, delay in [(0, 8, 0), (1, 12, 170), (2, 3, 3990)]:
        array = Wired(seed, fault, size, delay=delay)
        found = array.check()
        assert found.pins == array.truth
        if fault not in ("stuck on", "all dead"):
            assert abs(found.edge.delay - delay) <= 2 and abs(found.edge.settling - 24) <= 3
            levels = np.where(np.isnan(found.levels_db), np.nan, np.abs(array.h) ** 2)
            errors = found.levels_db - db(levels / np.nanmean(levels))
            assert np.abs(errors[found.levels_db > -20]).max() < 0.7 and found.is_usable


@pytest.mark.parametrize(
    ("isolation_db", "snr_db", "is_bound"), [(30, 20, False), (50, 35, False), (80, 20, True)]
)
def test_the_isolation_is_measured_or_bounded(isolation_db, snr_db, is_bound):
    found = Wired(3, "sound", snr_db=snr_db, isolation_db=isolation_db).check()
    assert found.is_bound == is_bound and set(found.pins) == {"ok"}
    assert 40 < found.isolation_db < 80 if is_bound else abs(found.isolation_db - isolation_db) < 1


@pytest.mark.parametrize(
    ("fault", "options", "said"),
    [
        ("stuck off", {"snr_db": -3}, "too weak"),
        ("sound", {"isolation_db": 6}, "polarity cannot be told"),
        ("sound", {"delay": 4600}, "at most 4000"),
    ],
)
def test_where_it_cannot_tell_it_says_so(fault, options, said):
    array = Wired(4, fault, **options)
    found = array.check()
    assert "unsure" in found.pins and said in " ".join(found.notes) and not found.is_usable
    assert all(
        state in (truth, "unsure") for state, truth in zip(found.pins, array.truth, strict=True)
    )


def test_a_channel_that_moves_a_little_does_no_harm():
    for fault in ("sound", "two inverted", "stuck off"):
        array = Wired(5, fault, doppler=1)
        assert array.check().pins == array.truth


def test_a_far_transmitters_clock_may_be_off():
    array = Wired(6, "two inverted", ppm=40)
    found, levels = array.check(), np.abs(array.h) ** 2
    assert found.pins == array.truth
    assert found.levels_db == pytest.approx(db(levels / levels.mean()), abs=0.7)


def checked(args, *flags, status=0):
    pytest.importorskip("gnuradio.gr")
    command = "check", "--usrp", f"type=oabf_virtual,{args}", *flags
    return execute(on_virtual_usrp(*COMMAND, *command), status)


@pytest.mark.xdist_group("walk-through")
def test_wire_check_run_plot_on_one_radio(here):
    args = "model=x310,active_low=17,rx_delay=170,snr_db=20"
    flags = checked(args, status=1).stdout.splitlines()[-1].split()
    assert flags[-4:] == ["--active-low", "1,0,0,0,1,0,0,0", "--switch-delay", "170"]
    assert (here / "oabf-check.png").stat().st_size > 20_000
    usrp = "--usrp", f"type=oabf_virtual,{args},doppler=1"
    demo = last_json(
        execute(
            on_virtual_usrp(
                *COMMAND, *flags, *usrp, "--frames", "500", "--log", "run.csv", "--json"
            )
        )
    )
    tracking, probes = demo["schemes"][2], demo["probes"]
    assert probes["doubt"] == "" and probes["gain_db"] > 9 and 6 > probes["selection_db"] > 2
    (log,) = last_json(execute([*COMMAND, "plot", "run.csv", "--json"]))["logs"]
    assert log["frames"] == tracking["measured"]["frames"] and (here / "run.png").exists()
    assert log["snr_db"] == pytest.approx(tracking["measured"]["snr_db"], abs=0.01)


def test_a_far_transmitter_a_b210_and_a_dead_pin(here):
    (0.5 * np.tile(FRAME, 500)[:-777]).astype(np.complex64).tofile("far.cf32")
    args = "model=b210,switched=6,stuck_off=16,snr_db=26,ppm=10,beacon=far.cf32,capture=sent.cf32"
    found = last_json(checked(args, "--antennas", "3", "--pins", "5,4,0", "--json", status=1))
    assert found["pins"] == ["ok", "dead", "ok"] and found["switch_delay"] <= 1
    assert found["settings"]["gpio_switches"]["pins"] == [5, 0]
    assert not (here / "sent.cf32").stat().st_size


@pytest.mark.thorough
def test_two_inverted_pins_whose_antennas_cancel_are_not_passed(here):
    found = last_json(checked("model=x310,active_low=9,snr_db=20", "--json", status=3))
    assert found["pins"] == ["unsure", "ok", "ok", "unsure", *["ok"] * 4] and not found["settings"]


def test_silence_is_a_mistake_and_not_a_verdict(here):
    assert "start the far transmitter" in checked("model=x310", "--far", status=2).stderr
