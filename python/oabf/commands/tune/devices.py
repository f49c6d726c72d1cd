"""The radio, the switches and the tuner that the flags of `tune` ask for."""

import math
from argparse import Namespace
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ... import checks, installation
from ...checks import InputError
from ...cli import options
from ..radios import Radio, check_args, open_soapy_source, open_usrp_source

if TYPE_CHECKING:
    from .own_board import Board


def check_devices(arguments: Namespace, board: "Board | None", states: int) -> None:
    radios = [args for args in (arguments.soapy, arguments.usrp) if args is not None]
    switches = [given for given in (arguments.port, arguments.bank, board) if given]
    if states > 2 and not board:
        raise InputError("more than two --states need a --driver, as the other switches have two")
    if board and board.read_power:
        if radios or len(switches) > 1:
            raise InputError(f"{arguments.driver} reads the power itself: give no radio or port")
    elif (radios or switches) and (
        len(radios) != 1 or len(switches) != 1 or (arguments.bank and arguments.usrp)
    ):
        raise InputError(
            "give one radio, by --soapy or --usrp, and one of --port, --driver or a Soapy radio's "
            "--bank. A driver that defines read_power() needs no radio"
        )


def make_tuner(arguments: Namespace, elements: int, plan: dict[str, Any]) -> Any:
    installation.require_gnuradio("tune")
    from ...blocks.power_tuner import power_tuner

    has_radio = arguments.soapy is not None or arguments.usrp is not None
    return power_tuner(
        elements,
        arguments.sample_rate,
        arguments.readings,
        duration=arguments.duration,
        latency=(0.02 if has_radio else 0.002) if arguments.latency is None else arguments.latency,
        band=None if arguments.band is None else options.numbers("--band", arguments.band),
        bursts=arguments.bursts,
        drop_db=math.inf,
        **plan,
    )


def open_devices(
    arguments: Namespace, elements: int, board: "Board | None", stack: ExitStack
) -> tuple[list[Any], Any]:
    """The blocks that lead to the tuner, and the switches."""
    from ...blocks.driven_switches import custom_switches, serial_switches, soapy_switches
    from . import flowgraph

    args = arguments.usrp if arguments.soapy is None else arguments.soapy
    if args is None:
        chain, port = stack.enter_context(
            flowgraph.emulated(elements, arguments.sample_rate, arguments.seed)
        )
        return chain, serial_switches(elements, port)
    check_args("--usrp" if arguments.soapy is None else "--soapy", args)
    if arguments.frequency is None:
        raise InputError("give the --frequency to listen on, in Hz")
    frequency = checks.number("--frequency", arguments.frequency, 1, 1e12)
    radio = Radio(args, frequency, arguments.sample_rate, rx_gain=arguments.rx_gain)
    source = (open_soapy_source if arguments.soapy else open_usrp_source)(radio, arguments.antenna)
    if board:
        return [source], custom_switches(elements, board.set_mask, safe_mask=board.safe_mask)
    if arguments.port:
        return [source], serial_switches(elements, arguments.port)
    return [source], soapy_switches(elements, source, arguments.bank)
