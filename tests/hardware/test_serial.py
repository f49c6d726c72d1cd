"""The serial driver against the emulated firmware, and that against the protocol."""

import socket
import threading
import time

import numpy as np
import pytest
import serial
from gnuradio.oabf.hardware.drivers import SwitchError
from gnuradio.oabf.hardware.emulated_firmware import EmulatedFirmware
from gnuradio.oabf.hardware.serial_driver import SerialDriver


@pytest.fixture
def panels():
    made = []

    def make(size, kind=EmulatedFirmware):
        made.append(kind(size))
        return made[-1]

    yield make
    for panel in made:
        panel.unplug()


def bits(*panels):
    return "".join(f"{int(p.pattern, 16):0{4 * len(p.pattern)}b}" for p in panels)


def random_masks(size, count):
    return [
        bytes(row)
        for row in np.random.default_rng(size).integers(2, size=(count, size), dtype="u1")
    ]


def test_the_firmware_has_the_real_ones_quirks(panels):
    port, line = serial.Serial(panels(256).port, timeout=0.1), b"!0x" + b"a5" * 32

    def answer(sent):
        port.write(sent)
        return port.read_until(b"\n")

    start = time.monotonic()
    assert answer(line + b"\n") == b"#OK\n" and time.monotonic() - start > 72 * 10 / 115_200
    zeros = b"!0x" + b"0" * 64
    for ignored in (zeros + b"\r\n", zeros[:-1] + b"\n", zeros[:-1] + b"g\n", (zeros + b"\n") * 2):
        assert answer(ignored) == b""
    assert answer(b"?Pattern\n") == b"#0X" + b"A5" * 32 + b"\n"
    assert answer(b"!Reset\n") == b""
    port.timeout = 2
    assert b"Column count: 16" in port.read_until(b"#READY!\n")
    assert answer(b"?pattern\n") == b"#0X" + b"0" * 64 + b"\n"


@pytest.mark.parametrize("sizes", [(256,), (5,), (16, 256, 11)])
def test_a_mask_is_latched_top_bit_first_before_write_returns(panels, sizes):
    made = [panels(size) for size in sizes]
    driver = SerialDriver(sum(sizes), [panel.port for panel in made], 115_200)
    driver.open(bytes(sum(sizes)))
    for mask in random_masks(sum(sizes), 10):
        driver.write(mask)
        assert bits(*made).rstrip("0") == "".join(map(str, mask)).rstrip("0")
    driver.close()


class Faulty(EmulatedFirmware):
    """Every fourth line goes wrong, each time in another way."""

    lines = 0

    def received(self, data):
        self.lines += 1
        return data[:9] + b"\xff" + data[9:] if self.lines % 16 == 4 else data

    def reply(self, text):
        if self.lines % 16 == 8:
            time.sleep(0.33)
        if self.lines % 16 != 12:
            super().reply("#O\xa7\n" if self.lines % 16 == 0 else text)


def test_lost_late_and_garbled_lines_are_retried(panels):
    panel = panels(32, Faulty)
    driver = SerialDriver(32, panel.port, 115_200)
    driver.open(bytes(32))
    for mask in random_masks(32, 20):
        driver.write(mask)
        assert bits(panel) == "".join(map(str, mask))
    assert driver.retries >= 4


def test_what_goes_wrong_is_named(panels, here):
    with pytest.raises(SwitchError, match="cannot use nowhere"):
        SerialDriver(8, "nowhere", 9600).open(bytes(8))
    panel = panels(64)
    with pytest.raises(SwitchError, match="has 64 elements, not 256"):
        SerialDriver(256, panel.port, 115_200).open(bytes(256))
    driver = SerialDriver(64, panel.port, 115_200)
    driver.open(bytes(64))
    with pytest.raises(SwitchError, match="plugged in, and free"):
        SerialDriver(64, panel.port, 115_200).open(bytes(64))
    panel.received = lambda data: data.replace(b"F", b"G")
    with pytest.raises(SwitchError, match="did not take a mask"):
        driver.write(b"\1" * 64)
    panel.unplug()
    with pytest.raises(SwitchError, match="plugged in"):
        driver.write(bytes(64))
    mute = panels(8)
    mute.reply = lambda text: None
    with pytest.raises(SwitchError, match="does not answer"):
        SerialDriver(8, mute.port, 115_200).open(bytes(8))


def test_a_port_may_be_a_url():
    server, heard = socket.create_server(("127.0.0.1", 0)), []

    def serve():
        with server.accept()[0] as client:
            for line in client.makefile("rb"):
                heard.append(line.strip())
                client.sendall(b"#0X00\n" if b"?" in line else b"#OK\n")

    threading.Thread(target=serve, daemon=True).start()
    driver = SerialDriver(8, f"socket://127.0.0.1:{server.getsockname()[1]}", 115_200)
    driver.open(bytes([1, 0, 1, 0, 0, 0, 0, 1]))
    driver.close()
    assert heard[-1] == b"!0xA1"
