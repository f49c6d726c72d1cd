"""Tune switches from power alone: on an emulated surface, on hardware, or from a log."""

import itertools
import math
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks, installation
from ...checks import Floats, InputError, Mask
from ...cli import console, options
from ..radios import Radio, check_args, open_soapy_source, open_usrp_source

if TYPE_CHECKING:
    from ...files.tuning_log import RunSettings
    from ...tuning.power_fit import PowerFit

_ELEMENTS = 256  # of an OpenSourceRIS panel


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("log", nargs="?", type=Path, metavar="LOG", help="fit this CSV file, and touch no hardware")
    add("--elements", type=int, metavar="N", help=f"default: {_ELEMENTS}, or as the log has them")
    add("--minimize", action="store_true", help="look for the least power")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="the .csv log, with a picture beside it; default: oabf-tune.csv",
    )
    options.add_seed(parser)
    add = parser.add_argument_group("with a log").add_argument
    add(
        "--unit",
        choices=("db", "linear", "magnitude"),
        help="of its power, if the file does not say",
    )
    add("--power-column", type=int, metavar="K", help="counted from 1, if the file does not say")
    add = parser.add_argument_group("taking readings").add_argument
    add("--readings", type=int, help="default: six for each element or group")
    add(
        "--resume",
        action="store_true",
        help="go on with the latest log of that name, under its settings",
    )
    add(
        "--group",
        metavar="ROWSxCOLUMNS",
        help="move tiles of a square surface together, such as 16x1",
    )
    add("--port", action="append", help="the surface's serial port; repeat it for more panels")
    add("--bank", help="in place of a port, the Soapy radio's GPIO bank")
    add("--soapy", metavar="ARGS", help="the receiver, such as driver=rtlsdr")
    add("--usrp", metavar="ARGS", help="the receiver, such as type=b200")
    add("--frequency", type=float, metavar="HZ", help="needed for a radio")
    add("--sample-rate", type=float, default=1e6, metavar="HZ", help="default: 1e6")
    add("--rx-gain", type=float, metavar="DB", help="default: the radio's own")
    add("--band", metavar="LOW,HIGH", help="in Hz from the centre; default: all")
    add("--bursts", action="store_true", help="the signal comes in bursts")
    add(
        "--duration",
        type=float,
        default=0.004,
        metavar="SECONDS",
        help="of a reading; default: 0.004",
    )
    add("--latency", type=float, metavar="SECONDS", help="from switch to samples; default: 0.02")


def run(arguments: Namespace) -> None:
    if arguments.log is None:
        _take_readings(arguments)
    elif arguments.port or arguments.soapy or arguments.usrp or arguments.resume:
        raise InputError("a LOG is only fitted; to add readings to it, give -o LOG --resume")
    else:
        _fit_log(arguments)


def _fit_log(arguments: Namespace) -> None:
    from ...files.output import check_outputs
    from ...files.readings import read_readings
    from ...tuning.from_log import fit_log

    output = arguments.output
    picture = output.with_suffix(".png") if output else Path(f"{arguments.log.stem}-fit.png")
    check_outputs([picture], [arguments.log])
    elements = arguments.elements
    elements = None if elements is None else checks.integer("--elements", elements, 1, 1 << 16)
    log = read_readings(arguments.log, elements, arguments.unit, arguments.power_column)
    found = fit_log(log.masks, log.powers, arguments.minimize)
    if not arguments.json:
        console.say(log.note)
    if found.doubt:
        console.warn(found.doubt)
    result = {"gain_db": found.gain_db, "trusted": not found.doubt, "measured": found.is_read}
    _report(arguments, result, found.mask, found.power, found.fit, log.masks, log.powers, picture)


def _take_readings(arguments: Namespace) -> None:
    installation.require_gnuradio("tune")
    from ...blocks.power_tuner import power_tuner
    from ...files import readings, tuning_log
    from ...tuning.trust import with_advice
    from .flowgraph import tune_once

    path, earlier = _output(arguments), []
    if arguments.resume and (run := tuning_log.settings_in(path)):
        _take_over(run, arguments, path)
        earlier = list(zip(*readings.read_readings(path)[:2], strict=True))
    elements = checks.integer(
        "--elements", _ELEMENTS if arguments.elements is None else arguments.elements, 1, 1 << 14
    )
    has_radio = arguments.soapy is not None or arguments.usrp is not None
    tuner = power_tuner(
        elements,
        arguments.sample_rate,
        arguments.readings,
        duration=arguments.duration,
        latency=(0.02 if has_radio else 0.002) if arguments.latency is None else arguments.latency,
        band=None if arguments.band is None else options.numbers("--band", arguments.band),
        bursts=arguments.bursts,
        minimize=arguments.minimize,
        groups=_tiles(arguments.group, elements),
        drop_db=math.inf,
        seed=arguments.seed,
    )
    run = tuning_log.RunSettings(elements, arguments.minimize, arguments.group, tuner.search.total)
    with ExitStack() as stack:
        chain, switches = _devices(arguments, elements, stack)
        stack.callback(_remove_if_empty, path)
        log = stack.enter_context(tuning_log.appending(path))
        progress = stack.enter_context(console.progress(f"tuning into {path}", run.readings))
        record = partial(tuning_log.append, log, run)
        tuning = tune_once(chain, tuner, switches, earlier, record, progress)
    if doubt := tuning.doubt:
        console.warn(with_advice(doubt, "--latency"))
    taken, fit = readings.read_readings(path), tuner.search.fit
    assert fit is not None
    members = tuner.search.members
    fit = fit.spread_over(members)
    result = {
        "gain_db": tuning.gain_db,
        "trusted": tuning.is_trusted,
        "measured": True,
        "log": str(path),
    }
    _report(
        arguments,
        result,
        tuning.mask,
        float(tuning.gain),
        fit,
        *taken[:2],
        path.with_suffix(".png"),
    )


