"""Stream QPSK through a flowgraph, and compare the methods with theory."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ... import checks, installation
from ...checks import InputError
from ...cli import console, options
from .. import radio_options
from . import send, switched

if TYPE_CHECKING:
    from .link import LinkResult

_NO_SNR = radio_options.NotGiven(0)
_PICTURE = Path("oabf-demo.png")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--antennas", type=int, metavar="N", help="default: 16; with --usrp, 2 or 8 switched"
    )
    parser.add_argument(
        "--snr-db",
        type=float,
        default=_NO_SNR,
        metavar="DB",
        help="of one antenna; default: 0, or 10 under an interferer",
    )
    parser.add_argument("--frames", type=int, help="default: 2000, and fewer for large arrays")
    options.add_seed(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=_PICTURE,
        metavar="PICTURE",
        help="default: oabf-demo.png; with --send it names the copy, by default received-FILE",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--gui", action="store_true", help="show the link live, in a window")
    where.add_argument(
        "--usrp", metavar="ARGS", help="run over a USRP, such as type=b200 or type=oabf_virtual"
    )
    parser.add_argument(
        "--send", type=Path, metavar="FILE", help="send this file in packets, and verify the copy"
    )
    parser.add_argument(
        "--log",
        type=Path,
        metavar="FILE",
        help="write a line for each frame under oabf-t, or tracking, for `gr-oabf plot`",
    )
    group = parser.add_argument_group("one RF chain")
    group.add_argument(
        "--switched",
        action="store_true",
        help="run a switched array that tracks, beside one that sweeps and one fixed antenna",
    )
    group.add_argument(
        "--doppler",
        type=float,
        metavar="HZ",
        help="of its simulated channel; default: 4; 1 with --send; 0.2 under an interferer",
    )
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--transmit",
        action="store_true",
        help="the switched array transmits, and a plain receiver sends readings back",
    )
    either.add_argument(
        "--interferer-db",
        type=float,
        metavar="DB",
        help=(
            "add an interferer this far over the signal, and switch it out; a real radio needs "
            "one of its own"
        ),
    )
    radio_options.add_arguments(parser)
    radio_options.add_wiring(parser)


def run(arguments: Namespace) -> None:
    on_air, is_switched = arguments.usrp is not None, arguments.switched
    usual = (8 if is_switched else 2) if on_air else 16 - 4 * (arguments.interferer_db is not None)
    antennas = usual if arguments.antennas is None else arguments.antennas
    most = checks.MAX_SOUNDED_ANTENNAS if is_switched else checks.MAX_STREAM_ANTENNAS
    antennas = checks.integer("--antennas", antennas, 1, most)
    usual = (1000 if is_switched else 400) if on_air else min(2000, 32_000 // antennas)
    frames = usual if arguments.frames is None else arguments.frames
    frames = checks.integer("--frames", frames, 1, 50_000)
    snr_db, seed = (
        checks.number("--snr-db", arguments.snr_db, -50, 100),
        checks.seed(arguments.seed),
    )
    if arguments.doppler is not None and (on_air or not is_switched):
        raise InputError(
            "--doppler is for the simulation of --switched; a virtual USRP has doppler=HZ"
        )
    if not (on_air and is_switched) and (
        arguments.pins or arguments.active_low or arguments.switch_delay
    ):
        raise InputError("--pins, --active-low and --switch-delay are for --switched with --usrp")
    is_interfered = arguments.interferer_db is not None
    if (arguments.transmit or is_interfered) and (not is_switched or arguments.send):
        raise InputError("--transmit and --interferer-db go with --switched, and not with --send")
    if is_interfered and arguments.snr_db is _NO_SNR:
        snr_db = 10.0
    if arguments.log is not None and arguments.gui:
        raise InputError(
            "--log cannot go with --gui; give a log to the link meter in `gr-oabf grc`"
        )
    if arguments.send is not None:
        output = None if arguments.output is _PICTURE else arguments.output
        send.run(arguments, output, antennas, snr_db, seed)
        return
    if is_switched:
        switched.run(arguments, antennas, snr_db, frames, seed)
        return
    radio = radio_options.radio(arguments) if on_air else None
    installation.require_gnuradio("demo")
    if arguments.gui:
        _show_window(antennas, snr_db, seed)
        return

    from .. import plotting
    from . import link
    from .link_picture import link_picture

    plotting.check_picture_name(arguments.output)
    with console.progress("streaming", frames) as progress:
        if radio:
            result = link.over_usrp(radio, antennas, frames, arguments.log, progress)
            title = f"QPSK over {radio.args} at {radio.frequency / 1e6:g} MHz, {antennas} antennas"
        else:
            result = link.simulate(antennas, snr_db, frames, seed, arguments.log, progress)
            title = f"QPSK over {antennas} Rayleigh-faded antennas at {snr_db:g} dB each"
    plotting.save(link_picture(result), arguments.output)
    (_print_json if arguments.json else _print_table)(result, title, arguments.output)


def _show_window(antennas: int, snr_db: float, seed: int) -> None:
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise InputError("--gui needs a display; without it, demo saves a picture")
    from .window import show

    show(antennas, snr_db, seed)


def _print_table(result: "LinkResult", title: str, picture: Path) -> None:
    def pair(measured: float, predicted: float, form: str) -> list[str]:
        return [format(measured, form), format(predicted, form)]

    rows = [
        [
            row.scheme,
            *pair(row.measured.snr_db, row.snr_db, ".2f"),
            *pair(row.measured.ber, row.ber, ".2e"),
            *pair(row.measured.antennas_on, row.antennas_on, ".1f"),
        ]
        for row in result.rows
    ]
    found = max(row.measured.frames for row in result.rows)
    console.say(f"{title}; {found} frames received")
    header = [
        f"{name}\n{kind}" for name in ("SNR, dB", "BER", "on") for kind in ("measured", "theory")
    ]
    console.print_table(["\nscheme", *header], rows)
    console.say(
        "The last two need a phase shifter or a whole chain for each antenna.", f"Saved {picture}"
    )


def _print_json(result: "LinkResult", title: str, picture: Path) -> None:
    rows = [
        {
            "scheme": row.scheme,
            "measured": row.measured.as_dict(),
            "predicted": {"snr_db": row.snr_db, "ber": row.ber, "antennas_on": row.antennas_on},
        }
        for row in result.rows
    ]
    console.print_json(
        {"antennas": result.channels.shape[1], "schemes": rows, "picture": str(picture)}
    )
