"""The way to a block's C++ half, and to GNU Radio's coders. Only the blocks import it."""

from typing import TYPE_CHECKING

from ..installation import load_bridge

if TYPE_CHECKING:
    from . import _bridge as native
else:
    native = load_bridge()

Tags = native.Tags
Link = native.Link
StockCodes = native.StockCodes
keep_thread_state = native.keep_thread_state
never_free = native.never_free
