"""The options of the commands that both send and receive on a USRP."""

from argparse import ArgumentParser, Namespace
from typing import Any

from .. import checks, installation
from ..checks import InputError
from ..cli import options
from .radios import VIRTUAL, Radio, Switches, check_args, device_args, with_switches

_VIRTUAL_FREQUENCY = 2.45e9


class NotGiven(float):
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
        "--gain", type=float, default=NotGiven(20), metavar="DB", help="both gains at once"
    )


def sample_rate(arguments: Namespace) -> float:
    return checks.number("--sample-rate", arguments.sample_rate, 1e4, 1e9)


def _gain(flag: str, own: float | None, both: float) -> float | None:
    if own is not None:
        return checks.number(flag, own, -100, 100)
    return None if isinstance(both, NotGiven) else checks.number("--gain", both, -100, 100)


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


def add_wiring(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("with --switched --usrp, as `check` prints them").add_argument
    add("--pins", metavar="LIST", help="each antenna's pin; default: 0,1,2 and so on")
    add("--active-low", metavar="LIST", help="a 0 or 1 for each antenna; default: all 0")
    add("--switch-delay", type=int, default=0, metavar="SAMPLES", help="default: 0")
    add("--settling", type=int, default=48, metavar="SAMPLES", help="default: 48")


def wired(arguments: Namespace, radio: Radio, antennas: int) -> tuple[Radio, Switches]:
    radio, switches = with_switches(radio, antennas, arguments.transmit, arguments.interferer_db)
    pins, low = arguments.pins, arguments.active_low
    return radio, switches._replace(
        pins=pins and options.numbers("--pins", pins),
        active_low=options.numbers("--active-low", low) if low else False,
        switch_delay=arguments.switch_delay,
        settling=arguments.settling,
    )


def as_flags(num_antennas: int, pins: list[int], active_low: list[int], **others: Any) -> str:
    """For `add_wiring`, from the blocks' arguments."""
    flags = [f"--antennas {num_antennas}"]
    flags += [f"--pins {','.join(map(str, pins))}"] * (pins != list(range(num_antennas)))
    flags += [f"--active-low {','.join(map(str, active_low))}"] * any(active_low)
    flags += [f"--switch-delay {others['switch_delay']}"]
    return " ".join(flags + [f"--settling {others['settling']}"] * (others["settling"] != 48))
