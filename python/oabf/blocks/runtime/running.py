"""Running a flowgraph from a command."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from gnuradio import gr


def connect_in_row(graph: Any, first: Any, *rest: Any) -> None:
    """Port for port."""
    for block in rest:
        for port in range(block.input_signature().max_streams()):
            graph.connect((first, port), (block, port))
        first = block


def run(graph: Any, ours: Iterable[Any], done: Callable[[], bool | None] = lambda: False) -> None:
    """Until it ends, one of `ours` fails, or `done`, which is asked often, says so.

    Unlike `top_block.run`, it raises a block's error, and Ctrl-C once the graph has stopped.
    """
    ours = list(ours)
    for block in ours:
        block.progress.is_supervised = True
    ended = threading.Event()

    def wait() -> None:
        gr.top_block_wait_unlocked(graph._impl)
        ended.set()

    waiter = threading.Thread(target=wait, daemon=True)
    try:
        graph.start()
        waiter.start()
        while not (ended.wait(0.05) or any(block.error for block in ours) or done()):
            pass
    finally:
        graph.stop()
        if waiter.ident is None:
            wait()
        ended.wait()
    for block in ours:
        if block.error:
            raise block.error
