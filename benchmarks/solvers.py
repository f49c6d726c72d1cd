"""The solvers, against plain C++ and against themselves."""

import ctypes
import os
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.channels.fading import gaussian
from gnuradio.oabf.kernels import INSTRUCTION_SET

from .timing import Row, agree, interleaved, seconds, side_by_side, took_effect

RNG = np.random.default_rng(0)
METHODS = "oabf-s", "oabf-t"

# In a new process, where the solver has no memory from earlier calls. NumPy's arrays count too.
MEMORY_PROBE = """
import ctypes, sys, tracemalloc, numpy as np
from gnuradio import oabf
heap_peak = ctypes.CDLL(None).heap_peak
h = np.random.default_rng(0).standard_normal(2 * int(sys.argv[1])).view(complex)
oabf.solve(h[:1], sys.argv[2])
tracemalloc.start()
heap_peak()
oabf.solve(h, sys.argv[2])
kernel = heap_peak()
assert kernel > h.nbytes, "the meter misses the solver's copy of h"
print(kernel + tracemalloc.get_traced_memory()[1])
"""


def built(build: Path, target: str) -> Path:
    subprocess.run(
        ["cmake", "--build", build, "--target", target], check=True, stdout=subprocess.DEVNULL
    )
    return build.resolve() / f"lib{target}.so"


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
    took_effect(library.is_optimised(), "the baselines were compiled without optimisation")
    took_effect(
        bool(library.uses_avx2()) == (INSTRUCTION_SET == "avx2"),
        f"the baselines were not compiled for {INSTRUCTION_SET}",
    )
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


def peak_bytes(meter: Path, method: str, size: int) -> int:
    # LD_PRELOAD splits at spaces, which the folder's name may hold.
    preloaded = os.environ | {"LD_PRELOAD": f"./{meter.name}"}
    probe = [sys.executable, "-c", MEMORY_PROBE, str(size), method]
    return int(subprocess.check_output(probe, env=preloaded, cwd=meter.parent))


def growth(meter: Path) -> Iterator[Row]:
    sizes = 1024, 10_240, 102_400, 1_024_000
    timed = sizes[:-1]
    for method in METHODS:
        times = interleaved(*(ours(method, rayleigh(size)) for size in timed))
        for size, (small, large) in zip(timed[1:], pairwise(times), strict=True):
            yield Row(
                f"{method}, N = {size}; a tenth", us(large), us(small), large / small, at_most=15
            )
        peaks = [peak_bytes(meter, method, size) / 1024 for size in sizes]
        for size, (small, large) in zip(sizes[1:], pairwise(peaks), strict=True):
            yield Row(
                f"{method} memory, N = {size}; a tenth",
                f"{large:.0f} KiB",
                f"{small:.0f} KiB",
                large / small,
                at_most=11,
            )


def threads_and_calls() -> Iterator[Row]:
    took_effect(len(os.sched_getaffinity(0)) > 1, "two threads have only one core to run on")
    h = np.tile(rayleigh(256, 1 << 22).astype(np.complex64), (4, 1))
    for method in METHODS:
        agree(
            np.array_equal(oabf.solve(h, method, threads=2).mask, oabf.solve(h, method).mask),
            "threads",
        )
        alone = ours(method, h)
        one, two, apart = interleaved(alone, ours(method, h, 2), side_by_side(alone), rounds=7)
        yield Row(
            f"{method}, two threads, 65536 x 256; one", us(two), us(one), one / two, at_least=1.7
        )
        yield Row(f"{method}, two separate calls at once; one", us(apart), us(one), one / apart)
    names = {"h": gaussian(RNG, (16,)), "np": np, "oabf": oabf}
    statements = "np.argmax(np.abs(h))", "oabf.solve(h, 'oabf-s')"
    base, one = interleaved(
        *(partial(timeit.timeit, s, globals=names, number=10_000) for s in statements)
    )
    yield Row(
        "one call, oabf-s, N = 16; argmax", us(one * 100), us(base * 100), one / base, at_most=4
    )


def under_interference(library: ctypes.CDLL) -> Iterator[Row]:
    def tabu(h: np.ndarray, real: np.ndarray) -> np.ndarray:
        mask, gain = oabf.solve(h)
        library.plain_tabu(
            h.ctypes, real.ctypes, *map(ctypes.c_size_t, h.shape), mask.ctypes, gain.ctypes
        )
        return gain

    for size in (16, 64):
        h, g = gaussian(RNG, (64, size)) * 10**0.5, gaussian(RNG, (64, size, 3)) * 10
        covariance = g @ g.conj().swapaxes(1, 2) + np.eye(size)
        solver, plain = (
            partial(oabf.solve, covariance=covariance),
            partial(tabu, real=covariance.real.copy()),
        )
        lead = np.mean(10 * np.log10(solver(h).gain / plain(h)))
        agree(0 <= lead < 4, f"our SINR is {lead:.1f} dB above the tabu search's")
        mine, theirs = interleaved(per_row(solver, h), per_row(plain, h))
        work = f"three interferers, N = {size}, {lead:.1f} dB better; 2000 tabu flips"
        yield Row(work, us(mine), us(theirs), mine / theirs, at_most=2)


def bounded_line_of_sight() -> Iterator[Row]:
    bounded = partial(oabf.solve, max_on=4)
    waves = (
        np.exp(1j * np.pi * np.arange(size) * np.sin(np.radians(20))) for size in (3000, 30_000)
    )
    small, large = interleaved(*(per_row(bounded, h[None]) for h in waves))
    yield Row(
        "max_on = 4, line of sight, N = 30,000; 3000",
        us(large),
        us(small),
        large / small,
        at_most=15,
    )


def rows(build: Path) -> Iterator[Row]:
    library = ctypes.CDLL(str(built(build, f"baselines_{INSTRUCTION_SET}")))
    yield from against_baselines(library)
    yield from under_interference(library)
    yield from hard_channels()
    yield from bounded_line_of_sight()
    yield from growth(built(build, "heap_meter"))
    yield from threads_and_calls()