def _take_over(run: "RunSettings", arguments: Namespace, path: Path) -> None:
    """What is not given again is as it was."""
    for name in ("elements", "group"):
        if getattr(arguments, name) not in (None, getattr(run, name)):
            raise InputError(
                f"{path} is of other elements or groups; leave --{name} out to go on with its own"
            )
    arguments.elements, arguments.group = run.elements, run.group
    arguments.minimize = arguments.minimize or run.minimize
    arguments.readings = run.readings if arguments.readings is None else arguments.readings


def _remove_if_empty(path: Path) -> None:
    if path.exists() and path.read_bytes().count(b"\n") < 2:
        path.unlink()


def _output(arguments: Namespace) -> Path:
    """Readings are dear, so a log is never replaced. The last of a name is the one to resume."""
    from ...files.output import check_outputs
    from ...files.tuning_log import is_ours

    path = arguments.output or Path("oabf-tune.csv")
    if path.suffix.lower() != ".csv":
        raise InputError(f"cannot write {path}: its name must end in .csv")
    check_outputs([path, path.with_suffix(".png")])
    latest, fresh = path, path
    for number in itertools.count(2):
        if not fresh.exists():
            break
        latest, fresh = fresh, path.with_stem(f"{path.stem}-{number}")
    if arguments.resume and not is_ours(latest):
        raise InputError(f"cannot resume {latest}: it is not a log as this command writes it")
    return latest if arguments.resume else fresh


def _tiles(text: str | None, elements: int) -> np.ndarray | None:
    if text is None:
        return None
    side, (rows, _, columns) = math.isqrt(elements), text.partition("x")
    if side**2 != elements or not (
        rows.isdecimal() and columns.isdecimal() and int(rows) * int(columns)
    ):
        raise InputError(
            "--group must be such as 2x2 or 16x1, and needs a square number of elements"
        )
    row, column = np.divmod(np.arange(elements), side)
    return row // min(int(rows), side) * side + column // min(int(columns), side)


def _devices(arguments: Namespace, elements: int, stack: ExitStack) -> tuple[list[Any], Any]:
    """The blocks that lead to the tuner, and the switches."""
    from ...blocks.driven_switches import serial_switches, soapy_switches
    from . import flowgraph

    radios = [args for args in (arguments.soapy, arguments.usrp) if args is not None]
    if not (radios or arguments.port or arguments.bank):
        chain, port = stack.enter_context(
            flowgraph.emulated(elements, arguments.sample_rate, arguments.seed)
        )
        return chain, serial_switches(elements, port)
    if len(radios) != 1 or bool(arguments.port) == bool(arguments.bank and arguments.soapy):
        raise InputError(
            "give one radio, by --soapy or --usrp, and either --port or a Soapy radio's --bank"
        )
    check_args("--usrp" if arguments.soapy is None else "--soapy", radios[0])
    if arguments.frequency is None:
        raise InputError("give the --frequency to listen on, in Hz")
    frequency = checks.number("--frequency", arguments.frequency, 1, 1e12)
    radio = Radio(radios[0], frequency, arguments.sample_rate, rx_gain=arguments.rx_gain)
    source = (open_soapy_source if arguments.soapy else open_usrp_source)(radio)
    if arguments.port:
        return [source], serial_switches(elements, arguments.port)
    return [source], soapy_switches(elements, source, arguments.bank)


def _report(
    arguments: Namespace,
    result: dict[str, Any],
    mask: Mask,
    power: float,
    fit: "PowerFit",
    masks: Mask,
    powers: Floats,
    picture: Path,
) -> None:
    from ...files.tuning_log import as_hex
    from .. import plotting
    from .picture import tuning_picture

    how = "read" if result["measured"] else "predicted"
    gain = f"Gain over a random mask, as {how}: {result['gain_db']:.1f} dB"
    plotting.save(tuning_picture(powers, fit.predict(masks), mask, power, gain), picture)
    result |= {"mask": mask.astype(int).tolist(), "hex": as_hex(mask), "readings": len(powers)}
    if arguments.json:
        console.print_json(result | {"error_db": fit.error_db, "picture": str(picture)})
        return
    console.say(
        f"Best mask: {result['hex']}, with {mask.sum()} of {len(mask)} elements on",
        gain,
        f"The fit is typically within {fit.error_db:.2f} dB of the {len(powers)} readings.",
        f"Saved {result['log']} and {picture}" if "log" in result else f"Saved {picture}",
    )
