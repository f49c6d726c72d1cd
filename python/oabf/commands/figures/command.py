"""Redraw the paper's result figures, check its claims, and plot those of sharing and tuning."""

import itertools
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ... import checks
from ...cli import console, options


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
    from .. import plotting
    from . import paper, sum_rate, tuning_rules
    from .paper_pictures import paper_pictures
    from .rules_picture import rules_picture
    from .states_picture import states_picture
    from .sum_rate_picture import sum_rate_picture

    seed = checks.seed(arguments.seed)
    arguments.output.mkdir(parents=True, exist_ok=True)
    with console.progress("simulating", paper.Results.steps) as progress:
        results = paper.Results(seed, progress)
    pictures = []
    cases = itertools.product(sum_rate.SIZES, sum_rate.USERS)
    rates = [sum_rate.sum_rate(*case, seed) for case in cases]
    losses = {
        rule: [
            tuning_rules.mean_loss_db(rule, 64, 64 * k, 8 if rule == "tune" else 100, seed)
            for k in tuning_rules.BUDGETS
        ]
        for rule in tuning_rules.RULES
    }
    ours = {
        "sum-rate": sum_rate_picture(rates),
        "tuning": rules_picture(losses, 64),
        "states": states_picture(seed),
    }
    for name, figure in [*paper_pictures(results), *ours.items()]:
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
    rows = [
        (c.claim, c.paper, f"{c.ours:.3f}", "holds" if c.holds else "the paper's claim FAILS")
        for c in claims
    ]
    console.print_table(["claim", "paper", "ours", "verdict"], rows)
    console.say(f"Saved {len(pictures)} pictures in {arguments.output}")
