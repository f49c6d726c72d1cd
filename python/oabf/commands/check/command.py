"""Test a switched array's wiring, and print the settings that it needs."""

import itertools
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import checks
from ...checks import InputError
from ...cli import console, options
from .. import radio_options
from ..radios import NOTHING_HEARD, SAMPLES_PER_SYMBOL, with_switches

if TYPE_CHECKING:
    from .wiring import Wiring

_FAULT, _CANNOT_TELL = 1, 3  # exit statuses
_MOST_PLAYS = 10
_USUAL_SETTLING, _SPARE = 48, 8  # samples
_LEAKY_DB = 40  # from where on the controller should allow for leakage


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--usrp", required=True, metavar="ARGS", help="such as type=b200 or type=oabf_virtual")
    add("--antennas", type=int, default=8, metavar="N", help="default: 8")
    add("--pins", metavar="LIST", help="each antenna's pin; default: 0,1,2 and so on")
    either = parser.add_mutually_exclusive_group().add_argument
    either("--transmit", action="store_true", help="the switches follow its transmitter")
    either("--far", action="store_true", help="never transmit, but listen to a far transmitter")
    add(
        "--pilot",
        type=int,
        default=128,
        metavar="SYMBOLS",
        help="the length of its oabf.pilot; default: 128",
    )
    add(
        "--samples-per-symbol",
        type=int,
        default=SAMPLES_PER_SYMBOL,
        metavar="SPS",
        help=f"of that pilot; default: {SAMPLES_PER_SYMBOL}",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("oabf-check.png"),
        metavar="PICTURE",
        help="default: oabf-check.png",
    )
    radio_options.add_arguments(parser)


def run(arguments: Namespace) -> int:
    from ...hardware.devices import DEVICES
    from ...hardware.gpio import PinMap
    from ...phy.modem.waveforms import pilot
    from .. import plotting
    from .listening import Ear
    from .picture import wiring_picture
    from .wiring import DEAD, INVERTED, UNSURE, check_wiring, first_masks

    size = checks.integer("--antennas", arguments.antennas, 1, checks.MAX_SOUNDED_ANTENNAS)
    given = range(size) if arguments.pins is None else options.numbers("--pins", arguments.pins)
    pins = [checks.integer("--pins", pin, 0, 31) for pin in given]
    samples = pilot(
        checks.integer("--pilot", arguments.pilot, 32, 1024), arguments.samples_per_symbol
    )
    radio, switches = with_switches(
        radio_options.radio(arguments, "check"), size, arguments.transmit
    )
    PinMap(size, DEVICES[switches.device].pins, pins, False)
    plotting.check_picture_name(arguments.output)
    from .flowgraph import Bench

    with console.progress("checking", _MOST_PLAYS) as progress:
        plays = itertools.count(1)
        bench = Bench(
            radio, switches._replace(pins=pins), lambda: progress(min(next(plays), _MOST_PLAYS))
        )
        ear = Ear(bench.play, samples, radio.max_offset, bench.lead // 2 + 100)
        is_far = not arguments.transmit and ear.find_frames(first_masks(size))
        if not (is_far or arguments.far):
            bench.transmit(samples)
        if not (is_far or (not arguments.far and ear.find_frames(first_masks(size)))):
            raise InputError(_NOTHING_FAR if arguments.far else NOTHING_HEARD)
        wiring, sending_delay = check_wiring(ear, size), None
        if arguments.transmit and wiring.is_usable and wiring.edge:
            both = bench.round_trip(first_masks(size), samples, ear.positions)
            sending_delay = max(0, both - wiring.edge.delay)
            wiring.notes.append(
                f"What is sent reaches the switches {sending_delay} samples after its time."
            )
    sender = "a far transmitter" if is_far else "its own transmitter"
    title = f"{size} switches on {switches.device}, by {sender} at {radio.frequency / 1e6:g} MHz"
    plotting.save(wiring_picture(wiring, pins, title), arguments.output)
    settings = _settings(wiring, pins, switches.device, sending_delay)
    (_print_json if arguments.json else _print_table)(
        wiring, pins, settings, title, arguments.output
    )
    if {DEAD, INVERTED} & set(wiring.pins):
        return _FAULT
    return _CANNOT_TELL if UNSURE in wiring.pins else 0


_NOTHING_FAR = (
    "no pilot was received: start the far transmitter, give its --pilot and --samples-per-symbol, "
    "and check the antennas and --rx-gain"
)


def _settings(
    wiring: "Wiring", pins: list[int], device: str, sending_delay: int | None
) -> dict[str, dict[str, Any]]:
    """Each block's arguments, for the antennas whose pins work. None if they would not help."""
    from .wiring import DEAD, INVERTED

    if not (wiring.is_usable and wiring.edge):
        return {}
    used = [j for j, state in enumerate(wiring.pins) if state != DEAD]
    gpio = {"num_antennas": len(used), "device": device, "pins": [pins[j] for j in used]}
    controller = {
        "num_antennas": len(used),
        "queue_depth": device,
        "switch_delay": wiring.edge.delay,
        "settling": max(_USUAL_SETTLING, wiring.edge.settling + _SPARE),
    }
    if not wiring.is_bound and 1 <= wiring.isolation_db < _LEAKY_DB:
        controller["isolation_db"] = round(wiring.isolation_db)
    active_low = {"active_low": [int(wiring.pins[j] == INVERTED) for j in used]}
    if sending_delay is None:
        return {"gpio_switches": gpio | active_low, "switch_controller": controller}
    del controller["switch_delay"]
    timer = {"switch_delay": sending_delay}
    return {
        "gpio_switches": gpio | active_low,
        "transmit_controller": controller,
        "transmit_timer": timer,
    }


def _print_json(
    wiring: "Wiring", pins: list[int], settings: dict[str, Any], title: str, picture: Path
) -> None:
    console.print_json(
        {
            "pins": wiring.pins,
            "levels_db": wiring.levels_db.tolist(),
            "isolation_db": wiring.isolation_db,
            "isolation_is_at_least": wiring.is_bound,
            "switch_delay": settings.get("transmit_timer", {}).get(
                "switch_delay", wiring.edge and wiring.edge.delay
            ),
            "settling": wiring.edge and wiring.edge.settling,
            "notes": wiring.notes,
            "settings": settings,
            "picture": str(picture),
        }
    )


def _print_table(
    wiring: "Wiring", pins: list[int], settings: dict[str, Any], title: str, picture: Path
) -> None:
    levels = [f"{level:+.1f}" if math.isfinite(level) else "-" for level in wiring.levels_db]
    console.say(title)
    console.print_table(
        ["antenna", "pin", "state", "level over the mean, dB"],
        zip(range(len(pins)), pins, wiring.pins, levels, strict=True),
        left=3,
    )
    if math.isfinite(wiring.isolation_db):
        console.say(f"Isolation: {'at least ' * wiring.is_bound}{wiring.isolation_db:.0f} dB")
    if edge := wiring.edge:
        console.say(
            f"The stream lags the pins by {edge.delay} samples, and a move takes {edge.settling}."
        )
    console.say(*wiring.notes, f"Saved {picture}")
    if settings:
        console.say("", "Use these settings:")
        for block, values in settings.items():
            console.say(
                f"  {block}: "
                + ", ".join(f"{k}={v!r}".replace("'", '"') for k, v in values.items())
            )
        merged = {key: value for values in settings.values() for key, value in values.items()}
        transmit = "--transmit " * ("transmit_timer" in settings)
        console.say(f"  demo --switched {transmit}{radio_options.as_flags(**merged)}")
