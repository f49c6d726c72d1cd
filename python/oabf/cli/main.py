"""Parsing, and turning a user's mistake into one line."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from ..checks import InputError
from ..commands import doctor, grc, solve
from ..commands.check import command as check
from ..commands.combine import command as combine
from ..commands.demo import command as demo
from ..commands.figures import command as figures
from ..commands.plot import command as plot
from ..commands.sweep import command as sweep
from ..commands.tune import command as tune
from ..installation import MissingPart
from ..version import __version__

COMMANDS = {
    "demo": demo,
    "check": check,
    "plot": plot,
    "combine": combine,
    "solve": solve,
    "sweep": sweep,
    "tune": tune,
    "figures": figures,
    "grc": grc,
    "doctor": doctor,
}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        options["allow_abbrev"] = False
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")  # so that -10,0 is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parser() -> Parser:
    top = Parser(
        prog="gr-oabf",
        description="On-off analog beamforming for GNU Radio.",
        epilog="In a checkout, ./gr-oabf also takes `test` and `bench`.",
    )
    top.add_argument("--version", action="version", version=f"gr-oabf {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = module.__doc__
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print JSON, for scripts")
        command.set_defaults(run=module.run)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")  # GNU Radio logs to stdout otherwise
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    interruptions = []

    def interrupt(number: int, frame: object) -> NoReturn:
        interruptions.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    try:
        arguments = parser().parse_args(argv)
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return int(status)
    except (KeyboardInterrupt, Exception) as error:
        # An interruption that strikes during an import comes out as some other error.
        return _leave("interrupted", 130) if interruptions else _explain(error)


def _explain(error: BaseException) -> int:
    if isinstance(error, BrokenPipeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    if isinstance(error, InputError | MissingPart):
        return _leave(str(error), 2)
    if isinstance(error, ModuleNotFoundError):
        return _leave(f"{error}; `gr-oabf doctor` prints the cure", 2)
    if isinstance(error, MemoryError):
        return _leave("there is not enough memory", 2)
    if isinstance(error, OSError):
        return _leave(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    raise error


def _leave(message: str, status: int) -> int:
    line = "".join(c if c.isprintable() else " " for c in message)
    print(f"gr-oabf: {line}", file=sys.stderr)
    return status
