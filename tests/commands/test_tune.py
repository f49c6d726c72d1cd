import signal
import subprocess

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.files.readings import read_readings
from gnuradio.oabf.hardware.emulated_firmware import EmulatedFirmware

from support.processes import (
    COMMAND,
    command_json,
    execute,
    last_json,
    on_virtual_usrp,
    refusal,
    wait_until,
)
from support.reference import db, gaussian

RNG = np.random.default_rng(1)
H, MASKS = gaussian(RNG, 12), RNG.random((80, 12)) < 0.5
POWERS = np.abs(2 + MASKS @ H) ** 2 * 1e-6
BITS = ["".join(map(str, mask.astype(int))) for mask in MASKS]
LOGS = {
    "power first": ("", "{db:.3f},{n:03x}"),
    "as sent": ("time;Pattern;RSSI", "12:00:{k};!0x{n:03X};{comma}"),
    "no leading zeros": ("k,mask,power_dBm", "{k},{n:#x},{db}"),
    "bits": ("state\tpower (mW)", "{bits}\t{linear:.5e}"),
    "a list": ("config,gain_db", '"{listed}",{db}'),
    "a column each": ("", "{k},{commas},{db}"),
}


def write_log(path, kind):
    header, line = LOGS[kind]
    rows = [
        line.format(
            k=k,
            n=int(b, 2),
            bits=b,
            db=db(p),
            linear=p,
            comma=f"{db(p):.4f}".replace(".", ","),
            listed=[*map(int, b)],
            commas=",".join(b),
        )
        for k, (b, p) in enumerate(zip(BITS, POWERS, strict=True))
    ]
    path.write_text("\n".join([header, *rows]).strip())
    return path


@pytest.mark.parametrize("kind", LOGS)
def test_laboratories_logs_read_alike(here, kind):
    masks, powers, _ = read_readings(write_log(here / "log.csv", kind))
    assert (masks == MASKS).all() and powers == pytest.approx(POWERS, rel=1e-3)


def test_a_log_gives_the_best_mask_or_says_that_it_cannot(here):
    result = command_json("tune", write_log(here / "log.csv", "power first"))
    assert result["mask"] == oabf.solve(H, "oabf-s", direct=2).mask.tolist() and result["trusted"]
    assert [path.name for path in here.glob("*.png")] == ["log-fit.png"]
    (here / "few.csv").write_text("\n".join((here / "log.csv").read_text().splitlines()[:20]))
    done = execute([*COMMAND, "tune", "few.csv", "--json"])
    assert (
        "too few" in done.stderr and last_json(done)["mask"] == MASKS[POWERS[:20].argmax()].tolist()
    )


def test_what_a_log_leaves_open_is_asked_for(here):
    rows = (f"{b},{db(p) + 90},{RNG.random()}" for b, p in zip(BITS, POWERS, strict=True))
    (here / "log.csv").write_text("\n".join(rows))
    assert "--power-column" in refusal("tune", "log.csv")
    assert "--unit" in refusal("tune", "log.csv", "--power-column", "2")
    result = command_json("tune", "log.csv", "--power-column", "2", "--unit", "db")
    assert result["mask"] == oabf.solve(H, "oabf-s", direct=2).mask.tolist()
    (here / "log.csv").write_text("hex,dB\n03ab,-3\n1.00E+05,-4\nffee,-5\n")
    assert "line 3" in refusal("tune", "log.csv")


def test_the_measured_log(measured, here):
    result = command_json("tune", measured / "ris/position13.csv")
    assert (int(result["hex"], 16) ^ 0x03C3).bit_count() <= 1 and result["trusted"]


def test_an_interrupted_run_resumes_and_its_log_fits_alike(here):
    command, log = ["tune", "--elements", "64", "--group", "2x1"], here / "oabf-tune.csv"
    process = subprocess.Popen([*COMMAND, *command])
    wait_until(lambda: log.exists() and log.read_text().count("\n") > 40)
    process.send_signal(signal.SIGTERM)
    assert process.wait(30) == 130
    begun = log.read_text()
    log.write_text(begun + "0x12")  # as a kill would leave it
    result = command_json("tune", "--resume")
    assert log.read_text().startswith(begun) and result["readings"] == 6 * 32
    assert result["trusted"] and result["gain_db"] > 5 and (here / "oabf-tune.png").exists()
    assert command_json("tune", log)["gain_db"] == pytest.approx(result["gain_db"], abs=0.5)
    assert "other elements" in refusal("tune", "--elements", "16", "--resume")
    assert command_json("tune", "--elements", "4")["log"] == "oabf-tune-2.csv"


