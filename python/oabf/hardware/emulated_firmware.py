"""A surface's controller on a pseudo-terminal, behaving as OpenSourceRIS's firmware 1.1 does.

It shares nothing with the driver, so that it can prove it wrong.
"""

import os
import re
import select
import threading
import time
import tty

_BYTE_SECONDS = 10 / 115_200
_LATCH_SECONDS, _RESET_SECONDS = 3e-4, 0.35
_ACCEPTED = {"!": re.compile("[0-9A-Z=-]"), "?": re.compile("[A-Z]")}


class EmulatedFirmware:
    """`port` names its terminal, and `pattern` is what is latched, top bit first."""

    def __init__(self, num_elements: int) -> None:
        self._digits = 2 * -(-num_elements // 8)
        self._num_elements, self.pattern = num_elements, "0" * self._digits
        self._kind, self._buffer = "", ""  # of the line in hand: "!" or "?", and what followed
        self._master, self._slave = os.openpty()  # held open, so that a client may come and go
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port, self._is_plugged_in = os.ttyname(self._slave), True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        self._is_plugged_in = False
        self._thread.join()

    def _serve(self) -> None:
        while self._is_plugged_in:
            if not select.select([self._master], [], [], 0.05)[0]:
                continue
            data = self.received(os.read(self._master, 1 << 16))
            time.sleep(len(data) * _BYTE_SECONDS)
            for character in data.upper().decode("latin-1"):
                self._take(character)
            # What follows a whole line at once has emptied the buffer before it is looked at.
            if self._buffer.endswith("\n"):
                line, self._kind, self._buffer = self._kind + self._buffer[:-1], "", ""
                self._obey(line)
        os.close(self._master)
        os.close(self._slave)

    def received(self, data: bytes) -> bytes:
        """A test may spoil what comes in here, and what goes out in `reply`."""
        return data

    def reply(self, text: str) -> None:
        time.sleep(len(text) * _BYTE_SECONDS)
        if select.select([], [self._master], [], 0)[1]:
            os.write(self._master, text.encode())

    def _take(self, character: str) -> None:
        has_room = len(self._buffer) < 2 * max(self._digits, 64)
        if not self._kind and character in _ACCEPTED:
            self._kind = character
        elif (
            self._kind
            and has_room
            and (character == "\n" or _ACCEPTED[self._kind].match(character))
        ):
            self._buffer += character
        else:
            self._kind, self._buffer = "", ""

    def _obey(self, line: str) -> None:
        if re.fullmatch(f"!0X[0-9A-F]{{{self._digits}}}", line):
            time.sleep(_LATCH_SECONDS)
            self.pattern = line[3:]
            self.reply("#OK\n")
        elif line == "?PATTERN":
            self.reply(f"#0X{self.pattern}\n")
        elif line == "!RESET":
            self.pattern = "0" * self._digits
            time.sleep(_RESET_SECONDS)
            while select.select([self._master], [], [], 0)[0]:  # it was deaf meanwhile
                os.read(self._master, 1 << 16)
            rows = 16 if self._num_elements % 16 == 0 else 1
            self.reply(
                f"\nEmulated surface\nRow count: {rows}\n"
                f"Column count: {self._num_elements // rows}\n\n#READY!\n"
            )
