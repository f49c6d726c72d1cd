"""Finding pilots, and the channel from each. The sample loops are in lib/estimation."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import special

from ... import checks, kernels
from ...beamforming.estimate import Estimates
from ...checks import Complexes, InputError, Samples
from ..modem.waveforms import check_pilot
from . import interference
from .estimator import unbroken

USUAL_OFFSET, MAX_OFFSET = 0.01, 0.1  # cycles a sample
FALSE_ALARMS = 1e-9  # a sample, from noise; payload of constant modulus gives some ten times more
_BAND_REACH = 0.0125  # on either side of a band's centre: the usual offset, and a margin
_DIAGNOSED_OFFSET, _DIAGNOSED_ANTENNAS, _DIAGNOSED_SAMPLES = 0.25, 8, 1 << 15
_NO_PILOT = (
    "no pilot was found. Do both ends have the same pilot, samples a symbol and sample rate? "
    "Is the signal too weak, clipped, or under an interferer"
)


class PilotEstimator:
    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        taps: int = 1,
        max_offset: float = USUAL_OFFSET,
        reject: bool = False,
    ) -> None:
        self.max_offset = max(checks.number("max_offset", max_offset, 0, MAX_OFFSET), USUAL_OFFSET)
        samples = check_pilot(pilot).astype(np.complex128)
        self._length = len(samples)
        taps = checks.integer("taps", taps, 1, min(checks.MAX_TAPS, max(1, self._length // 8)))
        self._tap_fit = TapFit(samples, taps) if taps > 1 else None
        self._pilot, self.window = samples, window_for(self._length)
        self._design = _design(num_antennas, samples, self.max_offset)
        self._detector = kernels.PilotDetector(*self._design)
        self._stray_offsets: list[float] = []  # the latest, if they were all out of range
        self.patience = 0  # samples that it should be given, before nothing found is a fault
        self._mirrored = 0  # pilots
        self._antennas, self._bursts = num_antennas, interference.BurstMemory()
        self._slow_tones = interference.SlowTones()
        self._independent = (self._length - 3) / oversampling_of(main_lobe_of(samples))
        self.rejects = self.check_rejecting(checks.flag("reject_interference", reject))
        could_reject = not (reject or taps > 1) and 2 <= num_antennas <= interference.MAX_ANTENNAS
        self.if_nothing_is_found = (
            _NO_PILOT + ", which reject_interference is for" * could_reject + "?"
        )

    def check_rejecting(self, reject: bool) -> bool:
        if reject and self._tap_fit:
            raise InputError("reject_interference needs taps to be 1")
        if reject and not 2 <= self._antennas <= interference.MAX_ANTENNAS:
            raise InputError(
                f"reject_interference takes 2 to {interference.MAX_ANTENNAS} antennas, "
                f"not {self._antennas}"
            )
        return reject

    def reset(self) -> None:
        self._detector = kernels.PilotDetector(*self._design)
        self._bursts.forget()
        self._slow_tones.forget()

    @property
    def complaint(self) -> str | None:
        if self._mirrored >= 3:
            return (
                "the pilot is there, but with I and Q swapped, or its spectrum inverted: put "
                "a Complex Conjugate block before each input"
            )
        if len(self._stray_offsets) < 3:
            return None
        offset = float(np.median(self._stray_offsets))
        cure = "raise max_offset" if abs(offset) <= MAX_OFFSET else "tune the radios closer"
        return (
            f"pilots are {offset:+.1%} of the sample rate off frequency, but max_offset is "
            f"{self.max_offset:g}, so frames are lost: {cure}"
        )

    def diagnose(self, samples: Samples) -> None:
        """Looks for pilots far outside the range, and for their mirror images."""
        part = np.ascontiguousarray(samples[:_DIAGNOSED_ANTENNAS, -_DIAGNOSED_SAMPLES:])
        wide = kernels.PilotDetector(*_design(len(part), self._pilot, _DIAGNOSED_OFFSET))
        for omega in wide.scan(kernels.Streams(part), 0, True, None, self.rejects)[1]:
            self._note_offset(omega / math.tau)
        if not self._stray_offsets:
            mirror = kernels.PilotDetector(*_design(len(part), self._pilot.conj(), self.max_offset))
            self._mirrored += len(
                mirror.scan(kernels.Streams(part), 0, True, None, self.rejects)[1]
            )

    def _note_offset(self, offset: float) -> None:
        is_stray = abs(offset) > self.max_offset + _BAND_REACH - USUAL_OFFSET
        self._stray_offsets = [*self._stray_offsets[-8:], offset] if is_stray else []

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
    ) -> Estimates:
        positions, omegas, h, noise, residuals = self._detector.scan(
            antennas, first, ended, other_work, self.rejects
        )
        offsets = omegas / math.tau
        found = Estimates(positions, h, noise, offsets)
        if self._tap_fit and found:
            pilots = (antennas.read(at, at + self._length) for at in positions - first)
            found.taps, found.noise = map(
                np.array, zip(*map(self._tap_fit, pilots, omegas), strict=True)
            )
        for offset in offsets[-3:].tolist():
            self._note_offset(offset)
        if len(residuals):
            found.h, found.covariance = self._covariances(h, residuals)
        return unbroken(found, positions, positions + self._length, breaks)

    def _covariances(self, h: Samples, residuals: Complexes) -> tuple[Samples, Samples]:
        """And better channels."""
        rows = residuals.reshape(len(h), -1, self._antennas)
        residuals = self._slow_tones.added(h, rows[:, :-1], rows[:, -1])
        h, covariances = interference.separated(h, residuals, rows[:, -1], self._independent)
        powers = np.trace(covariances, axis1=1, axis2=2).real.tolist()
        return h, np.array(list(map(self._bursts.with_bursts, h, covariances, powers)))


def window_for(pilot_length: int) -> int:
    """The samples that a search must see past a position, before it is done with it."""
    return _block_for(pilot_length) + pilot_length


def _block_for(pilot_length: int) -> int:
    """Four pilots long, so that little of each transform is spent on the overlap."""
    return max(1024, 1 << (4 * pilot_length - 1).bit_length())


def _design(num_antennas: int, pilot: Complexes, max_offset: float) -> tuple[Any, ...]:
    """The arguments of a PilotDetector."""
    main_lobe, length = main_lobe_of(pilot), len(pilot)
    aside = math.ceil(max_offset / (2 * USUAL_OFFSET) - 0.5 - 1e-9)
    centres = sorted(range(-aside, aside + 1), key=abs)
    return (
        num_antennas,
        pilot.tolist(),
        main_lobe.tolist(),
        _screening_lags(pilot, num_antennas, len(main_lobe) + 1),
        _block_for(length),
        math.tau * _BAND_REACH,
        # One position in two pilots' length passes: the full test costs a constant a sample.
        -special.ndtri(0.5 / length),
        _test_threshold(num_antennas, length, main_lobe, 1),
        [math.tau * 2 * USUAL_OFFSET * k for k in centres],
        _test_threshold(num_antennas, length, main_lobe, len(centres)),
    )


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


def main_lobe_of(pilot: Complexes) -> Complexes:
    """The autocorrelation from lag 1 for as long as it stays high: empty for a white pilot."""
    centred = pilot - pilot.mean()
    correlation = np.fft.ifft(np.abs(np.fft.fft(centred, 2 * len(pilot))) ** 2)
    lobe = correlation[1 : len(pilot)] / correlation[0]
    chance = min(0.5, max(0.2, 3 / math.sqrt(len(pilot))))
    return lobe[: min(int(np.argmin(np.abs(lobe) > chance)), len(pilot) // 8)]


def oversampling_of(main_lobe: Complexes) -> float:
    """How many samples make one independent value."""
    return float(1 + 2 * np.sum(np.abs(main_lobe) ** 2))


def _screening_lags(pilot: Complexes, num_antennas: int, oversampling: int) -> list[int]:
    """More antennas or samples a symbol leave each sample weaker, and each lag adds evidence."""
    lags = range(1, min(12, len(pilot) // 2) + 1)  # at 12, a 1% offset has turned 0.75 radian
    variety = np.array([np.var(pilot[lag:] * pilot[:-lag].conj()) for lag in lags])
    if variety.max() < 1e-6 * np.mean(np.abs(pilot) ** 2) ** 2:
        raise InputError("pilot must not be a single tone, which has no start to find")
    useful = [lag for lag, value in zip(lags, variety, strict=True) if value > variety.max() / 4]
    return useful[: min(8, max(1, math.isqrt(num_antennas)) * oversampling)]


def _test_threshold(num_antennas: int, length: int, main_lobe: Complexes, bands: int) -> float:
    """The power in the pilot over the power left, that chance exceeds at FALSE_ALARMS."""
    frequencies = bands * (1 + 4 * _BAND_REACH * length)
    independent = length / oversampling_of(main_lobe)
    left = special.betaincinv(max(independent - 2, 2), num_antennas, FALSE_ALARMS / frequencies)
    return float((1 - left) / left * independent / length)
