"""The size that a running block's buffer really has.

Python has no binding for it, and GNU Radio 3.10.12 notes it nowhere else. So it is read in place,
at the offset where scratch buffers of known sizes hold theirs.
"""

import ctypes
from functools import cache
from typing import Any

from gnuradio import blocks, gr

_SEARCH_WORDS = 32


def _words(block: Any, port: int) -> list[int]:
    buffer = block.detail().output(port)
    address = ctypes.c_size_t.from_address(id(buffer) + object.__basicsize__).value
    return list((ctypes.c_uint32 * _SEARCH_WORDS).from_address(address))


@cache
def _place() -> int:
    places = set(range(_SEARCH_WORDS))
    for size in (3 << 17, 5 << 17):
        graph, source = gr.top_block(), blocks.vector_source_b([])
        source.set_min_output_buffer(0, size)
        graph.connect(source, blocks.null_sink(1))
        graph.start()
        places &= {k for k, word in enumerate(_words(source, 0)) if word == size}
        graph.wait()
    return min(places)


def buffer_size(block: Any, port: int) -> int:
    return _words(block, port)[_place()]
