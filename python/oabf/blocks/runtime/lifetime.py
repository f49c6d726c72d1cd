"""Keeping Python there for as long as a block needs it.

A flowgraph holds only the C++ half of a Python block. It crashes if the other half is collected,
or if the interpreter exits while the block runs.
"""

import atexit
import os
import time
import weakref
from typing import Any

from ...bridge import never_free

_kept_for_good: set[Any] = set()
_graphs: weakref.WeakSet[Any] = weakref.WeakSet()


def keep_alive(block: Any, graph: Any) -> None:
    """Tie `block` to the top block `graph`, or to the process if there is none."""
    if graph is None:
        _kept_for_good.add(block)
    else:
        vars(graph).setdefault("_oabf_blocks", set()).add(block)
        _graphs.add(graph)


def _is_running(graph: Any) -> bool:
    return any(block.progress.is_running for block in vars(graph)["_oabf_blocks"])


@atexit.register
def _stop_what_still_runs() -> None:
    """This also lets switches reach their safe state, and recordings their final name."""
    deadline = time.monotonic() + 10
    for graph in list(_graphs):
        while _is_running(graph) and time.monotonic() < deadline:
            graph.stop()
            time.sleep(0.05)


def _abandon_what_the_parent_runs() -> None:
    """A forked child has none of a flowgraph's threads, and would wait for them at its exit."""
    for graph in filter(_is_running, list(_graphs)):
        _graphs.discard(graph)
        never_free(graph)


os.register_at_fork(after_in_child=_abandon_what_the_parent_runs)
