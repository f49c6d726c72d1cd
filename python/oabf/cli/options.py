"""Options that several commands share."""

import cmath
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


def add_states(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--states",
        metavar="LIST",
        help=(
            "each state's phase in degrees, with :DB for a gain, or off; such as off,0,90:-1.5; "
            "default: off,0"
        ),
    )


def states(text: str | None) -> list[complex] | None:
    if text is None:
        return None
    factors = []
    for part in text.split(","):
        degrees, _, gain = part.partition(":")
        try:
            size = 0 if part.strip() == "off" else 10 ** (float(gain or 0) / 20)
            factors.append(size and cmath.rect(size, math.radians(float(degrees))))
        except (ValueError, OverflowError):
            raise InputError(
                f"--states must be such as 0,90,180,270 or off,0,90:-1.5; {part!r} is neither"
            ) from None
    return factors
