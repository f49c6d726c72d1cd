"""Whether the block that feeds an input has finished.

A block that looks ahead has to know, or the scheduler ends it with its last samples unread. GNU
Radio 3.10 keeps the answer in `buffer::done()` and does not bind it for Python, so it is read in
place. Its offset is not assumed: it is found once, by setting it on a scratch flowgraph.
"""

import ctypes
from functools import cache
from typing import Any

from gnuradio import blocks, gr

_POINTER = ctypes.sizeof(ctypes.c_void_p)
_SEARCH_BYTES = 512


def _buffer_address(reader: Any) -> int:
    # pybind11 puts the C++ pointer first in its object. After a reader's vtable comes its buffer.
    address = ctypes.c_size_t.from_address(id(reader) + object.__basicsize__).value
    return ctypes.c_size_t.from_address(address + _POINTER).value


@cache
def flag_offset() -> int | None:
    """None where this GNU Radio is laid out in a way that is not known."""
    graph, sink = gr.top_block(), blocks.null_sink(1)
    graph.connect(blocks.vector_source_b([]), sink)
    graph.start()
    gr.top_block_wait_unlocked(graph._impl)
    detail = sink.detail()
    address = _buffer_address(detail.input(0))
    for offset in range(_SEARCH_BYTES):
        byte, seen = ctypes.c_uint8.from_address(address + offset), []
        for state in (False, True):
            detail.set_done(state)
            seen.append(byte.value)
        if seen == [0, 1]:
            return offset
    return None


def end_flags(detail: Any) -> list[ctypes.c_bool]:
    """A live flag for each input, valid until the block stops."""
    offset = flag_offset()
    return [
        ctypes.c_bool(False)
        if offset is None
        else ctypes.c_bool.from_address(_buffer_address(detail.input(port)) + offset)
        for port in range(detail.ninputs())
    ]
