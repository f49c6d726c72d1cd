"""The solvers for elements with several states."""

import ctypes
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.kernels import INSTRUCTION_SET

from .solvers import METHODS, built, per_row, rayleigh, us
from .timing import Row, agree, interleaved

STATES = {
    "4 phases": [1, 1j, -1, -1j],
    "off, 0°, 60°, 120°": [0, *np.exp(1j * np.radians([0, 60, 120]))],
}


def textbook(library: ctypes.CDLL, states: np.ndarray, h: np.ndarray) -> np.ndarray:
    mask, gain, size = np.empty(h.shape, np.uint8), np.empty(len(h)), ctypes.c_size_t
    library.textbook_states(
        h.ctypes, *map(size, h.shape), states.ctypes, size(len(states)), mask.ctypes, gain.ctypes
    )
    return mask


def rows(build: Path) -> Iterator[Row]:
    library, h, larger = (
        ctypes.CDLL(str(built(build, f"baselines_{INSTRUCTION_SET}"))),
        rayleigh(1024, 1 << 17),
        rayleigh(10_240, 1 << 17),
    )
    for name, states in STATES.items():
        plain = partial(textbook, library, np.array(states, complex))
        solvers = [
            partial(oabf.solve, method=method, states=states) for method in reversed(METHODS)
        ]
        # Gains, since states that form a regular polygon give several best masks.
        gains = np.abs(np.sum(np.array(states)[plain(h)] * h, axis=1)) ** 2
        agree(np.allclose(gains, solvers[1](h).gain, rtol=1e-10), f"states {name}")
        base, t, s, *more = interleaved(
            per_row(plain, h), *(per_row(each, x) for x in (h, larger) for each in solvers)
        )
        yield Row(
            f"oabf-s, N = 1024, {name}; sort and sweep", us(s), us(base), base / s, at_least=5
        )
        yield Row(f"oabf-t, N = 1024, {name}; that oabf-s", us(t), us(base), t / base, at_most=3)
        for method, small, large in zip(("oabf-t", "oabf-s"), (t, s), more, strict=True):
            yield Row(
                f"{method}, N = 10,240, {name}; N = 1024",
                us(large),
                us(small),
                large / small,
                at_most=15,
            )
