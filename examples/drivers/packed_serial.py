"""A board of 96 two-state elements on a serial port. Copy this, and change what differs.

    gr-oabf tune --driver packed_serial.py --shape 8x12 --usrp type=b200 --frequency 5.3e9

It takes twelve packed bytes and answers with one. Its shift registers snake across the rows.
"""

import os

import numpy as np
import serial

ORDER = np.arange(96).reshape(8, 12)  # the element on each output of the registers
ORDER[1::2] = ORDER[1::2, ::-1].copy()
DONE = b"\x06"

port = serial.serial_for_url(os.environ.get("BOARD", "/dev/ttyUSB0"), 1_000_000, timeout=1)


def set_mask(mask: np.ndarray) -> None:
    port.reset_input_buffer()  # or a late answer would pass for this mask's
    port.write(np.packbits(mask[ORDER.ravel()]).tobytes())
    if port.read(1) != DONE:
        raise OSError("the board did not answer")
