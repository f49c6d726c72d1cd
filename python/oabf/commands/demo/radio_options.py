"""The demo's options for a USRP."""

import os
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from ... import checks, installation
from ...checks import InputError

if TYPE_CHECKING:
    from ..radios import Radio

VIRTUAL = "oabf_virtual"
_VIRTUAL_FREQUENCY = 2.45e9


class _NotGiven(float):
    """Lets a default be told from the same number typed out."""


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("with --usrp")
    group.add_argument("--frequency", type=float, metavar="HZ", help="needed for a real radio")
    group.add_argument("--sample-rate", type=float, default=1e6, metavar="HZ", help="default: 1e6")
    group.add_argument("--tx-gain", type=float, metavar="DB", help="default: 3/4 of its range")
    group.add_argument("--rx-gain", type=float, metavar="DB", help="default: half of its range")
    group.add_argument(
        "--ppm", type=float, default=5.0, help="how far each oscillator may be off; default: 5"
    )
    group.add_argument(
        "--gain", type=float, default=_NotGiven(20), metavar="DB", help="both gains at once"
    )


def device_args(arguments: Namespace) -> dict[str, str]:
    pairs = (part.partition("=") for part in arguments.usrp.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}


def sample_rate(arguments: Namespace) -> float:
    return checks.number("--sample-rate", arguments.sample_rate, 1e4, 1e9)


def _gain(flag: str, own: float | None, both: float) -> float | None:
    if own is not None:
        return checks.number(flag, own, -100, 100)
    return None if isinstance(both, _NotGiven) else checks.number("--gain", both, -100, 100)


def radio(arguments: Namespace) -> "Radio":
    given = device_args(arguments)
    if not any(given.values()):
        raise InputError(
            "--usrp needs device args, such as type=b200: with none, UHD searches the network"
        )
    frequency = arguments.frequency
    if given.get("type") == VIRTUAL:
        if not installation.virtual_usrp():
            raise InputError("the virtual USRP was not built; it needs libuhd-dev and libboost-dev")
        os.environ["UHD_MODULE_PATH"] = installation.search_paths()["UHD_MODULE_PATH"]
        frequency = _VIRTUAL_FREQUENCY if frequency is None else frequency
    elif frequency is None:
        raise InputError("this transmits: give a --frequency that you may use, in Hz")
    installation.require_gnuradio("demo")
    from ..radios import Radio

    return Radio(
        arguments.usrp,
        checks.number("--frequency", frequency, 1, 1e12),
        sample_rate(arguments),
        _gain("--tx-gain", arguments.tx_gain, arguments.gain),
        _gain("--rx-gain", arguments.rx_gain, arguments.gain),
        checks.number("--ppm", arguments.ppm, 0, 1000),
    )
