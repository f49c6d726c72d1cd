import csv
import json
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from gnuradio import oabf

from support.processes import COMMAND, command_json, execute, refusal, wait_until
from support.reference import best_sinr, db, gaussian, interfered

LONG = ["sweep", "--antennas", "8,32", "--trials", "400000", "--channel", "doppler", "--delay", "2"]


def rows_by(result, *keys):
    return {tuple(row[key] for key in keys): row for row in result["rows"]}


def test_matches_the_reference_values(here):
    execute([*COMMAND, "sweep", "--antennas", "4,16,64", "--trials", "20000", "-o", "out.csv"])
    with open("out.csv") as file:
        rows = {(int(r["antennas"]), r["scheme"], r["power"]): r for r in csv.DictReader(file)}
    assert len(rows) == 3 * 8 * 2 and sorted(path.name for path in here.iterdir()) == [
        "out.csv",
        "out.png",
    ]
    for scheme, power, gains in [
        ("oabf-s", "per-antenna", (7.61, 16.79, 27.11)),
        ("oabf-b", "per-antenna", (7.28, 15.86, 26.09)),
        ("oabf-t", "total", (3.97, 7.99, 12.68)),
        ("selection", "total", (3.19, 5.29, 6.76)),
        ("phase-aligned", "per-antenna", (11.28, 23.11, 35.09)),
    ]:
        assert [
            float(rows[n, scheme, power]["mean_gain_db"]) for n in (4, 16, 64)
        ] == pytest.approx(gains, abs=0.05)
    assert float(rows[16, "oabf-t", "total"]["ber"]) == pytest.approx(0.0100, rel=0.03)
    one = rows[4, "one-antenna", "total"]
    exact = {"mean_gain_db": 0, "rate": 0.86035, "outage": 1 - np.exp(-1), "ber": (1 - 3**-0.5) / 2}
    for name, value in exact.items():
        low, high = float(one[f"{name}_low"]), float(one[f"{name}_high"])
        assert abs(float(one[name]) - value) < high - low < 0.15
    assert float(one["mean_gain_db_high"]) - float(one["mean_gain_db"]) == pytest.approx(
        4.343 * 1.96 / 20000**0.5, rel=0.05
    )


def test_error_delay_and_multipath_meet_their_closed_forms(here):
    from scipy import special

    options = "--antennas 8 --snr-db -10,0 --error-db none,0 --delay 0,20 --trials 6000"
    result = command_json(
        "sweep", *options.split(), "--channel", "doppler", "--channel", "multipath:doppler=0.01"
    )
    for (_, error, delay, scheme, power), row in rows_by(
        result, "channel", "error_db", "delay", "scheme", "power"
    ).items():
        if (scheme, power) == ("maximum-ratio", "total"):
            kept = special.j0(2 * np.pi * 0.01 * delay) ** 2 / (1 if error is None else 2)
            assert row["mean_gain_db"] == pytest.approx(10 * np.log10(1 + 7 * kept), abs=0.12)


def test_a_replayed_file_gives_its_own_mean(here):
    np.save("=h$.npy", [[1, 1j], [1, 1]])
    row = rows_by(
        command_json("sweep", "--antennas", "2", "--channel", "=h$.npy", "--trials", "100"),
        "scheme",
        "power",
    )["oabf-t", "total"]
    assert row["mean_gain_db"] == pytest.approx(10 * np.log10(1.5)) and row["mean_gain_db_high"] > 3
    assert ",'=h$.npy," in (here / "oabf-sweep.csv").read_text()


