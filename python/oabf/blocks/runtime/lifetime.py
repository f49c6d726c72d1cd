"""Keeping Python there for as long as a block needs it.

A flowgraph holds only the C++ half of a Python block. It crashes if the other half is collected,
or if the interpreter exits while the block runs.
"""

import atexit
import inspect
import time
import weakref
from typing import Any

from gnuradio import gr

_CONNECT_FRAMES = 4  # from to_basic_block up to the flowgraph's connect
_kept_for_good: set[Any] = set()
_graphs: weakref.WeakSet[Any] = weakref.WeakSet()


def keep_alive(block: Any) -> None:
    """Tie `block` to the top block that is connecting it, or failing that to the process."""
    keeper, frame = _kept_for_good, inspect.currentframe()
    for _ in range(_CONNECT_FRAMES):
        frame = frame.f_back if frame else None
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            owner = frame.f_locals.get("self")
            if isinstance(owner, gr.top_block):
                keeper = vars(owner).setdefault("_oabf_blocks", set())
                _graphs.add(owner)
                break
    keeper.add(block)


@atexit.register
def _stop_what_still_runs() -> None:
    """This also lets switches reach their safe state, and recordings their final name."""
    deadline = time.monotonic() + 10
    for graph in list(_graphs):
        while any(block._running for block in graph._oabf_blocks) and time.monotonic() < deadline:
            graph.stop()
            time.sleep(0.05)
