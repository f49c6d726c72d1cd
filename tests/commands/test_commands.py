"""demo, figures, grc and doctor; and what works without GNU Radio."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from gnuradio.oabf import installation

from support.processes import (
    COMMAND,
    command_json,
    environment,
    execute,
    last_json,
    refusal,
    wait_until,
)


def shadowed(folder, error):
    """An environment in which importing gnuradio.gr fails, as it does in a foreign Python."""
    hook = f"""
import sys
class Refuse:
    def find_spec(self, name, *_):
        if name in ("gnuradio.gr", "pmt"):
            raise ImportError({error!r})
sys.meta_path.insert(0, Refuse())
"""
    (folder / "sitecustomize.py").write_text(hook)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(installation.PYTHON_DIR)])}


def test_demo_meets_theory(here):
    pytest.importorskip("gnuradio.gr")
    rows = {row["scheme"]: row for row in command_json("demo")["schemes"]}
    best = rows["oabf-t"]["measured"]
    assert best["snr_db"] == pytest.approx(7.99, abs=0.3)
    assert 0.0072 < best["ber"] < 0.0135  # theory, 0.0100, half a decibel either way
    for row in rows.values():
        assert row["measured"]["snr_db"] == pytest.approx(row["predicted"]["snr_db"], abs=0.2)
        # The digital schemes' error rate is ten times lower, where 0.1 dB moves it by 12%.
        within = 0.2 if row["scheme"] in ("phase-aligned", "maximum-ratio") else 0.12
        assert row["measured"]["ber"] == pytest.approx(row["predicted"]["ber"], rel=within)
    assert rows["maximum-ratio"]["predicted"]["snr_db"] == pytest.approx(12.04, abs=0.1)
    assert (here / "oabf-demo.png").read_bytes().startswith(b"\x89PNG")


def test_demo_refuses_to_transmit_blindly(here):
    assert "needs device args" in refusal("demo", "--usrp", " ,")
    assert "--frequency" in refusal("demo", "--usrp", "type=oabf_no_such_device")
    assert "--antennas must be" in refusal("demo", "--antennas", "0")


@pytest.mark.parametrize(
    ("command", "status"), [("demo --frames 50000", 130), ("figures", 130), ("demo --gui", 0)]
)
def test_ctrl_c(here, command, status):
    pytest.importorskip("gnuradio.gr")
    env = environment(QT_QPA_PLATFORM="offscreen")
    process = subprocess.Popen(
        [*COMMAND, *command.split()], stderr=subprocess.PIPE, text=True, env=env
    )

    def under_way():
        with suppress(OSError):  # a thread may end while it is looked at
            threads = Path(f"/proc/{process.pid}/task").glob("*/comm")
            streaming = any("equalizer" in thread.read_text() for thread in threads)
            return streaming or (here / "oabf-figures").exists()

    wait_until(under_way)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == status
    assert not [path for path in here.rglob("*") if path.is_file()]


@pytest.mark.thorough
def test_figures_check_the_paper_without_gnu_radio(here):
    result = last_json(execute([*COMMAND, "figures", "--json"], env=shadowed(here, "none")))
    ours = {claim["claim"]: claim["ours"] for claim in result["claims"]}
    assert [claim["claim"] for claim in result["claims"] if not claim["holds"]] == [
        "oabf-t gain in dB by the bound as printed, N = 64",
        "oabf-t rate gap in bits, N ≤ 1024",
    ]
    for claim, expected in {
        "oabf-s outage gap in dB, N = 2": 2.67,
        "oabf-s outage gap in dB, N = 3": 4.08,
        "oabf-t outage gap in dB, N = 3": 1.10,
        "oabf-s rate gap in bits, N ≤ 1024": 3.13,
        "oabf-t rate gap in bits, N ≤ 64": 1.40,
        "oabf-t rate gap in bits, N ≤ 1024": 1.81,
        "oabf-t diversity order, N = 3": 3,
    }.items():
        assert ours[claim] == pytest.approx(expected, abs=0.04)
    assert len(list((here / "oabf-figures").glob("*.png"))) == 10
    rates = {(r["antennas"], r["users"]): r for r in result["sum_rates"]}
    assert rates[16, 1]["masks"] == pytest.approx(rates[16, 1]["time_sharing"])
    assert rates[16, 2]["mmse"] == pytest.approx(2 * np.log2(10 * 14.5), abs=0.15)  # zero forcing
    assert rates[16, 2]["mmse"] > rates[16, 2]["masks"] > 1.7 * rates[16, 2]["time_sharing"]


def test_without_gnu_radio_the_rest_works_or_names_the_python(here):
    env = shadowed(here, "none")
    np.save("h.npy", [1, 1j])
    execute([*COMMAND, "solve", "h.npy"], env=env)
    execute([*COMMAND, "sweep", "--antennas", "2", "--trials", "10"], env=env)
    cure = installation.gnuradio_cure()
    for command in ("demo", "grc", "combine h.npy -o x"):
        assert cure in refusal(*command.split(), env=env)
    code = "from gnuradio import oabf; oabf.solve([1]); oabf.fading(); oabf.combiner"
    assert (
        "oabf.combiner needs GNU Radio" in execute([sys.executable, "-c", code], 1, env=env).stderr
    )


def test_doctor_is_content_once_its_cures_are_taken():
    pytest.importorskip("gnuradio.uhd")
    findings = last_json(execute([*COMMAND, "doctor", "--json"], env=environment()))["findings"]
    statuses = {finding["part"]: finding["status"] for finding in findings}
    assert {
        statuses[part] for part in ("NumPy", "kernels", "GRC blocks", "GRC's Python", "UHD")
    } == {"ok"}


def test_doctor_names_a_numpy_that_is_too_new(here):
    env = shadowed(here, "A module that was compiled using NumPy 1.x cannot be run in NumPy 2.2")
    said = execute([*COMMAND, "doctor"], 1, env=env).stdout
    assert "built for NumPy 1" in said and "pip uninstall numpy" in said


def test_grc_opens_a_copy_with_the_blocks_on_its_path(here):
    pytest.importorskip("gnuradio.gr")
    fake = here / "gnuradio-companion"
    fake.write_text(
        "#!/usr/bin/python3\nimport os, sys; print(os.environ['GRC_BLOCKS_PATH'], sys.argv[1])"
    )
    fake.chmod(0o755)
    env = os.environ | {
        "PATH": f"{here}:{os.environ['PATH']}",
        "DISPLAY": ":0",
        "GRC_BLOCKS_PATH": "",
    }
    copy = here / "oabf-examples/simulation/link.grc"
    assert (
        execute([*COMMAND, "grc"], env=env).stdout.strip() == f"{installation.blocks_dir()} {copy}"
    )
    copy.write_text("edited")
    execute([*COMMAND, "grc", "link"], env=env)
    assert copy.read_text() == "edited"
    assert "usrp/switched_array" in refusal("grc", "nothing")
