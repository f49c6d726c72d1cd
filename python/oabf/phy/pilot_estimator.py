"""Finding pilots, and the channel from each. The sample loops are in lib/signal."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import special

from .. import checks, kernels
from ..beamforming.estimate import Estimate
from ..checks import Complexes, InputError, Samples
from .estimator import unbroken
from .waveforms import check_pilot

MAX_OFFSET = 0.0125  # cycles a sample: 1% of the sample rate, and a margin
FALSE_ALARMS = 1e-9  # a sample, from noise; payload of constant modulus gives some ten times more


class PilotEstimator:
    if_nothing_is_found = (
        "no pilot was found. Do both ends have the same pilot, samples a symbol and sample rate? "
        "Are the radios within 1% of the sample rate in frequency? Is the signal too weak, "
        "clipped, or under an interferer?"
    )

    def __init__(self, num_antennas: int, pilot: ArrayLike, taps: int = 1) -> None:
        samples = check_pilot(pilot).astype(np.complex128)
        self._length = len(samples)
        taps = checks.integer("taps", taps, 1, min(checks.MAX_TAPS, max(1, self._length // 8)))
        self._tap_fit = TapFit(samples, taps) if taps > 1 else None
        # Four pilots long, so that little of each transform is spent on the overlap.
        block = max(1024, 1 << (4 * self._length - 1).bit_length())
        self.window = block + self._length
        main_lobe = _main_lobe(samples)
        self._design = (
            num_antennas,
            samples.tolist(),
            main_lobe.tolist(),
            _screening_lags(samples, num_antennas, len(main_lobe) + 1),
            block,
            2 * math.pi * MAX_OFFSET,
            # One position in two pilots' length passes: the full test costs a constant a sample.
            -special.ndtri(0.5 / self._length),
            _test_threshold(num_antennas, self._length, main_lobe),
        )
        self._detector = kernels.PilotDetector(*self._design)

    def reset(self) -> None:
        self._detector = kernels.PilotDetector(*self._design)

    @property
    def settled(self) -> int:
        return self._detector.settled

    @property
    def wanted(self) -> int:
        return self._detector.wanted

    def scan(
        self,
        antennas: kernels.Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None = None,
        breaks: Sequence[int] = (),
    ) -> list[Estimate]:
        found = []
        for position, omega, h, noise in zip(
            *self._detector.scan(antennas, first, ended, other_work), strict=True
        ):
            span, taps = range(position, position + self._length), None
            if self._tap_fit:
                samples = antennas.read(span.start - first, span.stop - first)
                taps, noise = self._tap_fit(samples, omega)
            found.append(Estimate(position, span, h, noise, omega / math.tau, taps))
        return unbroken(found, breaks)


class TapFit:
    """Least squares for the strongest run of taps that includes the one the pilot was found on."""

    def __init__(self, pilot: Complexes, taps: int) -> None:
        self._taps = taps
        # Only these samples are free of the neighbouring payloads at every delay.
        self._inner = slice(taps - 1, len(pilot) - taps + 1)
        self._delayed = sliding_window_view(pilot, 2 * taps - 1)[:, ::-1]
        self._time = (np.arange(len(pilot)) - (len(pilot) - 1) / 2)[self._inner]
        # Outside an oversampled pilot's band there is only noise to fit, hence the cut-off.
        self._inverse = np.linalg.pinv(self._delayed, 0.1)

    def __call__(self, samples: Samples, omega: float) -> tuple[Samples, np.ndarray]:
        dc = np.exp(-1j * omega * self._time)
        with np.errstate(all="ignore"):  # an antenna with NaN or infinity just gives NaN
            x = np.vstack([samples[:, self._inner] * dc, dc]).T
            fitted = self._inverse @ x
            left = x - self._delayed @ fitted
            offsets = left[:, -1].conj() @ left[:, :-1] / np.sum(np.abs(left[:, -1]) ** 2)
            fitted = fitted[:, :-1] - np.outer(fitted[:, -1], offsets)
            left = left[:, :-1] - np.outer(left[:, -1], offsets)
            noise = np.sum(np.abs(left) ** 2, axis=0) / (len(x) - 2 * self._taps)
            strength = np.nansum(np.abs(fitted) ** 2, axis=1)
            start = int(np.argmax(np.convolve(strength, np.ones(self._taps), "valid")))
            return fitted[start : start + self._taps].astype(np.complex64), noise.astype(np.float32)


def _main_lobe(pilot: Complexes) -> Complexes:
    """The autocorrelation from lag 1 for as long as it stays high: empty for a white pilot."""
    centred = pilot - pilot.mean()
    correlation = np.fft.ifft(np.abs(np.fft.fft(centred, 2 * len(pilot))) ** 2)
    lobe = correlation[1 : len(pilot)] / correlation[0]
    chance = min(0.5, max(0.2, 3 / math.sqrt(len(pilot))))
    return lobe[: min(int(np.argmin(np.abs(lobe) > chance)), len(pilot) // 8)]


def _screening_lags(pilot: Complexes, num_antennas: int, oversampling: int) -> list[int]:
    """More antennas or samples a symbol leave each sample weaker, and each lag adds evidence."""
    lags = range(1, min(12, len(pilot) // 2) + 1)  # at 12, a 1% offset has turned 0.75 radian
    variety = np.array([np.var(pilot[lag:] * pilot[:-lag].conj()) for lag in lags])
    if variety.max() < 1e-6 * np.mean(np.abs(pilot) ** 2) ** 2:
        raise InputError("pilot must not be a single tone, which has no start to find")
    useful = [lag for lag, value in zip(lags, variety, strict=True) if value > variety.max() / 4]
    return useful[: min(8, max(1, math.isqrt(num_antennas)) * oversampling)]


def _test_threshold(num_antennas: int, length: int, main_lobe: Complexes) -> float:
    """The power in the pilot over the power left, that chance exceeds at FALSE_ALARMS."""
    frequencies = 1 + 4 * MAX_OFFSET * length
    independent = length / (1 + 2 * np.sum(np.abs(main_lobe) ** 2))
    left = special.betaincinv(max(independent - 2, 2), num_antennas, FALSE_ALARMS / frequencies)
    return float((1 - left) / left * independent / length)
