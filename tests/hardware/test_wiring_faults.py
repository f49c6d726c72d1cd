"""Each fault of a switched array, through gr-uhd: it is named, and the advice cures it."""

import json

import pytest

from support.processes import started

pytest.importorskip("gnuradio.gr")
SOUND = "snr_db=15,seed=3,doppler=1"


def watched(args="", device="x310", **options):
    done = started("watch", args=f"{SOUND},{args}".rstrip(","), device=device, **options)
    return json.loads(done.stdout.splitlines()[-1]), done.stdout + done.stderr


@pytest.mark.parametrize(
    ("args", "options", "said"),
    [
        ("stuck_on=8", {}, "a switch is stuck on"),
        ("stuck_off=4,doppler=0", {}, "antenna 2 is not heard"),
        ("active_low=255", {"device": "b210"}, "inverted"),
        ("doppler=8", {"device": "b210"}, "too fast for this device"),
        ("", {"agc": True, "lead": 32_000}, "an AGC"),  # the block's buffer takes a part of it
        ("interferer_db=-3", {}, "an interferer"),
    ],
)
def test_a_fault_is_named(here, args, options, said):
    found, log = watched(args, **options)
    assert said in found["doubt"] and said in log and not found["late"]
    assert said == "an interferer" or "an interferer," not in log
    assert "the switches do nothing" not in log


@pytest.mark.parametrize(
    ("args", "said"), [("stuck_on=255", "the switches do nothing"), ("doppler=50", "too fast")]
)
@pytest.mark.thorough
def test_the_gain_stays_true_where_the_model_does_not(here, args, said):
    found, _ = watched(args, seconds=5)
    assert said in found["doubt"]
    if "stuck" in args:
        assert abs(found["gain_db"]) < 0.5
    else:  # the meter's mean is of frames whose channel turns under the equalizer
        assert found["gain_db"] < 8 and found["gain_db"] == pytest.approx(
            found["true_gain_db"], abs=2
        )


@pytest.mark.parametrize(
    ("args", "wrong", "said", "cure"),
    [
        ("rx_delay=700", {}, "set switch_delay=", {"switch_delay": 700}),
        ("active_low=2", {}, "inverted", {"active_low": [0, 1, 0, 0, 0, 0, 0, 0]}),
        ("", {"device": "b210", "queue_depth": None}, 'queue_depth="b210"', {"device": "b210"}),
        ("", {"lead": 1500}, "raise the controller's lead", {"lead": 20_000}),
    ],
)
def test_the_advice_cures(here, args, wrong, said, cure):
    assert said in watched(args, seconds=1.5, **wrong)[1]
    found, _ = watched(args, **cure)
    assert found["loss_db"] < 1 and not (found["doubted_frames"] or found["late"])


def test_a_packet_left_from_the_last_run_costs_nothing(here):
    found, _ = watched(restart=True)
    assert found["loss_db"] < 0.5 and not found["doubted_frames"]
    assert found["gain_db"] == pytest.approx(found["true_gain_db"], abs=0.5)


@pytest.mark.parametrize("fill_idle", [False, True])
def test_bursts_on_several_channels_are_out_of_step_unless_idle_time_is_filled(fill_idle):
    done = started("bursts", fill_idle=fill_idle)
    unaligned = json.loads(done.stdout.splitlines()[-1])["unaligned_bursts"]
    assert ("set fill_idle" in done.stdout + done.stderr) == bool(unaligned) == (not fill_idle)
