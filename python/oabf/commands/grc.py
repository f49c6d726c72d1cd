"""Open GNU Radio Companion with the OABF blocks, on an example."""

import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .. import installation
from ..checks import InputError
from ..cli import console

FIRST_EXAMPLE = "simulation/link"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "example",
        nargs="?",
        default=FIRST_EXAMPLE,
        metavar="EXAMPLE",
        help=f"an example's name, or a .grc file; default: {FIRST_EXAMPLE}",
    )
    parser.add_argument("--list", action="store_true", help="list the examples")


def examples() -> dict[str, Path]:
    folder = installation.examples_dir()
    return {
        path.relative_to(folder).with_suffix("").as_posix(): path
        for path in sorted(folder.glob("*/*.grc"))
    }


def run(arguments: Namespace) -> None:
    if arguments.json:
        console.print_json({"examples": {name: str(path) for name, path in examples().items()}})
        return
    if arguments.list:
        console.say(*examples())
        return
    installation.require_gnuradio("grc")
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise installation.MissingPart("gnuradio-companion is not on PATH; install GNU Radio's GRC")
    flowgraph = Path(arguments.example)
    example = None if flowgraph.is_file() else _find(arguments.example)
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise InputError("GRC needs a display; `gr-oabf demo` works without one")
    if example:
        # GRC saves and generates beside the file, and a new installation replaces the original.
        flowgraph = Path("oabf-examples", example.parent.name, example.name)
        if not flowgraph.exists():
            flowgraph.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(example, flowgraph)
        print(f"opening your copy, {flowgraph}", file=sys.stderr)
    # Under this Python, since GRC runs flowgraphs with the one that it runs under.
    command = [sys.executable] if installation.gnuradio_python() else []
    command += [companion, str(flowgraph.resolve())]
    os.execve(command[0], command, os.environ | installation.search_paths())


def _find(name: str) -> Path:
    known, stem = examples(), name.removesuffix(".grc").removeprefix("examples/")
    for candidate in (stem, f"simulation/{stem}", f"usrp/{stem}"):
        if candidate in known:
            return known[candidate]
    raise InputError(f"{name!r} is no file and no example; the examples are {', '.join(known)}")
