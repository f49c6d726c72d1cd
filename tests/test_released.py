"""Files that a release wrote. Each folder of `released` is named for the commit that wrote it."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.processes import COMMAND, command_json, execute

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def released(here):
    shutil.copytree(RELEASED / "f55a118", here, dirs_exist_ok=True)
    return here


def table(name):
    with open(name) as file:
        return list(csv.DictReader(file))


def test_a_recording_combines_as_it_did(released):
    pytest.importorskip("gnuradio.gr")
    execute([*COMMAND, "combine", "recording", "--pilot", "32", "-o", "again"])
    old, new = (np.fromfile(f"{name}.sigmf-data", np.complex64) for name in ("combined", "again"))
    assert np.array_equal(old, new)
    old, new = (json.loads(Path(f"{n}.sigmf-meta").read_text()) for n in ("combined", "again"))
    assert old["annotations"] == new["annotations"]


def test_masks_keep_their_fields(released):
    for name in ("again.csv", "again.npz"):
        execute([*COMMAND, "solve", "channels.csv", "-o", name])
    for old, new in zip(table("masks.csv"), table("again.csv"), strict=True):
        # NumPy's logarithm differs in its last bit from one version to the next.
        assert float(new["gain_db"]) == pytest.approx(float(old.pop("gain_db")), rel=1e-15)
        assert old.items() <= new.items()
    with np.load("masks.npz") as old, np.load("again.npz") as new:
        assert all(np.array_equal(old[name], new[name]) for name in old)


def test_a_checkpoint_resumes_to_the_same_means(released):
    assert 0 < json.loads((released / "sweep.checkpoint").read_text())["done"] < 400_000
    options = "--antennas 6 --trials 400000 --workers 1 --seed 4 -o sweep.csv"
    execute([*COMMAND, "sweep", *options.split()])
    for old, new in zip(table("finished.csv"), table("sweep.csv"), strict=True):
        for name in ("mean_gain_db", "rate", "outage", "ber", "antennas_on"):
            assert float(new[name]) == pytest.approx(float(old[name]), rel=1e-9)


def test_packets_in_version_1_still_decode():
    from support.flowgraphs import oabf, run

    pilot = oabf.pilot(32, 2)
    decoder = oabf.packet_decoder(pilot, 5)
    run(
        np.fromfile(RELEASED / "66562f2/packets.cf32", np.complex64),
        oabf.receiver(1, pilot),
        decoder,
    )
    assert decoder.report() == (2, 0, 0)


def test_a_tuning_log_is_fitted_and_resumed(here):
    pytest.importorskip("gnuradio.gr")
    shutil.copy(RELEASED / "66562f2/tuning.csv", here)
    fitted = command_json("tune", "tuning.csv")
    resumed = command_json("tune", "-o", "tuning.csv", "--resume", "--readings", "72")
    assert fitted["hex"] == resumed["hex"] == "0x35" and resumed["readings"] == 72
