from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array: TypeAlias = NDArray[Any]

def cpu_has_avx2() -> bool: ...
def solve(
    h: _Array,
    method: int,
    noise: _Array | None,
    direct: _Array | None,
    max_on: int,
    threads: int,
    states: _Array | None = None,
    /,
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]: ...
def solve_joint(
    q: _Array, noise: _Array | None, modes: _Array | None, max_on: int, /
) -> NDArray[np.bool_]: ...
def solve_sinr(
    h: _Array, covariance: _Array, max_on: int, /
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]: ...
def moments(streams: Streams, start: int, stop: int, /) -> tuple[_Array, NDArray[np.float64]]: ...
def copy(source: Streams, start: int, out: Streams, out_start: int, count: int, /) -> None: ...
def masked_sum(antennas: Streams, edges: ArrayLike, masks: ArrayLike, out: Streams, /) -> None: ...
def weighted_sum(
    antennas: Streams, edges: ArrayLike, weights: ArrayLike, out: Streams, /
) -> None: ...
def masked_split(
    source: Streams, edges: ArrayLike, masks: ArrayLike, share_power: bool, out: Streams, /
) -> None: ...

class Streams:
    length: int
    def __init__(self, ports: Sequence[_Array] | _Array, /) -> None: ...
    @staticmethod
    def of_capsules(ports: list[object], width: int, length: int, /) -> Streams: ...
    def read(self, start: int, stop: int, /) -> NDArray[np.complex64]: ...
    def write(self, start: int, rows: _Array, /) -> None: ...

class Propagation:
    def __init__(self, inputs: int, taps: int, seeds: list[list[int]], /) -> None: ...
    def apply(
        self,
        source: Streams,
        h: _Array,
        first_length: int,
        block_length: int,
        noise_power: float,
        count: int,
        out: Streams,
        /,
    ) -> None: ...

class PilotDetector:
    settled: int
    wanted: int
    def __init__(
        self,
        antennas: int,
        pilot: list[complex],
        main_lobe: list[complex],
        lags: list[int],
        block_size: int,
        max_omega: float,
        screen_threshold: float,
        test_threshold: float,
        bands: list[float],
        wide_threshold: float,
        /,
    ) -> None: ...
    def scan(
        self,
        antennas: Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None,
        rejecting: bool,
        /,
    ) -> tuple[_Array, _Array, NDArray[np.complex64], NDArray[np.float32], _Array]: ...

class Equalizer:
    def __init__(
        self,
        pilot: list[complex],
        main_lobe: list[complex],
        samples_per_symbol: int,
        pulses: _Array,
        points: list[complex],
        /,
    ) -> None: ...
    def run(
        self,
        source: Streams,
        starts: _Array,
        reach: int,
        omegas: _Array,
        delays: _Array,
        counts: _Array,
        /,
    ) -> NDArray[np.complex64]: ...
    def run_cleaned(
        self, frame: _Array, omega: float, noise: float, count: int, /
    ) -> NDArray[np.complex64]: ...
    def examine(
        self, source: Streams, starts: ArrayLike, omegas: ArrayLike, /
    ) -> NDArray[np.float64]: ...
    def forget(self) -> None: ...

class BlindEstimator:
    def __init__(self, window: int, bars: list[float], /) -> None: ...
    def estimate(
        self,
        antennas: Streams,
        spans: Sequence[tuple[int, int, bool]],
        other_work: Callable[[], None] | None,
        /,
    ) -> tuple[_Array, NDArray[np.complex64], NDArray[np.float32], NDArray[np.float32]]: ...

def shows_signal(covariance: _Array, independent_samples: float, /) -> bool: ...
def shape_pulses(
    before: _Array, symbols: _Array, branches: _Array, after: _Array, /
) -> NDArray[np.complex64]: ...
def compare_symbols(
    got: Streams, edges: ArrayLike, sent: _Array, labels: _Array, points: _Array, /
) -> NDArray[np.float64]: ...
def modulate(bits: _Array, points: _Array, step: int, out: NDArray[np.complex64], /) -> int: ...
def soft_bits(
    symbols: _Array, points: _Array, count: int, step: int, scale: float, /
) -> NDArray[np.uint8]: ...
def known_gain(
    received: _Array,
    start: int,
    known: _Array,
    known_start: int,
    size: int,
    omega: float,
    phase: float,
    /,
) -> tuple[complex, float, float, float, float, complex]: ...

class ChannelTracker:
    omega: float
    def __init__(
        self, antennas: int, patterns: int, leakage: float, revisit: float, horizon: float, /
    ) -> None: ...
    def update(
        self, time: float, readings: Sequence[tuple[bytes, int, complex, float]], /
    ) -> None: ...
    def predict(self, time: float, /) -> NDArray[np.complex64]: ...

class InterfererFilter:
    plain_misfit: float
    speed: float
    score: float
    misfit: float
    updates: int
    rows: int
    time: float
    speed_seen: float
    def __init__(self, g: _Array, covariance: _Array, time: float, speed: float, /) -> None: ...
    def at_speed(self, speed: float, /) -> InterfererFilter: ...
    def channels(self, time: float, /) -> NDArray[np.float64]: ...
    def powers(self, masks: _Array, time: float, /) -> NDArray[np.float64]: ...
    def uncertainty(self, masks: _Array, time: float, /) -> NDArray[np.float64]: ...
    def update(
        self, masks: _Array, powers: _Array, variances: _Array, times: _Array, time: float, /
    ) -> NDArray[np.float64]: ...
