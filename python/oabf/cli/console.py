"""Tables for people and JSON for scripts on stdout; progress on stderr."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

JSON_FORMAT_VERSION = 1
_QUIET_SECONDS = 5


def printable(text: object) -> str:
    """Users' text, with nothing in it that a terminal would act on or could not show."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "replace").decode(encoding)


def say(*lines: object) -> None:
    for line in lines:
        print(printable(line))


def warn(line: str) -> None:
    print(f"gr-oabf: warning: {printable(line)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns hold words, and the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for k, name in enumerate(header):
        table.add_column(name, justify="left" if k < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_finite({"format_version": JSON_FORMAT_VERSION} | content), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def spaced(mask: Iterable[int]) -> str:
    digits = [str(int(on)) for on in mask]
    return (
        " ".join(digits)
        if len(digits) <= 16
        else "".join(digits[:256]) + "..." * (len(digits) > 256)
    )


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the amount done. A log gets a line now and then, not a bar."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    description = printable(description)
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: int) -> None:
            nonlocal last
            if time.monotonic() - last > _QUIET_SECONDS:
                last = time.monotonic()
                print(f"{description}: {done / total:.0%}", file=sys.stderr)

        yield log
        return
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda done: bar.update(task, completed=done)
