"""Options that several commands share."""

import math
from argparse import ArgumentParser

from ..beamforming.methods import METHODS
from ..checks import InputError


def add_method(parser: ArgumentParser) -> None:
    parser.add_argument("--method", choices=METHODS, default="oabf-t", help="default: oabf-t")


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="default: 0")


def add_array_choice(parser: ArgumentParser, default_axis: str) -> None:
    parser.add_argument(
        "--variable", metavar="NAME", help="the array to read from a .mat or .npz file"
    )
    parser.add_argument(
        "--antenna-axis",
        type=int,
        metavar="AXIS",
        help=f"counted from 0; default: the {default_axis}",
    )


def numbers(name: str, text: str, separator: str = ",") -> list[float]:
    try:
        return [-math.inf if part == "none" else float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(
            f"{name} must be numbers with {separator!r} between them, not {text!r}"
        ) from None
