import csv

import numpy as np
import pytest

from support.processes import COMMAND, command_json, execute, refusal
from support.reference import exhaustive, gaussian

LENSFD = "lensfd/channels_cali.mat --variable no-indoor-a2c-chan-sci-cali"


@pytest.mark.parametrize(
    ("source", "selection", "oabf_s", "oabf_t"),
    [
        ("talon/array_factor_planar.csv", 71.522, 84.335, 74.485),
        (LENSFD, 0.631, 15.035, 2.636),
        ("ubilocate/csi_data_4.mat", 59.411, 66.488, 61.717),
    ],
)
def test_measured_files(measured, source, selection, oabf_s, oabf_t):
    name, *options = source.split()
    for method, expected in (("oabf-s", oabf_s), ("oabf-t", oabf_t)):
        result = command_json("solve", measured / name, *options, "--method", method)
        assert (result["mean_gain_db"], result["best_antenna_db"]) == pytest.approx(
            (expected, selection), abs=6e-4
        )


def test_npz_output(here):
    h = gaussian(np.random.default_rng(1), 3, 2, 6)
    np.save("h.npy", h)
    execute([*COMMAND, "solve", "h.npy", "--separate", "-o", "x.npz"])
    saved = np.load("x.npz")
    assert saved["mask"].shape == h.shape and saved["format_version"] == 1
    assert saved["gain"].ravel() == pytest.approx(
        [exhaustive(row, "oabf-t") for row in h.reshape(-1, 6)]
    )


def test_csv_output_is_safe_in_a_spreadsheet(here):
    (here / "h.csv").write_text(
        "=name,deg,re0,im0,re1,im1\n=1+1,-5,,,3,4\n[b]é,7,1,0,1,0\n", "utf-8"
    )
    said = execute([*COMMAND, "solve", "h.csv", "-o", "x.csv"]).stdout
    assert "1 missing values in 1 rows" in said
    with open("x.csv", encoding="utf-8-sig") as file:
        first, second = csv.DictReader(file)
    assert [first[key] for key in ("'=name", "deg", "gain", "on_0", "on_1")] == [
        "'=1+1",
        "-5",
        "25.0",
        "0",
        "1",
    ]
    assert (second["'=name"], second["antennas_on"], second["format_version"]) == ("[b]é", "2", "1")


def test_mistakes_get_one_line(here):
    (here / "h.csv").write_text("1+1j,2j\n")
    assert "is an input" in refusal("solve", "h.csv", "-o", "./h.csv")
    assert "must end in .npz or .csv" in refusal("solve", "h.csv", "-o", "x.txt")
    assert "no such file" in refusal("solve", "missing.csv")
    assert "antenna axis 5" in refusal("solve", "h.csv", "--antenna-axis", "5")
    assert "invalid choice" in refusal("solve", "h.csv", "--method", "best")
