"""Find masks and gains for measured channels."""

import math
import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ..beamforming.elements import Elements
from ..beamforming.joint import EXACT_UP_TO, solve_joint
from ..beamforming.solver import solve
from ..checks import InputError
from ..cli import console, options

_SHOWN_ROWS = 10


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, Touchstone, .npy, .npz or .mat")
    options.add_method(parser)
    options.add_states(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="a .npz or .csv file")
    options.add_array_choice(parser, "last")
    parser.add_argument(
        "--columns", metavar="FIRST-LAST", help="a CSV file's channel columns, counted from 1"
    )
    parser.add_argument(
        "--port", type=int, help="a Touchstone file's port that faces the array; default: 1"
    )
    parser.add_argument(
        "--separate",
        action="store_true",
        help="with three axes or more, a mask for every channel; "
        "by default those along the axis before the antennas share one",
    )


def run(arguments: Namespace) -> None:
    from ..files.channels import check_masks_name, read_channels, unsigned_doubt, write_masks
    from ..files.output import check_outputs
    from ..phy.modem.metrics import decibels

    if arguments.output:
        check_masks_name(arguments.output)
        check_outputs([arguments.output], [Path(arguments.file)])
    h, labels, notes = read_channels(
        arguments.file,
        arguments.variable,
        arguments.antenna_axis,
        _columns(arguments.columns),
        arguments.port,
    )
    if doubt := unsigned_doubt(h):
        console.warn(doubt)
        notes.append(doubt)
    labels = labels if h.ndim == 2 or not arguments.separate else []
    missing = int(np.count_nonzero(~np.isfinite(h)))
    if missing == h.size:
        raise InputError(f"{arguments.file}: every value is missing")
    if missing:
        rows_hit = np.count_nonzero(~np.isfinite(h).all(axis=-1))
        notes.append(f"{missing} missing values in {rows_hit} rows: those antennas are off")
    joint = h.ndim > 2 and not arguments.separate
    if joint:
        notes.append(
            f"one mask serves each set of {h.shape[-2]} channels; --separate gives one each"
        )
        if h.shape[-1] > EXACT_UP_TO:
            notes.append(f"with over {EXACT_UP_TO} antennas, a shared mask is found by a heuristic")
    solver = solve_joint if joint else solve
    elements = Elements.given(options.states(arguments.states), h.shape[-1])
    if joint and elements.states is not None:
        raise InputError("--states cannot go with one mask for many channels: give --separate")
    beam = (
        solve_joint(h, arguments.method)
        if joint
        else solve(h, arguments.method, states=elements.states)
    )
    best_antenna, counts = (
        solver(h, "selection"),
        np.count_nonzero(elements.factors(beam.mask), axis=-1).ravel(),
    )
    if arguments.output:
        write_masks(arguments.output, beam, arguments.method, labels, counts, arguments.states)

    masks, gains = beam.mask.reshape(-1, h.shape[-1]), np.ravel(beam.gain)
    live = gains > 0
    if not live.all():
        notes.append(f"{np.count_nonzero(~live)} rows with no signal are left out of the means")
    mean, mean_best = (
        float(decibels(np.ravel(g)[live]).mean()) if live.any() else math.nan
        for g in (gains, best_antenna.gain)
    )
    if arguments.json:
        console.print_json(
            {
                "antennas": h.shape[-1],
                "rows": len(masks),
                "method": arguments.method,
                "missing": missing,
                "mean_gain_db": mean,
                "best_antenna_db": mean_best,
                "notes": notes,
                "mask": beam.mask.astype(int).tolist(),
                "gain": beam.gain.tolist(),
            }
        )
        return
    console.say(
        f"{len(masks)} rows of {h.shape[-1]} antennas, {arguments.method}",
        *(f"Note: {note}" for note in notes),
    )
    rows = [
        (k, console.spaced(m), counts[k], f"{decibels(gains[k]):.3f}")
        for k, m in enumerate(masks[:_SHOWN_ROWS])
    ]
    console.print_table(["row", "mask", "on", "gain, dB"], rows, left=2)
    if len(masks) > _SHOWN_ROWS and not arguments.output:
        console.say(f"These are the first {_SHOWN_ROWS} rows; -o saves them all.")
    console.say(
        f"Mean gain {mean:.3f} dB, which is {mean - mean_best:.3f} dB over the best antenna"
    )
    if arguments.output:
        console.say(f"Saved {arguments.output}")


def _columns(text: str | None) -> range | None:
    if text is None:
        return None
    match = re.fullmatch(r"([1-9]\d{0,8})-(\d{1,9})", text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--columns must be like 2-9, not {text!r}")
    return range(int(match[1]) - 1, int(match[2]))
