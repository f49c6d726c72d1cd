"""The channel of any signal, up to a common factor, from its strongest spatial mode."""

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..checks import Samples
from ..kernels import Streams
from .estimate import Errand, Estimate

SHORTEST_WINDOW = 8


def strongest_mode(samples: Samples) -> tuple[Samples, NDArray[np.float32]] | None:
    """h, for a signal of unit power, and the noise, from (N, window) samples; None in silence.

    Each antenna's mean is removed first, or DC offsets would pass for a signal.
    """
    usable = np.isfinite(samples).all(axis=1)
    x = samples[usable].astype(np.complex128)
    x -= x.mean(axis=1, keepdims=True)
    if not x.any():
        return None
    covariance = x @ x.conj().T / x.shape[1]
    powers, modes = np.linalg.eigh(covariance)
    floor = powers[:-1].mean() if len(powers) > 1 else 0
    mode = modes[:, -1] * np.sqrt(max(powers[-1] - floor, 0))
    h, noise = (
        np.full(len(samples), np.nan, np.complex64),
        np.full(len(samples), np.nan, np.float32),
    )
    h[usable] = mode * np.exp(-1j * np.angle(mode[np.argmax(np.abs(mode))]))
    noise[usable] = np.clip(covariance.diagonal().real - np.abs(mode) ** 2, 0, 1e38)
    return h, noise


class BlindEstimator:
    def __init__(self, window: int) -> None:
        self.window = checks.integer("window", window, SHORTEST_WINDOW, checks.MAX_FRAME_LENGTH)
        self.reset()

    def reset(self) -> None:
        self.settled = 0

    @property
    def wanted(self) -> int:
        return self.settled + self.window

    def scan(
        self, antennas: Streams, first: int, ended: bool, meanwhile: Errand = None
    ) -> list[Estimate]:
        if meanwhile:
            meanwhile()
        end, found = first + antennas.length, []
        while self.wanted <= end or (ended and self.settled < end):
            span = range(self.settled, min(self.wanted, end))
            self.settled = span.stop
            # A short last window is better served by the estimate before it.
            if len(span) < (self.window / 2 if span.start else SHORTEST_WINDOW):
                continue
            if mode := strongest_mode(antennas.read(span.start - first, span.stop - first)):
                found.append(Estimate(span.start, span, *mode))
        return found
