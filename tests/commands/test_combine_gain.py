"""`combine` gives the true gain in SNR, or withholds it and names the cause."""

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")

from support.mixed import FAULTS, LENGTH, SOUND, band, combined, recording
from support.reference import gaussian
from support.signals import turn

PILOT = "--pilot", "128", "--samples-per-symbol", "2"


@pytest.mark.parametrize("options", [(), PILOT], ids=["blind", "pilot"])
@pytest.mark.parametrize("kind", SOUND + FAULTS)
def test_a_gain_that_is_given_is_right_and_sound_recordings_get_one(here, capsys, kind, options):
    for seed in range(4):
        said, truth = combined(*recording(seed, kind, bool(options)), capsys, *options)
        if kind in SOUND or said["snr_gain_db"] is not None:
            assert said["snr_gain_db"] == pytest.approx(truth, abs=0.5) and not said["doubt"]


@pytest.mark.parametrize("options", [(), PILOT], ids=["blind", "pilot"])
@pytest.mark.parametrize("snr_db", [-10, 30])
def test_skewed_channels_at_both_ends_of_the_range(here, capsys, snr_db, options):
    said, truth = combined(*recording(5, "skewed", bool(options), 4, snr_db), capsys, *options)
    assert said["snr_gain_db"] == pytest.approx(truth, abs=0.5)


def test_a_shared_spur_is_measured_with_a_pilot_and_named_without(here, capsys):
    signal, rest = recording(1, "clean", True, 4, 20)
    rest += 0.3 * turn(np.ones(LENGTH), 0.11)
    said, truth = combined(signal, rest, capsys, *PILOT)
    assert said["snr_gain_db"] == pytest.approx(truth, abs=0.2) and truth < 1
    assert "spur or a second carrier, at +0.110" in combined(signal, rest, capsys)[0]["doubt"]


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("second", (), "a second signal"),
        ("drift", (), "drift apart in phase"),
        ("drift", PILOT, "drift apart in phase"),
        ("copy", (), "is a copy of channel 0"),
        ("clipped", PILOT, "clipped"),
    ],
)
def test_the_cause_is_named(here, capsys, kind, options, cause):
    rng = np.random.default_rng(1)
    signal, rest = recording(2, kind if kind in ("copy", "clipped") else "clean", True, 4, 10)
    if kind == "second":
        rest += 0.3 * gaussian(rng, 4, 1) * band(rng, 0.6)
    if kind == "drift":
        signal = turn(signal, 1e-4 * np.array([[0], [1], [-0.7], [1.8]]))
    said, _ = combined(signal, rest, capsys, *options)
    assert cause in said["doubt"] and said["snr_gain_db"] is None
