"""What a block needs of switches that move when told, and not at a set time."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..checks import InputError
from .gpio import PinMap

_SOAPY_PINS = 32


class SwitchError(InputError):
    """The switches did not do as they were told. The message says how."""


class Driver(Protocol):
    def open(self, mask: bytes) -> None:
        """Takes hold of the switches, and sets this mask."""

    def write(self, mask: bytes) -> None:
        """Returns only once the mask is known to be in force."""

    def close(self) -> None: ...


class SoapyDriver:
    """A GPIO bank of a radio that gr-soapy has opened."""

    def __init__(
        self,
        num_antennas: int,
        radio: Any,
        bank: str,
        pins: ArrayLike | None,
        active_low: ArrayLike,
    ) -> None:
        if not hasattr(radio, "list_gpio_banks"):
            raise InputError("radio must be the flowgraph's soapy.source or soapy.sink")
        # No default is safe: a bladeRF's first bank is its FPGA's own register.
        if bank not in (banks := list(radio.list_gpio_banks())):
            offer = f"it has {', '.join(banks)}" if banks else "it has none"
            raise InputError(f"this radio has no GPIO bank {bank!r}; {offer}")
        self._radio, self._bank = radio, bank
        self._pins = PinMap(num_antennas, _SOAPY_PINS, pins, active_low)

    def open(self, mask: bytes) -> None:
        # The level comes first, so that no pin becomes an output at the wrong one.
        used = self._pins.used
        self._call("write_gpio", self._pins.levels(mask), used)
        self._call("write_gpio_dir", used, used)
        self.write(mask)

    def write(self, mask: bytes) -> None:
        levels, used = self._pins.levels(mask), self._pins.used
        for _ in range(2):
            self._call("write_gpio", levels, used)
            if not (wrong := (self._call("read_gpio") ^ levels) & used):
                return
        pins = ", ".join(str(pin) for pin in range(_SOAPY_PINS) if wrong >> pin & 1)
        raise SwitchError(
            f"pins {pins} of bank {self._bank} do not follow: does the radio have them?"
        )

    def close(self) -> None:
        """The radio is the flowgraph's."""

    def _call(self, name: str, *arguments: int) -> Any:
        try:
            return getattr(self._radio, name)(self._bank, *arguments)
        except RuntimeError as error:
            raise SwitchError(f"the radio's GPIO failed: {error}") from None


class FunctionDriver:
    """A user's function, which returns once the mask that it is given is in force."""

    def __init__(self, set_mask: Callable[[np.ndarray], object]) -> None:
        if not callable(set_mask):
            raise InputError("set_mask must be a function that takes a mask")
        self._set_mask = set_mask

    def open(self, mask: bytes) -> None:
        self.write(mask)

    def write(self, mask: bytes) -> None:
        with users_errors("set_mask"):
            self._set_mask(np.frombuffer(mask, np.uint8).copy())

    def close(self) -> None:
        """The connection is the function's."""


@contextmanager
def users_errors(what: str) -> Iterator[None]:
    """Names the last line, in the file that was called, on the way to the error."""
    try:
        yield
    except (Exception, SystemExit) as error:
        calls = [
            each
            for each in traceback.extract_tb(error.__traceback__)[2:]
            if "runpy" not in each.filename
        ]
        own = [each for each in calls if each.filename == calls[0].filename]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise SwitchError(f"{what} failed{place}: {type(error).__name__}: {error}") from None
