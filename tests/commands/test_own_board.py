"""`tune` on boards of the user's own, through the example drivers and mocks of their boards."""

import os
import pty
import socket
import threading
import tty

import numpy as np
import pytest
from gnuradio import oabf

from support.processes import (
    CHECKOUT,
    COMMAND,
    command_json,
    environment,
    execute,
    last_json,
    refusal,
)
from support.reference import db, gaussian

DRIVERS, EIGHT = CHECKOUT / "examples/drivers", "0,45,90,135,180,225,270,315"


class ThreeBitBoard:
    """Its states are 15° and 1 dB off. It fails at its `fails_at`-th mask."""

    def __init__(self, size, fails_at=0):
        rng = self._rng = np.random.default_rng(size)
        self.h, self.masks, self._fails_at = gaussian(rng, size), [], fails_at
        self.states = np.exp(1j * np.radians(45 * np.arange(8) + rng.normal(0, 15, 8)))
        self.states *= 10 ** (rng.normal(0, 1, 8) / 20)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.environment = environment(BOARD=f"127.0.0.1:{self._server.getsockname()[1]}")
        threading.Thread(target=self._serve, daemon=True).start()

    def power(self, mask):
        return abs(4 + self.states[mask] @ self.h) ** 2

    def _serve(self):
        while True:
            with self._server.accept()[0] as client, client.makefile("r") as lines:
                for line in map(str.strip, lines):
                    client.sendall(f"{self._answer(line)}\n".encode())

    def _answer(self, line):
        if line == "POWER?":
            return db(self.power(self.masks[-1])) + self._rng.normal(0, 0.5) - 60
        self.masks.append([int(line[k : k + 3], 2) for k in range(0, len(line), 3)])
        return "BUSY" if len(self.masks) == self._fails_at else "OK"


def test_a_three_bit_board_on_tcp_fails_is_resumed_and_its_log_fits_alike(here):
    board = ThreeBitBoard(24, fails_at=40)
    command = *COMMAND, "tune", "--driver", DRIVERS / "three_bit_tcp.py", "--json"
    said = execute([*command, "--shape", "4x6", "--states", EIGHT], 2, env=board.environment).stderr
    assert "three_bit_tcp.py, line 25: OSError: the board answered 'BUSY'" in said
    assert not any(board.masks[-1]) and len((here / "oabf-tune.csv").read_text().splitlines()) == 40
    found = last_json(execute([*command, "--resume"], env=board.environment))
    best = oabf.solve(board.h, "oabf-s", direct=4, states=board.states).gain
    assert board.masks[-1] == found["mask"] and found["trusted"] and found["readings"] == 144
    for mask in (found["mask"], command_json("tune", "oabf-tune.csv")["mask"]):
        assert db(best / board.power(mask)) < 0.3


def test_packed_bytes_reach_a_serial_board_in_its_own_order(here):
    (here / "mine.py").write_text(
        f"import sys\nsys.path.append({str(DRIVERS)!r})\nfrom packed_serial import set_mask\n"
        "def read_power(): return float(open('power').read())\n"
    )
    (ours, theirs), h = pty.openpty(), gaussian(np.random.default_rng(1), 8, 12)
    tty.setraw(theirs)

    def serve():
        with open(ours, "r+b", buffering=0) as port:
            for _ in range(73):
                data = b""
                while len(data) < 12:
                    data += port.read(12 - len(data))
                rows = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(8, 12)
                placed = [row[:: -1 if k % 2 else 1] for k, row in enumerate(rows)]
                (here / "power").write_text(str(abs(2 + np.sum(placed * h)) ** 2))
                port.write(b"\x06")
            done.wait(30)

    done = threading.Event()
    threading.Thread(target=serve, daemon=True).start()
    command = *COMMAND, "tune", "--driver", "mine.py", "--shape", "8x12", "--group", "8x1", "--json"
    found = last_json(execute(command, env=environment(BOARD=os.ttyname(theirs))))
    done.set()
    assert found["mask"] == 8 * oabf.solve(h.sum(axis=0), "oabf-s", direct=2).mask.tolist()


@pytest.mark.parametrize("form", ["columns", "digits", "spaced"])
def test_a_laboratorys_log_of_states(here, form):
    rng, states = np.random.default_rng(2), np.array([1, 1j, -1, -1j])
    h, masks = gaussian(rng, 12), rng.integers(4, size=(72, 12))
    mark, head = {
        "columns": (",", ",".join(f"e{k}" for k in range(12))),
        "digits": ("", "mask"),
    }.get(form, (" ", "mask"))
    lines = (f"{mark.join(map(str, m))},{db(abs(2 + states[m] @ h) ** 2):.3f}\n" for m in masks)
    (here / "l.csv").write_text(f"{head},power_db\n" + "".join(lines))
    found = command_json("tune", "l.csv", "--states", "0,90,180,270")
    assert found["mask"] == oabf.solve(h, "oabf-s", direct=2, states=states).mask.tolist()
    assert "has state 3" in refusal("tune", "l.csv", "--states", "0,120,240")
    if form != "columns":
        with (here / "l.csv").open("a") as log:
            log.write(f"{mark.join('123' * 3)},0\n")
        assert "line 74 has 9 elements, not 12" in refusal(
            "tune", "l.csv", "--states", "0,90,180,270"
        )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--elements 64 --shape 8x9", "72 elements, not 64"),
        ("--elements 64 --group 16x1", "does not fit on a surface of 8x8"),
        ("--states 0,90,180", "need a --driver"),
        ("--states 0,up", "'up' is neither"),
        ("--driver empty.py", "must define set_mask"),
        ("--driver broken.py", "broken.py, line 2: NameError"),
    ],
)
def test_mistakes_get_one_line(here, options, said):
    (here / "empty.py").touch()
    (here / "broken.py").write_text("import os\nunknown\n")
    assert said in refusal("tune", *options.split())


def test_solve_and_sweep_take_states(here):
    h = gaussian(np.random.default_rng(3), 5, 6)
    np.save("h.npy", h)
    found = command_json("solve", "h.npy", "--states", "off,0,90:-6", "-o", "m.csv")
    assert found["gain"] == pytest.approx(oabf.solve(h, states=[0, 1, 1j * 10**-0.3]).gain)
    assert "state_5" in (here / "m.csv").read_text()
    rows = command_json(
        "sweep",
        "--antennas",
        "16",
        "--trials",
        "2000",
        "--states",
        "0,90,180,270",
        "--workers",
        "1",
    )["rows"]
    gains = {row["scheme"]: row["mean_gain_db"] for row in rows if row["power"] == "per-antenna"}
    assert gains["phase-aligned"] - gains["oabf-s"] == pytest.approx(0.6, abs=0.1)
    assert "cannot go with --flowgraph" in refusal("sweep", "--states", "0,180", "--flowgraph")
