"""The blocks for switches that move when told: by a serial port, a radio's pins or a function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .. import checks
from ..beamforming.elements import MAX_STATES
from ..hardware.drivers import Driver, FunctionDriver, SoapyDriver, SwitchError
from ..hardware.serial_driver import SerialDriver
from ..tuning.search import MAX_ELEMENTS
from .runtime.block import NO_PORTS, Block
from .runtime.keys import APPLIED, MASK
from .runtime.pdus import Pmt, read_timed_mask


class _DrivenSwitches(Block):
    """Sets each `mask` message's mask, and then sends the message on as `applied`."""

    _states = 2

    def __init__(self, count: int, driver: Driver, safe_mask: ArrayLike | None) -> None:
        self._count, self._driver, self._is_open = count, driver, False
        self.set_safe_mask(safe_mask)
        super().__init__(NO_PORTS, NO_PORTS)
        self._messages.listen(MASK, self._on_mask)
        self._applied = self._messages.outlet(APPLIED)

    def set_safe_mask(self, safe_mask: ArrayLike | None) -> None:
        """What is set at the next start or stop. None turns all off."""
        mask = bytes(self._count) if safe_mask is None else safe_mask
        self._safe = checks.mask("safe_mask", mask, self._count, self._states)

    def reset(self) -> None:
        self._driver.open(self._safe)
        self._is_open = True

    def stop(self) -> bool:
        if self._is_open:
            self._is_open = False
            try:
                self._driver.write(self._safe)
            except SwitchError as error:
                if not self.error:
                    self._fail(SwitchError(f"the safe mask was not set: {error}"))
            self._driver.close()
        return super().stop()

    def _on_mask(self, message: Pmt) -> None:
        mask, at, _ = read_timed_mask(message, self._count, self._states)
        if at is not None:
            self._log.once(
                "timed", "these switches cannot be timed, so they move at once: use gpio_switches"
            )
        if self._is_open and not self.error:
            try:
                self._driver.write(mask)
            except SwitchError as error:
                self._fail(error)
            else:
                self._applied.send(message)


class serial_switches(_DrivenSwitches):
    """Set switches on a serial port from `mask` messages, and answer each on `applied`.

    It speaks OpenSourceRIS's protocol. A lost or garbled reply is retried; a port that stays silent
    or is unplugged ends the block with an error.

    Args:
        num_antennas: how many switches there are, on all panels together.
        port: such as "/dev/ttyUSB0" or "socket://host:port"; or a list of ports, whose panels share
        the mask in that order.
        baud_rate: of every port.
        safe_mask: what is set at start and stop; None for all off.
    """

    def __init__(
        self,
        num_antennas: int,
        port: str | Sequence[str],
        *,
        baud_rate: int = 115_200,
        safe_mask: ArrayLike | None = None,
    ) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, MAX_ELEMENTS)
        super().__init__(count, SerialDriver(count, port, baud_rate), safe_mask)


class soapy_switches(_DrivenSwitches):
    """Set switches on a Soapy radio's GPIO pins from `mask` messages, and answer each on `applied`.

    Each write is read back. Pins that do not follow end the block with an error.

    Args:
        num_antennas: how many switches there are.
        radio: the flowgraph's `soapy.source` or `soapy.sink`.
        bank: its GPIO bank: "EXPANSION" on a bladeRF, "MAIN" on a LimeSDR.
        pins: each antenna's pin; None for 0, 1, 2 and so on.
        active_low: whether a low pin turns its antenna on; one value, or one for each antenna.
        safe_mask: what is set at start and stop; None for all off.
    """

    def __init__(
        self,
        num_antennas: int,
        radio: Any,
        bank: str,
        *,
        pins: ArrayLike | None = None,
        active_low: ArrayLike = False,
        safe_mask: ArrayLike | None = None,
    ) -> None:
        driver = SoapyDriver(num_antennas, radio, bank, pins, active_low)
        super().__init__(int(num_antennas), driver, safe_mask)


class custom_switches(_DrivenSwitches):
    """Set any board's switches by a function of your own, and answer each `mask` on `applied`.

    If the function raises, the block ends with an error that names the line, and tries to set the
    safe mask.

    Args:
        num_antennas: how many switches there are.
        set_mask: takes a NumPy array of state numbers, and returns once they are in force.
        safe_mask: what is set at start and stop; None for state 0 everywhere.
    """

    _states = MAX_STATES

    def __init__(
        self,
        num_antennas: int,
        set_mask: Callable[[Any], object],
        *,
        safe_mask: ArrayLike | None = None,
    ) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, MAX_ELEMENTS)
        super().__init__(count, FunctionDriver(set_mask), safe_mask)
