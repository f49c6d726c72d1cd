"""`demo --switched`"""

import math
from argparse import Namespace
from typing import TYPE_CHECKING

from ... import checks, installation
from ...checks import InputError
from ...cli import console
from .. import radio_options

if TYPE_CHECKING:
    from ...phy.switched.audit import ArrayReport
    from .switched_link import SwitchedResult

_DOPPLER = 4.0  # Hz: a stroll at 2.4 GHz
_SLOW_DOPPLER = 0.2  # a null is far narrower than a beam


def run(arguments: Namespace, antennas: int, snr_db: float, frames: int, seed: int) -> None:
    if arguments.gui:
        raise InputError("to watch a switched array live, run `gr-oabf grc switched_array`")
    radio = None if arguments.usrp is None else radio_options.radio(arguments)
    installation.require_gnuradio("demo")
    from .. import plotting
    from . import switched_link, transmitting_link
    from .switched_picture import switched_picture

    plotting.check_picture_name(arguments.output)
    level, log = arguments.interferer_db, arguments.log
    level = None if level is None else checks.number("--interferer-db", level, -50, 60)
    schemes: tuple[str, ...] = (
        switched_link.SCHEMES if level is None else switched_link.UNDER_INTERFERENCE
    )
    schemes = transmitting_link.SCHEMES if arguments.transmit else schemes
    title = f"{antennas} switched antennas" + " that transmit" * arguments.transmit
    with console.progress("streaming", len(schemes) * frames) as progress:
        if radio:
            radio, switches = radio_options.wired(arguments, radio, antennas)
            if arguments.transmit:
                result = transmitting_link.over_usrp(
                    radio, switches, antennas, frames, log, progress
                )
            else:
                result = switched_link.over_usrp(
                    radio, switches, antennas, frames, schemes, log, progress
                )
            title += f" on {switches.device}, {radio.frequency / 1e6:g} MHz"
        else:
            shift = doppler(arguments, _DOPPLER if level is None else _SLOW_DOPPLER)
            link = antennas, snr_db, shift, radio_options.sample_rate(arguments), frames, seed
            if arguments.transmit:
                result = transmitting_link.simulate(*link, log, progress)
            else:
                result = switched_link.simulate(*link, level, log, progress)
            title += f" at {snr_db:g} dB, with {shift:g} Hz Doppler"
            title += "" if level is None else f", under an interferer at {level:+g} dB"
    plotting.save(switched_picture(result, title), arguments.output)
    _print(result, title, frames, arguments)


def doppler(arguments: Namespace, usual: float) -> float:
    given = arguments.doppler
    return usual if given is None else checks.number("--doppler", given, 0, 1000)


def _print(result: "SwitchedResult", title: str, frames: int, arguments: Namespace) -> None:
    from ...phy.modem.metrics import decibels

    best = None if result.best_db is None else float(decibels((10 ** (result.best_db / 10)).mean()))
    array = result.rows[-1].array
    if arguments.json:
        rows = [
            {"scheme": row.scheme, "delivered": row.delivered, "late": row.late}
            | {"measured": row.report.as_dict(), "doubt": row.array.doubt}
            for row in result.rows
        ]
        picture = str(arguments.output)
        console.print_json(
            {"frames": frames, "schemes": rows, "exact_mask_snr_db": best, "picture": picture}
            | {"probes": array._asdict()}
        )
        return
    console.say(f"{title}; {frames} frames sent")
    console.print_table(
        ["scheme", "frames delivered", "their SNR, dB", "their BER"],
        [
            [
                row.scheme,
                f"{row.delivered:.1%}",
                f"{row.report.snr_db:.1f}" if row.report.frames else "-",
                f"{row.report.ber:.1e}" if row.report.frames else "-",
            ]
            for row in result.rows
        ],
    )
    if arguments.interferer_db is None:  # under one, the gain in power says little
        _print_gains(array)
    for row in result.rows:
        if row.array.doubt:
            console.say(f"Doubt the {row.scheme} figures: {row.array.doubt}.")
    if best is not None:
        console.say(f"The exact mask of the true channel would give {best:.1f} dB.")
    if late := sum(row.late for row in result.rows):
        console.say(f"{late} commands came late: this host does not keep up at this sample rate.")
    console.say(f"Saved {arguments.output}")


def _print_gains(array: "ArrayReport") -> None:
    if math.isnan(array.gain_db):
        console.say("The probes did not get round to every antenna: give more --frames for a gain.")
        return

    def gain(level: float, error: float) -> str:
        return (
            "-" if math.isnan(level) else f"{level:.1f}" + f" ± {error:.1f}" * math.isfinite(error)
        )

    console.say("Measured by tracking's probes, all on one and the same channel:")
    console.print_table(
        ["scheme", "gain, dB"],
        [
            ["one antenna, the mean of all", "0.0"],
            ["selection", gain(array.selection_db, array.selection_error_db)],
            ["tracking", gain(array.gain_db, array.gain_error_db)],
        ],
    )