def test_a_port_and_a_usrp_that_does_not_hear_the_surface(here):
    surface = EmulatedFirmware(8)
    options = "--usrp type=oabf_virtual --frequency 1e9 --elements 8 --latency 0.002 --json"
    done = execute(on_virtual_usrp(*COMMAND, "tune", "--port", surface.port, *options.split()))
    surface.unplug()
    assert "Is there a signal" in done.stderr and not last_json(done)["trusted"]
    assert "0x" + surface.pattern.lower() == last_json(done)["hex"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--port x", "give one radio"),
        ("--group 3", "--group must be"),
        ("--band 1,9e9", "band must be"),
        ("--resume", "No such file"),
    ],
)
def test_mistakes_get_one_line(here, options, cause):
    assert cause in refusal("tune", *options.split()) and not list(here.iterdir())


def test_a_setting_beside_the_power_is_not_taken_for_it(here):
    levels = np.where(np.arange(80) == 7, -np.inf, db(POWERS))
    rows = (
        f"{b},{10 + k // 40},{level}" for k, (b, level) in enumerate(zip(BITS, levels, strict=True))
    )
    (here / "log.csv").write_text("pattern,tx_gain_db,rx\n" + "\n".join(rows))
    assert read_readings(here / "log.csv").powers == pytest.approx(10 ** (levels / 10))


def test_a_spoilt_first_line_is_not_taken_for_a_header(here):
    (here / "log.csv").write_text("1,2aaa,about -65\n2,4aa9,-63.4\n3,5aad,-66.5\n4,daa5,-66\n")
    assert "line 1: 'about -65' is no power" in refusal("tune", "log.csv")


@pytest.mark.thorough
def test_resuming_takes_the_latest_log_and_its_goal(here):
    command = ["tune", "--elements", "8", "--readings", "60"]
    command_json(*command)
    command_json(*command, "--minimize")
    first, second = here / "oabf-tune.csv", here / "oabf-tune-2.csv"
    finished = first.read_text()
    second.write_text("".join(second.read_text().splitlines(True)[:20]))
    result = command_json("tune", "--resume")
    assert result["log"] == second.name and result["readings"] == 60 and result["gain_db"] < -3
    assert first.read_text() == finished


def written(here, header, rows):
    (here / "log.csv").write_text("\n".join([header, *rows]))
    return here / "log.csv"


def test_losses_flags_and_an_instruments_missing_values_are_read_as_what_they_are(here):
    losses = np.where(np.arange(80) == 7, 9.91e37, -db(POWERS))
    header = ",".join(f"e{k}" for k in reversed(range(12))) + ",valid,path_loss_dB"
    rows = (f"{'.0,'.join(b[::-1])},1,{loss}" for b, loss in zip(BITS, losses, strict=True))
    masks, powers, note = read_readings(written(here, header, rows))
    assert (masks == MASKS).all() and "a loss in dB" in note and np.isnan(powers[7])
    assert np.delete(powers, 7) == pytest.approx(np.delete(POWERS, 7))


@pytest.mark.parametrize(
    ("name", "mark", "wild", "cause"),
    [("db", ",", -5, "decimal mark"), ("loss_db", ".", -5, "a loss"), ("db", ".", 999, "line 9")],
)
def test_powers_that_cannot_be_told_are_refused(here, name, mark, wild, cause):
    levels = [f"{level:.2f}".replace(".", mark) for level in np.r_[db(POWERS[:7]), wild]]
    with pytest.raises(ValueError, match=cause):
        read_readings(written(here, f"mask,{name}", map("{},{}".format, BITS, levels)))


def test_masks_that_look_like_words_are_not_taken_for_a_header(here):
    rows = "7A,-51,checked", "C6,-46.5,checked", "53,-48,checked", "9D,-49,checked"
    masks, powers, _ = read_readings(written(here, "pattern,power_dbm,remarks", rows))
    assert np.packbits(masks).tobytes().hex() == "7ac6539d" and db(powers[0]) == pytest.approx(-51)


def test_magnitudes_are_not_taken_for_powers(here):
    rng = np.random.default_rng(1)
    masks = rng.random((96, 16)) < 0.5
    sizes, gains = np.abs(3 + masks @ (rng.normal(size=(16, 2)) @ [1, 1j])), []
    for name, values, *unit in (
        ("S21_dB", 20 * np.log10(sizes)),
        ("S21_mag_lin", sizes),
        ("x", sizes, "--unit", "magnitude"),
    ):
        lines = (
            f"0x{np.packbits(m).tobytes().hex()},{v}\n" for m, v in zip(masks, values, strict=True)
        )
        (here / "l.csv").write_text(f"pattern,{name}\n" + "".join(lines))
        gains.append(command_json("tune", "l.csv", *unit)["gain_db"])
    assert np.ptp(gains) < 0.01
