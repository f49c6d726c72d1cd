"""What a block says: to other blocks by message, and to the user in the log."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import pmt

from ...bridge import Link
from ...checks import InputError
from .keys import LATE
from .pdus import Pmt

_RESTART_MARK = pmt.intern("oabf restart")


def post(block: Any, port: str, message: Pmt) -> None:
    block.gateway._post(pmt.intern(port), message)


def tell_to_finish(block: Any) -> None:
    """As a block that sends it messages does when it ends."""
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


class Outlet:
    """A message port out. Making a message is dear, so `heard` says whether anyone listens."""

    def __init__(self, gateway: Any, link: Link, name: str) -> None:
        self._gateway, self._link, self._name, self._port = gateway, link, name, pmt.intern(name)
        self.heard = False
        gateway.message_port_register_out(self._port)

    def look_for_listeners(self) -> None:
        self.heard = not pmt.is_null(self._gateway.message_subscribers(self._port))

    def send(self, message: Pmt) -> None:
        self._gateway.message_port_pub(self._port, message)

    def send_pdus(self, vectors: Any, fields: dict[str, Any]) -> None:
        """One for each row of `vectors`, with that row of each field."""
        self._link.send_pdus(self._name, vectors, fields)


class Log:
    """Warnings that a flood of their causes cannot turn into a flood of lines."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._counts: Counter[str] = Counter()

    def count(self, kind: str) -> int:
        return self._counts[kind]

    def once(self, kind: str, text: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] == 1:
            self._warn(text)

    def sparingly(self, kind: str, text: str) -> None:
        """The first of its kind is logged, and the second, the fourth, the eighth and so on."""
        self._counts[kind] += 1
        if self._counts[kind].bit_count() == 1:
            self._warn(f"{text} ({self._counts[kind]} so far)")

    def recurring(self, kind: str, text: str) -> None:
        """For what comes and goes: as `sparingly`, but the first time needs no count."""
        (self.sparingly if self._counts[kind] else self.once)(kind, text)

    def _warn(self, text: str) -> None:
        self._logger.warn(text + " [cures: docs/symptoms.md]" * (self._counts.total() == 1))

    def ignore(self, what: str, reason: InputError) -> None:
        self.sparingly("ignored", f"ignored {what}: {reason}")


class Messages:
    """A block's message ports."""

    def __init__(self, block: Any, link: Link, log: Log, fail: Callable[[Exception], None]) -> None:
        self._block, self._link, self.log, self._fail = block, link, log, fail
        self._outlets: list[Outlet] = []
        self._inlets: list[str] = []
        self._stale: set[str] = set()  # the inlets whose next messages are from before a restart
        self._has_run = False

    def outlet(self, port: str) -> Outlet:
        self._outlets.append(Outlet(self._block.gateway, self._link, port))
        return self._outlets[-1]

    def listen(self, port: str, handler: Callable[[Pmt], None]) -> None:
        """GNU Radio finds a handler by its name, and hangs if it raises."""
        block = self._block

        def guarded(message: Pmt) -> None:
            try:
                if message is _RESTART_MARK:
                    self._stale.discard(port)
                else:
                    handler(message)
            except InputError as reason:
                self.log.ignore(f"a message on {port}", reason)
            except Exception as error:
                self._fail(error)

        guarded.__name__ = f"_handle_{port}"
        setattr(block, guarded.__name__, guarded)
        self._inlets.append(port)
        block.gateway.message_port_register_in(pmt.intern(port))
        block.set_msg_handler(pmt.intern(port), guarded)

    def arrival(self, port: str) -> int | None:
        """The sample at which the message in hand has come. None if it is from an earlier run."""
        return None if port in self._stale else self._block.progress.read

    def start(self) -> None:
        for outlet in self._outlets:
            outlet.look_for_listeners()
        # A restart empties the buffers and counts from 0 again, but keeps the queued messages.
        for port in self._inlets if self._has_run else ():
            self._stale.add(port)
            post(self._block, port, _RESTART_MARK)
        self._has_run = True


class Lateness:
    """Reports each timed mask that missed its sample, by message and in the log."""

    def __init__(self, messages: Messages, cure: str) -> None:
        self._outlet, self._log, self._cure = messages.outlet(LATE), messages.log, cure
        self.count = 0

    def report(self, at: int, cure: str | None = None) -> None:
        self._send(at)
        self._log.sparingly("late", f"the mask for sample {at} came late: {cure or self._cure}")

    def report_restart(self, at: int) -> None:
        self._send(at)
        self._log.once("restart", "timed masks from before the restart are dropped, as late")

    def _send(self, at: int) -> None:
        self.count += 1
        self._outlet.send(pmt.from_uint64(at))
