"""The options of the commands that both send and receive on a USRP."""

from argparse import ArgumentParser, Namespace

from .. import checks, installation
from ..checks import InputError
from .radios import VIRTUAL, Radio, check_args, device_args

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


def sample_rate(arguments: Namespace) -> float:
    return checks.number("--sample-rate", arguments.sample_rate, 1e4, 1e9)


def _gain(flag: str, own: float | None, both: float) -> float | None:
    if own is not None:
        return checks.number(flag, own, -100, 100)
    return None if isinstance(both, _NotGiven) else checks.number("--gain", both, -100, 100)


def radio(arguments: Namespace, command: str = "demo") -> Radio:
    check_args("--usrp", arguments.usrp)
    frequency = arguments.frequency
    if frequency is None and device_args(arguments.usrp).get("type") == VIRTUAL:
        frequency = _VIRTUAL_FREQUENCY
    elif frequency is None:
        raise InputError("this transmits: give a --frequency that you may use, in Hz")
    installation.require_gnuradio(command)
    return Radio(
        arguments.usrp,
        checks.number("--frequency", frequency, 1, 1e12),
        sample_rate(arguments),
        _gain("--tx-gain", arguments.tx_gain, arguments.gain),
        _gain("--rx-gain", arguments.rx_gain, arguments.gain),
        checks.number("--ppm", arguments.ppm, 0, 1000),
    )
