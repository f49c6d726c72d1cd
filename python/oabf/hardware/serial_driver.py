"""OpenSourceRIS's serial protocol, for any number of elements and panels."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from ..installation import require_package
from .drivers import SwitchError

_ATTEMPTS = 3
_REPLY_SECONDS = 0.25  # beside the time on the wire
_WAKING_SECONDS = 2.5  # many boards restart when their port is opened
_LONGEST_LINE = 1 << 15
_PATTERN = re.compile(rb"#0X([0-9A-F]+)\r?\n")


class _Panel:
    def __init__(self, name: str, baud_rate: int) -> None:
        self.name, self._baud_rate, self.retries = name, baud_rate, 0
        serial = require_package("serial", "serial_switches", "pyserial")
        with self._named_errors():
            self._port: Any = serial.serial_for_url(
                name, baud_rate, exclusive=True, write_timeout=2
            )
        self.digits = 256  # until it has said

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyserial lets OSError and termios.error through beside its own
            raise SwitchError(
                f"cannot use {self.name}; is it plugged in, and free? ({error})"
            ) from None

    def learn_size(self) -> None:
        deadline = time.monotonic() + _WAKING_SECONDS
        while (held := self._held()) is None or held != self._held():
            if time.monotonic() > deadline:
                raise SwitchError(
                    f"{self.name} does not answer ?Pattern at {self._baud_rate} baud; "
                    "check the port and the baud rate"
                )
        self.digits = len(held)

    def send(self, line: bytes) -> None:
        with self._named_errors():
            self._port.timeout = _REPLY_SECONDS + 20 * (self.digits + 8) / self._baud_rate
            self._port.reset_input_buffer()
            self._port.write(line + b"\n")

    def _reply(self) -> bytes:
        with self._named_errors():
            return bytes(self._port.read_until(b"\n", _LONGEST_LINE))

    def _held(self) -> bytes | None:
        self.send(b"\r?Pattern")  # a carriage return empties the firmware's buffer
        while (reply := self._reply()).rstrip() == b"#OK":  # late, for an earlier pattern
            pass
        return match[1] if (match := _PATTERN.fullmatch(reply.upper())) else None

    def confirm(self, digits: bytes) -> None:
        """After a fault, an #OK might belong to another line. So only reading back then counts."""
        if self._reply().rstrip() == b"#OK":
            return
        for _ in range(_ATTEMPTS):
            self.retries += 1
            if self._held() == digits:
                return
            self.send(b"\r!0x" + digits)
            self._reply()
        if self._held() != digits:
            raise SwitchError(f"{self.name} did not take a mask in {_ATTEMPTS + 1} attempts")

    def close(self) -> None:
        self._port.close()


class SerialDriver:
    """The panels take the mask's elements in turn, each as many as its pattern has bits."""

    def __init__(self, num_antennas: int, ports: str | Sequence[str], baud_rate: int) -> None:
        names = [ports] if isinstance(ports, str | os.PathLike) else ports
        if not (
            isinstance(names, Sequence)
            and names
            and all(isinstance(n, str | os.PathLike) and n for n in names)
        ):
            raise InputError(f"port must be a serial port's name, or a list of them; not {ports!r}")
        self._names, self._count = [os.fspath(name) for name in names], num_antennas
        self._baud_rate = checks.integer("baud_rate", baud_rate, 50, 1 << 26)
        self._panels: list[_Panel] = []

    @property
    def retries(self) -> int:
        return sum(panel.retries for panel in self._panels)

    def open(self, mask: bytes) -> None:
        try:
            for name in self._names:
                self._panels.append(_Panel(name, self._baud_rate))
                self._panels[-1].learn_size()
            bits = 4 * sum(panel.digits for panel in self._panels)
            if not 0 <= bits - self._count < 8:
                raise SwitchError(
                    f"{' and '.join(self._names)} has {bits} elements, not {self._count}"
                )
            self.write(mask)
        except BaseException:
            self.close()
            raise

    def write(self, mask: bytes) -> None:
        """Every panel is told even if one fails, so that a safe mask reaches the others."""
        rest = np.packbits(np.frombuffer(mask, np.uint8)).tobytes().hex().upper().encode() + b"0"
        told, failures = [], []
        for panel in self._panels:  # all are sent before any is waited for
            digits, rest = rest[: panel.digits], rest[panel.digits :]
            try:
                panel.send(b"!0x" + digits)
                told.append((panel, digits))
            except SwitchError as error:
                failures.append(error)
        for panel, digits in told:
            panel.confirm(digits)
        if failures:
            raise failures[0]

    def close(self) -> None:
        while self._panels:
            self._panels.pop().close()
