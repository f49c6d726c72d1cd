"""A board of eight-state elements on TCP, with a power meter. Copy this, and change what differs.

    BOARD=host:port gr-oabf tune --driver three_bit_tcp.py --elements 64 \\
        --states 0,45,90,135,180,225,270,315

It takes a line with three bits for each element and answers OK. It answers POWER? in dBm.
"""

import os
import socket

import numpy as np

host, _, port = os.environ["BOARD"].rpartition(":")
board = socket.create_connection((host, int(port)), timeout=5).makefile("rw")


def ask(line: str) -> str:
    print(line, file=board, flush=True)
    return board.readline().strip()


def set_mask(mask: np.ndarray) -> None:
    if (answer := ask("".join(f"{state:03b}" for state in mask))) != "OK":
        raise OSError(f"the board answered {answer!r}")


def read_power() -> float:
    """Leave this out to read the power with a radio."""
    return 10 ** (float(ask("POWER?")) / 10)
