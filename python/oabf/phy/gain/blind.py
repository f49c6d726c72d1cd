"""Signal and noise with no pilot, and the tests of the model that this takes.

The model: one signal, each antenna a gain and a small delay, and noises that are independent and
alike in their spectra. Only the noise is taken from it. The signal is the power that is left.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, special

from ...checks import Floats, Mask, Samples
from . import faults
from .measured import Measured, products, strongest_modes, through

_MOST_SKEW, _SKEW_BANDS = 16, 256
_SIGMAS = 5
# Of the noise's power. Each of these would put the gain off by some 0.2 dB.
_SECOND_POWER, _TILTING_POWER, _DRIFTING_POWER, _SPUR_POWER = 0.04, 0.005, 0.1, 0.04
_SECOND = (
    "there is a second signal, or echoes make the channels differ across the band. Filter the "
    "wanted signal out first, or give its --pilot"
)
_SPUR = (
    "the channels share a spur or a second carrier, at {:+.3f} of the sample rate. Filter it out "
    "first, or give the signal's --pilot"
)
_LIKE_THE_SIGNAL = (
    "with two antennas, noise that has the signal's spectrum may be a second signal. Give the "
    "signal's --pilot"
)


def measure(x: Samples, masks: Mask, guess: Floats) -> Measured:
    """`x` is (windows, N, samples), and `guess` is each antenna's noise."""
    x = x - x.mean(axis=2, keepdims=True)
    spectra = _in_step(_spectra(x * (guess**-0.5).astype(np.float32)[:, None]))
    size, length = x.shape[1:]
    count = int(np.clip(min(length // 64, 1024 // size), 1, 32))
    by_band = np.split(
        fft.fftshift(spectra, 2)[:, :, : length // (2 * count) * 2 * count], count, 2
    )
    # Each band in two halves, whose chance errors are independent.
    halves = np.stack([products(np.stack(np.split(band, 2, 2))) for band in by_band], axis=2)
    fit = _NoiseFit(halves.mean(axis=0), length, guess)
    scales = fit.ratios**-0.5
    halves *= np.outer(scales, scales)
    spectra *= scales.astype(np.float32)[:, None]
    beam = (fit.beams.conj().astype(np.complex64)[:, None] @ spectra)[:, 0]
    left = spectra - fit.beams.astype(np.complex64)[:, :, None] * beam[:, None]
    level = float(np.mean(np.abs(left) ** 2)) * size / (size - 1) * (1 + 1 / length)

    total, noise = through(masks, products(x)), level * fit.ratios * guess
    # An antenna's noise goes into the sum by these shares.
    shares = np.vstack([np.eye(size), np.mean(masks / np.maximum(masks.sum(1), 1)[:, None], 0)])
    noises = shares @ noise
    # A mask also suits the noise of the window that chose it, but by under 0.1 dB.
    signals = np.maximum(total - noises, 1e-12 * total)
    slopes = shares * noise * (1 / signals + 1 / noises)[:, None]
    slope = slopes[-1] - slopes[np.argmax((signals / noises)[:-1])]
    error = math.sqrt(max(slope @ fit.covariance @ slope, 0))
    doubt = _spur(beam, left, level)
    if not doubt and _moving(beam, left, level):
        doubt = faults.DRIFTS.format("windows")
    doubt = doubt or _second_signal(halves, fit, level)
    return Measured(signals, noises, 10 / math.log(10) * error, doubt)


def _spectra(x: Samples) -> Samples:
    length = x.shape[2]
    ramp = min(length // 8, 128)
    edge = np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5, ramp) / ramp
    taper = np.sin(np.pi / 2 * edge) ** 2
    return fft.fft(x * (taper / np.linalg.norm(taper)).astype(np.float32))


def _in_step(spectra: Samples) -> Samples:
    """Less each antenna's delay against the strongest, which is the same in all windows."""
    length = spectra.shape[2]
    strongest = np.argmax(np.mean(np.abs(spectra) ** 2, axis=(0, 2)))
    omegas, edges = 2 * np.pi * fft.fftfreq(length), np.linspace(0, length, _SKEW_BANDS + 1)
    firsts = np.unique(edges[:-1].astype(int))
    sums = np.add.reduceat(spectra * spectra[:, strongest, None].conj(), firsts, axis=2)
    centres = np.add.reduceat(omegas, firsts) / np.diff(firsts, append=length)
    for antenna in range(spectra.shape[1]):
        delay = 0.0
        for step, reach in ((0.25, _MOST_SKEW), (0.02, 0.26), (0.001, 0.02)):
            tried = delay + np.arange(-reach, reach + step / 2, step)
            scores = np.sum(
                np.abs(sums[:, antenna] @ np.exp(1j * np.outer(centres, tried))) ** 2, 0
            )
            delay = tried[np.argmax(scores * (1 - 1e-6 * np.abs(tried)))]
        spectra[:, antenna] *= np.exp(1j * omegas * delay).astype(np.complex64)
    return spectra


class _NoiseFit:
    """The antennas' noises against each other, from what the beams leave and from empty bands."""

    def __init__(self, bands: np.ndarray, length: int, guess: Floats) -> None:
        """`bands` is (windows, bands, N, N), of antennas over the root of their `guess`."""
        self._bands, self._samples = bands, length / bands.shape[1]
        even = 1 / guess / np.mean(1 / guess)
        step, information = self._step(even)
        freedoms = np.linalg.matrix_rank(information, 1e-6 * len(bands) * length)
        self.ratios, self.covariance = even, np.zeros_like(information)
        # Equal noise is by far the more exact, so it is kept unless it is refuted.
        if not freedoms or step @ information @ step < special.chdtri(freedoms, 1e-3):
            return
        self.ratios = np.ones(len(guess))
        for _ in range(12):
            step, information = self._step(self.ratios)
            self.ratios = self.ratios * np.clip(1 + step, 0.5, 2)
            if np.abs(step).max() < 1e-3:
                break
        self._step(self.ratios)
        centring = np.eye(len(guess)) - 1 / len(guess)  # their common level is known far better
        self.covariance = centring @ np.linalg.inv(information + np.eye(len(guess))) @ centring

    def _step(self, ratios: Floats) -> tuple[Floats, Floats]:
        """Fisher's scoring: the relative change of each noise, and its information."""
        bands, size = self._bands / np.sqrt(np.outer(ratios, ratios)), len(ratios)
        _, self.beams = strongest_modes(bands.mean(axis=1))
        away = np.eye(size) - self.beams[:, :, None] * self.beams[:, None].conj()
        pulled = (bands @ self.beams[:, None, :, None])[..., 0]
        along = np.sum(self.beams.conj()[:, None] * pulled, axis=2).real
        whole = np.einsum("wbaa->wba", bands).real
        left = whole - 2 * (self.beams.conj()[:, None] * pulled).real
        left = (left + along[:, :, None] * np.abs(self.beams[:, None]) ** 2).mean(axis=0)
        self.levels = levels = np.maximum(left.sum(axis=1) / (size - 1), 1e-30)
        self.beam_levels, count = along.mean(axis=0), len(bands) * self._samples
        self.is_empty = _empty(bands, levels, count)
        kept = np.einsum("waa->a", away).real / len(away)
        errors = np.where(
            self.is_empty[:, None],
            whole.mean(axis=0) / whole.mean(axis=(0, 2))[:, None] - 1,
            left / levels[:, None] - kept,
        )
        empty = self.is_empty.sum()
        information = (len(levels) - empty) * (
            np.mean(np.abs(away) ** 2, axis=0) - np.outer(kept, kept) / (size - 1)
        ) + empty * (np.eye(size) - 1 / size)
        information *= count
        return np.linalg.solve(information + np.eye(size), count * errors.sum(axis=0)), information


def _empty(bands: np.ndarray, levels: Floats, count: float) -> np.ndarray:
    """The bands that hold the receivers' usual noise, and nothing that the antennas share."""
    powers = np.einsum("wbaa->wba", bands).real + 1e-30
    alike = np.abs(bands) ** 2 / powers[..., None] / powers[..., None, :]
    size, samples = bands.shape[2], count / len(bands)
    excess = (alike.sum(axis=(2, 3)).mean(axis=0) - size) / (size * size - size) * samples - 1.1
    chance = 3 / math.sqrt(len(bands) * size * (size - 1) / 2)
    is_empty = (excess < chance) & (levels > 0.3 * np.quantile(levels, 0.75))
    # A weak signal that fills the band hides in each part, but not in all of them together.
    if is_empty.sum() < 0.15 * len(levels) or np.median(excess[is_empty]) > 0.1 * excess.max():
        return is_empty & False
    return is_empty & ndimage.binary_erosion(is_empty, border_value=1)


def _moving(beam: Samples, left: Samples, level: float) -> bool:
    signal = max(float(np.mean(np.abs(beam) ** 2)) / level - 1, 1e-3)
    moving = faults.drift(fft.ifft(beam, norm="ortho"), fft.ifft(left, norm="ortho")) / level
    return moving * (1 + 1 / signal) > min(_DRIFTING_POWER, 0.03 * signal)


def _spur(beam: Samples, left: Samples, level: float) -> str:
    """A line that comes from another direction than the rest, however slightly."""
    rest = np.mean(np.sum(left.real**2 + left.imag**2, axis=1), axis=0, dtype=float)
    lines, _ = faults.lines_of(rest, len(beam))
    powers = np.mean(beam.real**2 + beam.imag**2, axis=0, dtype=float)
    in_beam, _ = faults.lines_of(powers, len(beam))
    is_foreign = lines > 4e-3 * powers
    bar = _SPUR_POWER * min(level, max(powers.mean() - level, 0) * 2)
    if np.sum((lines / (left.shape[1] - 1) + in_beam)[is_foreign]) / len(lines) <= bar:
        return ""
    return _SPUR.format(fft.fftfreq(len(lines))[np.argmax((lines + in_beam) * is_foreign)])


def _second_signal(halves: np.ndarray, fit: _NoiseFit, level: float) -> str:
    """What the beam leaves must be alike in all directions, and owe nothing to the beam."""
    beams, size = fit.beams[:, None, :, None], halves.shape[-1]
    away = np.eye(size) - beams * beams.conj().swapaxes(-1, -2)
    left = away @ halves @ away
    uneven = left - away * np.einsum("...aa", left).real[..., None, None] / (size - 1)
    tilts = (away @ halves @ beams) / np.sqrt(np.maximum(fit.beam_levels, level))[:, None, None]
    signal = max(fit.beam_levels.mean() / level - 1, 1e-3)
    weak = min(1, 2 * math.sqrt(signal))  # a weak signal is put off by less
    # The harm comes from the part along the beam, which is unseen. The more antennas, the smaller
    # that is beside the rest, and the less likely to be much larger.
    most = weak * (size - 1) * min(_SECOND_POWER, _TILTING_POWER * (size - 1))
    if any(
        np.sqrt(squares).mean() > max(most, weak * _SECOND_POWER)
        for squares in _beyond_chance(uneven / level)
    ):
        return _SECOND
    if any(
        squares.mean() > most * signal / (1 + signal)
        for squares in _beyond_chance(tilts / math.sqrt(level))
    ):
        return _SECOND
    if size == 2 and fit.is_empty.any() and level > 1.1 * fit.levels[fit.is_empty].mean():
        return _LIKE_THE_SIGNAL
    return ""


def _beyond_chance(halves: np.ndarray) -> Iterator[Floats]:
    """For each band, the square of what both its halves hold; unless chance explains them all.

    Chance averages out over neighbouring bands, and over windows if the channels are still.
    """
    for merged in (1, 8, halves.shape[2]):
        bands = np.add.reduceat(halves, np.arange(0, halves.shape[2], merged), axis=2) / merged
        for first, second in (bands, bands.mean(axis=1, keepdims=True)):
            squares = np.sum((first * second.conj()).real, axis=(2, 3)).mean(axis=0)
            chances = np.sqrt(np.sum(np.abs(first - second) ** 4, axis=(0, 2, 3))) / len(first)
            if squares.sum() > _SIGMAS * np.linalg.norm(chances):
                yield np.maximum(squares - chances / 2, 0)
