"""The channel of any signal, up to a common factor, from each window's covariance."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..beamforming.estimate import Estimate
from ..checks import Complexes, Samples
from ..kernels import Streams
from .common_signal import Fit, fit_common_signal, shows_signal

SHORTEST_WINDOW = 8
# A second signal in what is left must not pass for noise so narrow that nothing can be told.
_MOST_OVERSAMPLING, _FEWEST_INDEPENDENT = 32, 64


class BlindEstimator:
    complaint = None
    if_nothing_is_found = (
        "the antennas have no signal in common. Are they on one clock, and their streams in step?"
    )

    def __init__(self, window: int) -> None:
        self.window = checks.integer("window", window, SHORTEST_WINDOW, checks.MAX_FRAME_LENGTH)
        self.settled = 0
        self._last: Samples | None = None  # the last h since a break

    def reset(self) -> None:
        self.settled, self._last = 0, None

    def diagnose(self, samples: Samples) -> None:
        """It has nothing more to try."""

    @property
    def wanted(self) -> int:
        return self.settled + self.window

    def scan(
        self,
        antennas: Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None = None,
        breaks: Sequence[int] = (),
    ) -> list[Estimate]:
        if other_work:
            other_work()
        end, found = first + antennas.length, []
        while self.settled < end:
            start = self.settled
            stop = min([self.wanted, *(at for at in breaks if at > start)])
            if stop > end and not ended:
                break
            if start in breaks:
                self._last = None
            span = range(start, min(stop, end))
            self.settled = span.stop
            # A short last window is better served by the estimate before it.
            if len(span) < (SHORTEST_WINDOW if self._last is None else self.window / 2):
                continue
            samples = antennas.read(start - first, span.stop - first)
            if estimate := estimate_window(samples, span):
                found.append(estimate._replace(h=self._in_phase(estimate.h)))
        return found

    def _in_phase(self, h: Samples) -> Samples:
        """The common phase is free. It follows the last estimate's, or starts at the strongest."""
        known = np.nan_to_num(h)
        reference = 0 if self._last is None else np.vdot(self._last, known)
        turn = np.exp(-1j * np.angle(reference or known[np.argmax(np.abs(known))]))
        self._last = (known * turn).astype(np.complex64)
        return (h * turn).astype(np.complex64)


def estimate_window(samples: Samples, span: range) -> Estimate | None:
    """From (N, window) samples. None if they show no signal.

    Each antenna's mean is removed first, or DC offsets would pass for a signal.
    """
    finite = np.isfinite(samples).all(axis=1)
    live = finite & (samples != samples[:, :1]).any(axis=1)
    if not live.any():
        return None
    x = samples[live].astype(np.complex128)
    x -= x.mean(axis=1, keepdims=True)
    covariance = x @ x.conj().T / len(span)
    if not shows_signal(covariance, len(span)):
        return None
    fit = fit_common_signal(covariance, len(span))
    independent = max(len(span) / _oversampling(x, fit), min(len(span), _FEWEST_INDEPENDENT))
    if independent < len(span) / 1.5:
        if not shows_signal(covariance, independent):
            return None
        fit = fit_common_signal(covariance, independent)
    snr = np.sum(np.abs(fit.h) ** 2 / fit.noise)

    def for_all(values: np.ndarray, dtype: type) -> np.ndarray:
        full: np.ndarray = np.where(finite, 0, np.nan).astype(dtype)
        full[live] = values
        return full

    noise = np.minimum(fit.noise, 1e38)
    error = np.minimum(noise * (1 + 1 / snr) / independent, 1e38)
    return Estimate(
        span.start,
        span,
        for_all(fit.h, np.complex64),
        for_all(noise, np.float32),
        error=for_all(error, np.float32),
    )


def _oversampling(x: Complexes, fit: Fit) -> float:
    """How many samples of filtered noise are worth one that is independent."""
    weights, snrs = fit.h.conj() / fit.noise, np.abs(fit.h) ** 2 / fit.noise
    weakest = int(np.argmin(snrs))
    left = x[weakest] - fit.h[weakest] / snrs.sum() * (weights @ x)
    spectrum = np.abs(np.fft.fft(left)) ** 2
    if not spectrum.any():
        return 1.0
    # In white noise a bin's mean square is twice its squared mean.
    return float(np.clip(np.mean((spectrum / spectrum.mean()) ** 2) / 2, 1, _MOST_OVERSAMPLING))
