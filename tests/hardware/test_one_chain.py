"""Transmitting through switches, and switching an interferer out, through gr-uhd."""

import pytest

from support.processes import COMMAND, execute, last_json, on_virtual_usrp, result, started

pytest.importorskip("gnuradio.gr")


@pytest.mark.parametrize(("device", "size", "doppler"), [("x310", 12, 2), ("b210", 8, 0.5)])
def test_pins_move_with_the_samples_on_the_air(device, size, doppler):
    found = result("transmit", args=f"snr_db=0,doppler={doppler},seed=3", device=device, size=size)
    assert found["delivered"] > 0.99 and found["loss_db"] < 1.2 and not found["doubt"]
    assert found["status"]["blocked_writes"] == found["status"]["late_samples"] == 0


def test_they_are_in_step_again_after_an_underflow():
    options = {"rate": 2e5, "stall_seconds": 0.4, "frames": 150}
    done = started("transmit", args="snr_db=5,real_time=1", device="x310", **options)
    found = last_json(done)
    assert "there is a gap on the air" in done.stdout + done.stderr
    assert found["status"]["underflows"] > 0 and found["underflows"] > 0
    assert found["loss_db"] < 1 and not found["doubt"]


@pytest.mark.thorough
def test_check_finds_what_a_transmitting_array_needs(here):
    usrp = "--usrp", "type=oabf_virtual,active_low=4,tx_delay=300,rx_delay=70,snr_db=20"
    said = execute(on_virtual_usrp(*COMMAND, "check", "--transmit", *usrp), 1).stdout
    flags = said.splitlines()[-1].split()
    assert "0,0,1,0,0,0,0,0" in flags and int(flags[-1]) == pytest.approx(300, abs=2)
    right, wrong = (
        last_json(execute(on_virtual_usrp(*COMMAND, *each, *usrp, "--frames", "500", "--json")))[
            "probes"
        ]
        for each in (flags, flags[:-2])
    )
    assert right["gain_db"] > 9 and not right["doubt"] and (wrong["doubt"] or not wrong["frames"])


def test_an_interferer_clips_the_converter_unless_it_is_switched_out(here):
    args = "path_loss_db=48,interferer_db=20,seed=2"
    plain, rejecting = (result("packets", args=args, reject=each) for each in (False, True))
    assert plain["clipped"] > 0.05 and plain["good"] == 0
    assert rejecting["clipped"] < 0.03 and rejecting["good"] == 100


@pytest.mark.parametrize("usrp", [(), ("--usrp", "type=oabf_virtual")])
@pytest.mark.parametrize("option", [("--transmit",), ("--interferer-db", "10")])
def test_the_demos(here, option, usrp):
    command = *COMMAND, "demo", "--switched", *option, *usrp, "--frames", "400", "--json"
    *others, ours = last_json(execute(on_virtual_usrp(*command)))["schemes"]
    assert ours["delivered"] > 0.8 and (here / "oabf-demo.png").stat().st_size > 20_000
    assert ours["measured"]["snr_db"] > max(each["measured"]["snr_db"] or -9 for each in others) + 5
