"""Draw the SNR, the masks and their distribution from the logs of links."""

import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...checks import InputError
from ...cli import console

if TYPE_CHECKING:
    from ...files.link_log import Frames

_MOST_LOGS = 8


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="from `log=` or `--log`")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PICTURE",
        help="default: the first log's name, as .png",
    )


def run(arguments: Namespace) -> None:
    from ...files.arrays import reading
    from ...files.link_log import read_link_log
    from ...files.output import check_outputs
    from .. import plotting
    from .picture import logs_picture

    if len(arguments.logs) > _MOST_LOGS:
        raise InputError(f"one picture takes at most {_MOST_LOGS} logs")
    picture = arguments.output or arguments.logs[0].with_suffix(".png")
    plotting.check_picture_name(picture)
    check_outputs([picture], arguments.logs)
    logs = {}
    for path in arguments.logs:
        with reading(path):
            frames, numbers, notes = read_link_log(path)
            if not len(numbers):
                raise InputError("it holds no frames")
        logs[str(path)] = frames, numbers
        for note in notes:
            console.warn(f"{path}: {note}")
    plotting.save(logs_picture(logs), picture)
    rows = [{"log": name} | _summary(frames) for name, (frames, _) in logs.items()]
    if arguments.json:
        console.print_json({"logs": rows, "picture": str(picture)})
        return
    forms = "", "d", "d", ".1f", ".1f", ".1e", ".1f"
    console.print_table(
        [
            "log",
            "frames\nfound",
            "frames\nmissed",
            "their mean\nSNR, dB",
            "90% of all\nare above, dB",
            "error\nrate",
            "antennas\non",
        ],
        [
            [
                "-" if value != value else format(value, form)
                for value, form in zip(row.values(), forms, strict=True)
            ]
            for row in rows
        ],
    )
    console.say(f"Saved {picture}")


def _summary(frames: "Frames") -> dict[str, Any]:
    """The mean is of linear SNRs, as a `link_meter` reports it."""
    found, snrs = int(np.count_nonzero(frames.found == 1)), frames.snr_db[~np.isnan(frames.snr_db)]
    compared, on = np.nansum(frames.of), frames.masks.sum(axis=1)
    on, mean = on[np.isfinite(on)], np.mean(10 ** (snrs / 10)) if len(snrs) else 0
    low = np.sort(np.nan_to_num(frames.snr_db, nan=-np.inf, neginf=-np.inf))[
        len(frames.found) // 10
    ]
    return {
        "frames": found,
        "missed": len(frames.found) - found,
        "snr_db": 10 * math.log10(mean) if mean > 0 else math.nan,
        "snr_90_percent_db": float(low) if np.isfinite(low) else math.nan,
        "error_rate": float(np.nansum(frames.errors) / compared) if compared else math.nan,
        "antennas_on": float(on.mean()) if len(on) and frames.masks.size else math.nan,
    }
