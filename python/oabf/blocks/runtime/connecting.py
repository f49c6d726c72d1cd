"""What a flowgraph is connecting a block to.

GNU Radio tells a block nothing of this. But `connect` calls `to_basic_block`, from where its
arguments can be read on the stack.
"""

import inspect
from typing import Any, NamedTuple

from gnuradio import gr

_CONNECT_FRAMES = 4  # from here up to the flowgraph's connect


class Connection(NamedTuple):
    graph: Any = None  # the top block; None inside a hierarchical block
    writer: tuple[Any, int] | None = None  # the block and the port that feed this one


def connection_of(block: Any) -> Connection:
    frame = inspect.currentframe()
    for _ in range(_CONNECT_FRAMES):
        frame = frame.f_back if frame else None
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            names = frame.f_locals
            if "self" in names:
                graph = names["self"] if isinstance(names["self"], gr.top_block) else None
                return Connection(graph, _writer(block, names.get("points", ())))
    return Connection()


def _writer(block: Any, points: tuple[Any, ...]) -> tuple[Any, int] | None:
    ends = [(p[0], p[1]) if isinstance(p, tuple | list) else (p, 0) for p in points]
    return next((ends[k] for k, (reader, _) in enumerate(ends[1:]) if reader is block), None)
