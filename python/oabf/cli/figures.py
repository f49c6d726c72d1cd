"""Redraw the paper's result figures, and check its numeric claims."""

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
    from ..studies import paper, plotting
    from ..studies.paper_pictures import paper_pictures

    seed = checks.seed(arguments.seed)
    arguments.output.mkdir(parents=True, exist_ok=True)
    with console.progress("simulating", paper.Results.steps) as progress:
        results = paper.Results(seed, progress)
    pictures = []
    for name, figure in paper_pictures(results):
        pictures.append(arguments.output / f"{name}.png")
        plotting.save(figure, pictures[-1])
    claims = paper.claims(results)
    if arguments.json:
        console.print_json(
            {"claims": [c._asdict() for c in claims], "pictures": list(map(str, pictures))}
        )
        return
    rows = [(c.claim, c.paper, f"{c.ours:.3f}", "holds" if c.holds else "FAILS") for c in claims]
    console.print_table(["claim", "paper", "ours", "verdict"], rows)
    console.say(f"Saved {len(pictures)} pictures in {arguments.output}")
