"""Python's state for a scheduler's thread, kept from one call to the next.

pybind11 makes that state for each call from C++, and frees it afterwards. That maps and unmaps
memory, and was measured at a third of the cost of a short call.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))


class ThreadState:
    """A block is started and stopped in its own thread, with the GIL held, so these only count."""

    def __init__(self) -> None:
        self._held: dict[int, int] = {}  # by thread

    def keep(self) -> None:
        if threading.get_ident() not in self._held:
            self._held[threading.get_ident()] = _ensure()

    def release(self) -> None:
        if (state := self._held.pop(threading.get_ident(), None)) is not None:
            _release(state)
