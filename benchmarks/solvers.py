"""The solvers, against plain C++ and against themselves."""

import ctypes
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.channels.fading import gaussian
from gnuradio.oabf.kernels import INSTRUCTION_SET

from .timing import Row, agree, interleaved, seconds

RNG = np.random.default_rng(0)
METHODS = "oabf-s", "oabf-t"

# In a new process, where the peak of resident memory is this one solve's.
MEMORY_PROBE = """
import re, sys, numpy as np
from gnuradio import oabf
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
h = np.empty(2 * int(sys.argv[1]))
np.random.default_rng(0).standard_normal(out=h)
oabf.solve(h[:64].view(complex), sys.argv[2])
before = peak()
oabf.solve(h.view(complex), sys.argv[2])
print(peak() - before)
"""


def load_baselines(build: Path) -> ctypes.CDLL:
    target = f"baselines_{INSTRUCTION_SET}"
    subprocess.run(
        ["cmake", "--build", build, "--target", target], check=True, stdout=subprocess.DEVNULL
    )
    return ctypes.CDLL(str(build / f"lib{target}.so"))


def call(function: Callable[..., object], h: np.ndarray) -> oabf.Beam:
    mask, gain = np.empty(h.shape, bool), np.empty(len(h))
    function(h.ctypes, *map(ctypes.c_size_t, h.shape), mask.ctypes, gain.ctypes)
    return oabf.Beam(mask, gain)


def per_row(solver: Callable[[np.ndarray], object], h: np.ndarray) -> Callable[[], float]:
    return lambda: seconds(partial(solver, h)) / len(h) * 1e6


def ours(method: str, h: np.ndarray, threads: int = 1) -> Callable[[], float]:
    return per_row(partial(oabf.solve, method=method, threads=threads), h)


def rayleigh(size: int, values: int = 1 << 19) -> np.ndarray:
    return gaussian(RNG, (max(2, values // size), size))


def us(value: float) -> str:
    return f"{value:.3g} µs" if value < 1000 else f"{value / 1000:.3g} ms"


def against_baselines(library: ctypes.CDLL) -> Iterator[Row]:
    textbook, paper = partial(call, library.textbook_oabf_s), partial(call, library.paper_oabf_t)
    for size, reach in ((64, 4), (1024, 10), (65536, 20)):
        h = rayleigh(size)
        agree(np.array_equal(textbook(h).mask, oabf.solve(h, "oabf-s").mask), f"oabf-s, N = {size}")
        base, s, t = interleaved(
            per_row(textbook, h), ours("oabf-s", h), ours("oabf-t", h), rounds=9
        )
        yield Row(f"oabf-s, N = {size}; sort and sweep", us(s), us(base), base / s, at_least=reach)
        yield Row(f"oabf-t, N = {size}; that oabf-s", us(t), us(base), t / base, at_most=5)
    for size in (16, 32, 64):
        h = rayleigh(size, 8192)
        agree(np.array_equal(paper(h).mask, oabf.solve(h).mask), f"oabf-t, N = {size}")
        base, t = interleaved(per_row(paper, h), ours("oabf-t", h))
        yield Row(f"oabf-t, N = {size}; Algorithm 3", us(t), us(base), base / t)


def hard_channels() -> Iterator[Row]:
    size, rows = 4096, 32
    steps = np.arange(size)
    families = {
        "ties": np.exp(2j * np.pi * (steps / size + RNG.random((rows, 1)))),
        "duplicates": gaussian(RNG, (rows, 8))[:, RNG.integers(8, size=size)].copy(order="C"),
        "line of sight": np.exp(1j * np.pi * np.sin(RNG.uniform(-1.5, 1.5, (rows, 1))) * steps),
    }
    for method in METHODS:
        usual, *times = interleaved(
            *(ours(method, h) for h in (rayleigh(size), *families.values()))
        )
        for name, time in zip(families, times, strict=True):
            yield Row(
                f"{method}, {name}, N = 4096; Rayleigh",
                us(time),
                us(usual),
                time / usual,
                at_most=30,
            )


def growth() -> Iterator[Row]:
    for method in METHODS:
        sizes = 1024, 10_240, 102_400
        times = interleaved(*(ours(method, rayleigh(size)) for size in sizes))
        for size, small, large in zip(sizes[1:], times, times[1:], strict=False):
            yield Row(
                f"{method}, N = {size}; a tenth", us(large), us(small), large / small, at_most=15
            )
        # At 1024 antennas the memory is a few pages, too little to measure this way.
        probe = [sys.executable, "-c", MEMORY_PROBE]
        small, large = (
            int(subprocess.check_output([*probe, str(n), method])) for n in (102_400, 1_024_000)
        )
        yield Row(
            f"{method} memory, N = 1024000; a tenth",
            f"{large / 1024:.1f} MiB",
            f"{small / 1024:.1f} MiB",
            large / small,
            at_most=11,
        )


def threads_and_calls() -> Iterator[Row]:
    h = rayleigh(256, 1 << 22)
    for method in METHODS:
        agree(
            np.array_equal(oabf.solve(h, method, threads=2).mask, oabf.solve(h, method).mask),
            "threads",
        )
        one, two = interleaved(ours(method, h), ours(method, h, 2), rounds=7)
        yield Row(f"{method}, two threads, N = 256; one", us(two), us(one), one / two, at_least=1.7)
    names = {"h": gaussian(RNG, (16,)), "np": np, "oabf": oabf}
    statements = "np.argmax(np.abs(h))", "oabf.solve(h, 'oabf-s')"
    base, one = interleaved(
        *(partial(timeit.timeit, s, globals=names, number=10_000) for s in statements)
    )
    yield Row(
        "one call, oabf-s, N = 16; argmax", us(one * 100), us(base * 100), one / base, at_most=4
    )


def rows(build: Path) -> Iterator[Row]:
    yield from against_baselines(load_baselines(build))
    yield from hard_channels()
    yield from growth()
    yield from threads_and_calls()
