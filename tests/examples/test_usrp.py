"""The USRP flowgraphs, unchanged, through gr-uhd and UHD to the virtual device."""

import json
import sys

import numpy as np
import pytest

from support.processes import COMMAND, command_json, execute, last_json, on_virtual_usrp
from support.reference import db, exhaustive

POWER = 0.5**2  # the examples send at half amplitude


@pytest.fixture(scope="module")
def beacon(drive):
    result = drive("usrp_transmitter", parameters={"frequency": 2.4e9}, until_sent=1_500_000)
    assert result["status"]["late_commands"] == 0 and 0.3 < result["status"]["peak_sent"] < 0.7
    return "type=oabf_virtual,beacon=beacon.cf32"


def shortfalls(result, method, choose):
    """How far each measured SNR is under the optimum for the device's hidden channel, in dB."""
    for report, channel in zip(result["reports"], result["channels"], strict=True):
        h = choose(np.array(channel["paths"]) @ [1, 1j])
        yield db(POWER * exhaustive(h, method) / channel["noise_power"]) - report["snr_db"]


@pytest.mark.parametrize("name", ["transmitter", "transmit_beamforming"])
def test_nothing_is_sent_without_a_frequency(drive, name):
    said = drive(f"usrp_{name}", status=1, parameters={"args": "type=oabf_virtual"})
    assert "frequency is not set" in said


def test_receive_combining_through_overflows_and_retunes(drive, beacon):
    parameters = {"args": f"{beacon},model=b210,seed=7,overflow_every=150000", "frequency": 2.4e9}
    calls = [("set_frequency", 2.41e9), ("set_frequency", 2.42e9)]
    result = drive("usrp_receive_combining", parameters=parameters, frames=100, calls=calls)
    assert list(shortfalls(result, "oabf-t", lambda h: h[:, 0])) == pytest.approx([0] * 3, abs=0.5)
    assert {round(report["antennas_on"]) for report in result["reports"]} == {1, 2}
    assert result["status"]["overflows"] > 3 and result["status"]["timed_tunes"] == 6
    assert result["view_has_drawn"]


@pytest.mark.parametrize("name", ["receive_combining", "transmit_beamforming", "switched_array"])
def test_each_example_shows_a_real_gain_as_it_comes(drive, beacon, name):
    result = drive(f"usrp_{name}", parameters={"frequency": 2.4e9}, frames=150)
    (report,), (channel,) = result["reports"], result["channels"]
    paths = np.array(channel["paths"]) @ [1, 1j]
    h = paths[0] if name == "transmit_beamforming" else paths[:, 0]
    best_antenna_db = db(POWER * np.abs(h).max() ** 2 / channel["noise_power"])
    assert report["snr_db"] > max(10, best_antenna_db + 2)
    assert result["status"]["peak_sent"] < 0.7 and not result["status"]["clipped"]


def test_the_recording_example_shows_a_real_gain_as_it_comes(drive, beacon, compiled):
    drive("usrp_record", parameters={"frequency": 2.4e9, "recording": "plain", "seconds": 0.1})
    assert command_json("combine", compiled / "plain", "-o", compiled / "sum")["gain_db"] > 2


def test_transmit_beamforming(drive):
    parameters = {"args": "type=oabf_virtual,model=b210,seed=7", "frequency": 2.4e9}
    calls = [("set_frequency", 2.41e9), ("set_frequency", 2.42e9)]
    result = drive("usrp_transmit_beamforming", parameters=parameters, frames=100, calls=calls)
    assert list(shortfalls(result, "oabf-t", lambda h: h[0])) == pytest.approx([0] * 3, abs=0.5)
    assert result["status"]["timed_tunes"] == 12


@pytest.mark.parametrize(
    ("device", "size", "more"), [("b210", 8, ""), ("x310", 12, ",overflow_every=700000")]
)
def test_switched_array(drive, beacon, device, size, more):
    args = f"{beacon},model={device},switched={size},seed=2,snr_db=10{more}"
    parameters = {"args": args, "frequency": 2.4e9, "device": device, "num_antennas": size}
    result = drive("usrp_switched_array", parameters=parameters, frames=100)
    assert list(shortfalls(result, "oabf-s", lambda h: h[:, 0])) == pytest.approx([0], abs=0.5)
    status = result["status"]
    assert status["timed_writes"] > 2 * size and not status["command_time_set"]
    assert (status["late_commands"], result["blocked_while_running"], status["pins"]) == (0, 0, 0)


def test_a_recording_is_combined_and_relocks_within_two_frames(drive, beacon, compiled):
    args = f"{beacon},seed=4,overflow_every=100000"
    drive(
        "usrp_record",
        parameters={"args": args, "frequency": 2.4e9, "recording": "air", "seconds": 0.45},
    )
    captures = json.loads((compiled / "air.sigmf-meta").read_text())["captures"]
    assert (
        np.diff([c["core:global_index"] - c["core:sample_start"] for c in captures]).tolist()
        == [3571] * 4
    )
    pilot = ["--pilot", "128", "--samples-per-symbol", "2"]
    result = command_json("combine", compiled / "air", *pilot, "-o", compiled / "combined")
    assert result["estimates"] >= 450_000 // 2616 - 4  # at most one pilot an overflow


def test_the_first_experiment(here):
    pytest.importorskip("gnuradio.gr")
    command = on_virtual_usrp(*COMMAND, "demo", "--usrp", "type=oabf_virtual,model=b210", "--json")
    rows = {row["scheme"]: row for row in last_json(execute(command))["schemes"]}
    assert rows["oabf-t"]["measured"]["snr_db"] == pytest.approx(
        rows["oabf-t"]["predicted"]["snr_db"], abs=0.3
    )
    assert (here / "oabf-demo.png").stat().st_size > 20_000


def gpio_run(**options):
    pytest.importorskip("gnuradio.gr")
    return last_json(
        execute(on_virtual_usrp(sys.executable, "-m", "support.drive_gpio", json.dumps(options)))
    )


def test_pins_move_at_the_commanded_sample_and_end_safe():
    result = gpio_run(pins=[2, 0], active_low=[True, False], safe_mask=[0, 1], foreign_pin=7)
    # The writes are at 30000, 36000 and so on; the device's switches take one sample here.
    assert result["edges"] == list(range(30_000, 78_000, 6000))
    assert (result["pins_at_start"], result["status"]["pins"]) == (0b101, 0b1000_0101)
    assert (
        result["late"]
        == result["status"]["blocked_writes"]
        == result["status"]["late_commands"]
        == 0
    )


def test_the_device_exposes_a_writer_that_ignores_its_queue():
    status = gpio_run(queue_depth=64)["status"]
    assert status["blocked_writes"] > 0 and status["overflows"] > 0


def test_lateness_is_reported():
    result = gpio_run(spacing=20)
    assert result["late"] == result["late_messages"] >= result["status"]["late_commands"] > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"device": "x310"}, "has GPIO bank FP0A"), ({"device": "x410"}, "set_gpio_src")],
)
def test_a_device_that_cannot_be_driven_is_refused(options, cause):
    assert cause in gpio_run(**options)["refused"]