@pytest.mark.thorough
def test_error_rates_from_flowgraphs_agree_with_theory(here):
    pytest.importorskip("gnuradio.gr")
    options = [
        "sweep",
        "--antennas",
        "4",
        "--trials",
        "400",
        "--channel",
        "doppler",
        "--delay",
        "0,5",
    ]
    theory, streamed = (
        rows_by(command_json(*options, *more), "scheme", "power", "delay")
        for more in ([], ["--flowgraph"])
    )
    measured = [key for key, row in streamed.items() if row["ber_source"] == "flowgraph"]
    assert len(measured) == 16
    for key in measured:
        assert streamed[key]["ber"] == pytest.approx(theory[key]["ber"], rel=0.2)
        assert streamed[key]["ber"] != theory[key]["ber"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    table = tmp_path_factory.mktemp("sweep") / "one.csv"
    execute([*COMMAND, *LONG, "--workers", "1", "-o", table])
    return table.read_text()


def start(*options):
    return subprocess.Popen(
        [*COMMAND, *LONG, *options, "-o", "out.csv"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def progress(here):
    try:
        return json.loads((here / "out.checkpoint").read_text())["done"]
    except FileNotFoundError:
        return 0


@pytest.mark.xdist_group("long sweep")
def test_the_same_numbers_after_ctrl_c_a_kill_and_a_lost_worker(here, undisturbed):
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        done, process = progress(here), start("--workers", "1")
        wait_until(lambda done=done: progress(here) > done)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=30)[1]  # ends once no worker is left
        assert process.returncode == status and not (here / "out.csv").exists()
    assert "another sweep" in refusal(*LONG, "--seed", "1", "-o", "out.csv")

    process = start("--workers", "3")

    def workers():
        return [
            p
            for p in psutil.Process(process.pid).children()
            if "spawn_main" in " ".join(p.cmdline())
        ]

    wait_until(lambda: len(workers()) == 3)
    workers()[0].kill()
    assert "resuming" in process.communicate(timeout=100)[1] and process.returncode == 0
    assert (here / "out.csv").read_text() == undisturbed


@pytest.mark.xdist_group("long sweep")
@pytest.mark.thorough
def test_the_same_numbers_on_a_cluster_that_loses_a_worker(here, undisturbed):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [[*dask, "scheduler", "--port", port, *local]]
    commands += [[*dask, "worker", address, "--no-nanny", "--nthreads", "1", *local]] * 2
    cluster = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        process = start("--scheduler", address)
        wait_until(lambda: progress(here) or process.poll() is not None)
        cluster[1].kill()
        assert process.poll() is None, process.communicate()[1]
        said = process.communicate(timeout=100)[1]
        assert process.returncode == 0, said
    finally:
        for member in cluster:
            member.kill()
            member.wait()
    assert (here / "out.csv").read_text() == undisturbed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--antennas 4,x", "--antennas must be numbers"),
        ("--antennas 10000000", "from 1 to 65536"),
        ("--trials 0", "--trials must be"),
        ("--channel moon", "--channel must be one of"),
        ("--channel rician:k=3", "must be one of k_factor"),
        ("--channel multipath --flowgraph", "drop multipath"),
    ],
)
def test_mistakes_get_one_line(here, options, cause):
    assert cause in refusal("sweep", *options.split())


def test_packet_error_rates_follow_the_outage_at_the_codes_threshold(here):
    pytest.importorskip("gnuradio.gr")
    # With ideal synchronisation this code loses half of 60-byte packets near 1.7 dB.
    options = "--antennas 4 --trials 300 --outage-db 1.7 --flowgraph --packet-bytes 60"
    rows = rows_by(command_json("sweep", *options.split()), "scheme", "power")
    for key in [("oabf-t", "total"), ("selection", "total"), ("oabf-s", "per-antenna")]:
        assert rows[key]["per"] == pytest.approx(rows[key]["outage"], abs=0.07)
        assert rows[key]["per_low"] < rows[key]["per"] < rows[key]["per_high"]
    assert rows["maximum-ratio", "total"]["per"] is None
    assert "needs --flowgraph" in refusal("sweep", "--packet-bytes", "60")


def test_interferers_give_the_sinr_of_exhaustive_search_and_of_the_closed_form(here):
    options = "--antennas 16 --snr-db 10 --interferers 1 --interferer-db 10,20 --trials 2000"
    rows = rows_by(command_json("sweep", *options.split()), "scheme", "interferer_db")
    h, covariance = interfered(np.random.default_rng(1), 300, 16, 1, 20)
    best = db(np.mean([*map(best_sinr, h, covariance)]))
    assert rows["rejecting-mask", 20]["sinr_db"] == pytest.approx(best, abs=0.3)
    assert rows["mvdr", 20]["sinr_db"] == pytest.approx(db(10 * 15), abs=0.1)
    assert rows["oabf-t", 20]["rate"] < rows["oabf-t", 10]["rate"] < 2
    assert "flat channel" in refusal("sweep", "--interferers", "1", "--channel", "multipath")


def test_a_file_is_sampled_throughout_and_wideband_packets_share_a_mask(here):
    rng = np.random.default_rng(2)
    np.save("fading.npy", gaussian(rng, 5000, 2) * np.linspace(3, 0, 5000)[:, None])
    np.save("wide.npy", wide := gaussian(rng, 5, 30, 2))
    options = "--antennas 2 --trials 500 --channel fading.npy --channel wide.npy"
    result = command_json("sweep", *options.split())
    rows = rows_by(result, "channel", "scheme", "power")
    row = rows["fading.npy", "maximum-ratio", "total"]
    assert row["mean_gain_db_low"] < db(2) < row["mean_gain_db_high"] < 4
    joint = db(oabf.solve_joint(wide).gain.mean() / np.mean(np.abs(wide) ** 2))
    assert rows["wide.npy", "oabf-t", "total"]["mean_gain_db"] == pytest.approx(joint)
    assert "30 subcarriers along axis 1" in result["notes"][1]
