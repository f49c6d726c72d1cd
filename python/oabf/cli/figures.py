"""Redraw the paper's result figures, check its claims, and plot the rate of several users."""

import itertools
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import checks
from . import console, options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("oabf-figures"),
        metavar="FOLDER",
        help="default: oabf-figures",
    )
    options.add_seed(parser)


def run(arguments: Namespace) -> None:
    from ..studies import paper, plotting, shared_band
    from ..studies.paper_pictures import paper_pictures
    from ..studies.shared_band_picture import sum_rate_picture

    seed = checks.seed(arguments.seed)
    arguments.output.mkdir(parents=True, exist_ok=True)
    with console.progress("simulating", paper.Results.steps) as progress:
        results = paper.Results(seed, progress)
    pictures = []
    cases = itertools.product(shared_band.SIZES, shared_band.USERS)
    rates = [shared_band.sum_rate(*case, seed) for case in cases]
    for name, figure in [*paper_pictures(results), ("sum-rate", sum_rate_picture(rates))]:
        pictures.append(arguments.output / f"{name}.png")
        plotting.save(figure, pictures[-1])
    claims = paper.claims(results)
    if arguments.json:
        console.print_json(
            {
                "claims": [c._asdict() for c in claims],
                "sum_rates": [r._asdict() for r in rates],
                "pictures": list(map(str, pictures)),
            }
        )
        return
    rows = [(c.claim, c.paper, f"{c.ours:.3f}", "holds" if c.holds else "FAILS") for c in claims]
    console.print_table(["claim", "paper", "ours", "verdict"], rows)
    console.say(f"Saved {len(pictures)} pictures in {arguments.output}")
