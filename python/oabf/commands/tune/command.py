"""Tune switches from power alone: on an emulated surface, on hardware, or from a log."""

import itertools
import math
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import checks
from ...beamforming.elements import Elements
from ...checks import Floats, InputError, Mask
from ...cli import console, options
from .devices import check_devices, make_tuner, open_devices
from .geometry import shape_of, tiles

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
    options.add_states(parser)
    add("--shape", metavar="ROWSxCOLUMNS", help="of the surface; default: square, if it can be")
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
        help="move tiles of the surface together, such as 16x1",
    )
    add(
        "--port",
        action="append",
        help=(
            "the surface's serial port, or a URL such as socket://host:port; repeat it for more "
            "panels"
        ),
    )
    add(
        "--driver",
        type=Path,
        metavar="FILE.py",
        help="in place of a port: it defines set_mask(mask), and perhaps read_power()",
    )
    add("--bank", help="in place of a port, the Soapy radio's GPIO bank")
    add("--soapy", metavar="ARGS", help="the receiver, such as driver=rtlsdr")
    add("--usrp", metavar="ARGS", help="the receiver, such as type=b200")
    add("--frequency", type=float, metavar="HZ", help="needed for a radio")
    add("--sample-rate", type=float, default=1e6, metavar="HZ", help="default: 1e6")
    add("--rx-gain", type=float, metavar="DB", help="default: half of its range")
    add(
        "--antenna", metavar="NAME", help="the radio's input, such as LNAW or RX2; default: its own"
    )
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
    elif (
        arguments.port or arguments.driver or arguments.soapy or arguments.usrp or arguments.resume
    ):
        raise InputError("a LOG is only fitted; to add readings to it, give -o LOG --resume")
    else:
        _fit_log(arguments)


def _fit_log(arguments: Namespace) -> None:
    from ...files.output import check_outputs
    from ...files.readings import read_readings
    from ...files.tuning_log import is_ours, settings_in
    from ...tuning.from_log import fit_log

    output = arguments.output
    picture = output.with_suffix(".png") if output else Path(f"{arguments.log.stem}-fit.png")
    check_outputs([picture], [arguments.log])
    elements = arguments.elements
    elements = None if elements is None else checks.integer("--elements", elements, 1, 1 << 16)
    own = settings_in(arguments.log) if is_ours(arguments.log) else None
    states = options.states(arguments.states or (own.states if own else None))
    log = read_readings(
        arguments.log,
        elements,
        arguments.unit,
        arguments.power_column,
        len(states) if states else None,
    )
    shape_of(arguments.shape, log.masks.shape[1])
    chosen = Elements.given(states, log.masks.shape[1])
    found = fit_log(chosen.as_masks(log.masks), log.powers, arguments.minimize, chosen.states)
    if not arguments.json:
        console.say(log.note)
    if found.doubt:
        console.warn(found.doubt)
    result = {"gain_db": found.gain_db, "trusted": not found.doubt, "measured": found.is_read}
    _report(arguments, result, found.mask, found.power, found.fit, log.masks, log.powers, picture)


def _take_readings(arguments: Namespace) -> None:
    from ...files import readings, tuning_log
    from ...tuning.search import Search
    from ...tuning.trust import with_advice
    from .own_board import load_board, tune_board

    path = _output(arguments)
    if resumed := arguments.resume and tuning_log.settings_in(path):
        _take_over(resumed, arguments, path)
    shape = shape_of(arguments.shape, arguments.elements)
    elements = (
        arguments.elements if arguments.elements is not None else math.prod(shape or [_ELEMENTS])
    )
    elements = checks.integer("--elements", elements, 1, 1 << 14)
    states = options.states(arguments.states)
    count = len(states) if states else None
    earlier = (
        list(zip(*readings.read_readings(path, states=count)[:2], strict=True)) if resumed else []
    )
    groups = tiles(arguments.group, shape_of(arguments.shape, elements))
    plan: dict[str, Any] = {
        "minimize": arguments.minimize,
        "groups": groups,
        "seed": arguments.seed,
        "states": states,
    }
    search = Search(elements, arguments.readings, **plan)
    board = arguments.driver and load_board(arguments.driver, elements)
    check_devices(arguments, board, count or 2)
    group = (
        " of ".join(filter(None, [arguments.group, arguments.shape])) if arguments.group else None
    )
    run = tuning_log.RunSettings(
        elements, arguments.minimize, group, search.total, arguments.states
    )
    with ExitStack() as stack:
        if not (board and board.read_power):
            tuner = make_tuner(arguments, elements, plan)
            search, devices = tuner.search, open_devices(arguments, elements, board, stack)
        search.resume(earlier)
        stack.callback(_remove_if_empty, path)
        search.on_reading = partial(
            tuning_log.append, stack.enter_context(tuning_log.appending(path, run)), run
        )
        progress = stack.enter_context(console.progress(f"tuning into {path}", run.readings))
        if board and board.read_power:
            latency = checks.number("--latency", arguments.latency or 0, 0, 100)
            tuning = tune_board(board, search, latency, progress)
        else:
            from .flowgraph import tune_once

            tuning = tune_once(devices[0], tuner, devices[1], progress)
    if doubt := tuning.doubt:
        console.warn(with_advice(doubt, "--latency"))
    taken, fit = readings.read_readings(path, states=count), search.fit
    assert fit is not None
    members = search.members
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
    group, _, shape = (run.group or "").partition(" of ")
    own = {"elements": run.elements, "group": group or None, "states": run.states}
    for name, value in (own | ({"shape": shape} if shape else {})).items():
        if getattr(arguments, name) not in (None, value):
            raise InputError(
                f"{path} is of other elements, groups or states; leave --{name} out to go on "
                "with its own"
            )
        setattr(arguments, name, value)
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
    plotting.save(
        tuning_picture(
            powers,
            fit.predict(masks),
            mask,
            shape_of(arguments.shape, len(mask)),
            fit.elements.count,
            power,
            gain,
        ),
        picture,
    )
    result |= {"mask": mask.astype(int).tolist(), "hex": as_hex(mask), "readings": len(powers)}
    if arguments.json:
        console.print_json(result | {"error_db": fit.error_db, "picture": str(picture)})
        return
    console.say(
        f"Best states: {console.spaced(mask)}"
        if arguments.states or mask.dtype != bool
        else f"Best mask: {result['hex']}, with {mask.sum()} of {len(mask)} elements on",
        gain,
        f"The fit is typically within {fit.error_db:.2f} dB of the {len(powers)} readings.",
        f"Saved {result['log']} and {picture}" if "log" in result else f"Saved {picture}",
    )
