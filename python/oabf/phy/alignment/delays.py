"""By how many samples receivers on one clock are out of step, and putting them back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...checks import Complexes, Floats, Samples

MAX_DELAY = 100_000
REACH = 16  # samples on either side, from which one between two others is made
_FALSE_ALARMS = 1e-6  # a search
_RIVAL = 0.7  # of the peak's height: a second one this high leaves the delay in doubt
_WIDEST_PEAK = 200  # samples
_STEPS = 128  # a sample
_LEAST_FRACTION = 0.02
_BANDS, _SIGMAS = 64, 4


class Delays(NamedTuple):
    samples: Floats  # by which each channel is late against the reference; NaN if it cannot be told
    kept: Floats  # the share of each one's correlation that is left if nothing is done


def _spectrum(x: Samples, size: int) -> Complexes:
    """With strong lines held down, since a tone correlates at every delay."""
    x = np.where(np.isfinite(x), x, 0)
    x = x - x.mean()
    ramp = np.sin(np.linspace(0, np.pi / 2, len(x) // 16 + 1, dtype=np.float32)) ** 2
    x[: len(ramp)] *= ramp  # a tone's cut ends would match each other
    x[-len(ramp) :] *= ramp[::-1]
    spectrum = fft.fft(x / (np.abs(x).max() or 1), size)
    powers = spectrum.real**2 + spectrum.imag**2
    return spectrum / np.sqrt(
        powers + 4 * np.median(powers[:: 1 + size // 4096]) + 1e-6 * powers.mean() + 1e-30
    )


def find_delays(channel: Callable[[int], Samples], count: int, most: int) -> Delays:
    """`channel(k)` gives each channel's samples. The reference is one that others match."""
    length = len(channel(0))
    most = min(most, length // 2)
    size = fft.next_fast_len(length + most + 2 * REACH)
    best = Delays(np.full(count, np.nan), np.ones(count))
    for reference in range(min(count - 1, 3)):
        against = _spectrum(channel(reference), size).conj()
        found = [
            (0.0, 1.0)
            if k == reference
            else _delay(_spectrum(channel(k), size) * against, most, length)
            for k in range(count)
        ]
        delays = Delays(*np.array(found).T)
        told = np.isfinite(delays.samples).sum()
        if told > max(1, np.isfinite(best.samples).sum()):
            best = delays
        if 2 * told > count:
            break
    return best


def _delay(cross: Complexes, most: int, length: int) -> tuple[float, float]:
    """A real delay turns the phase steadily across the band.

    Two signals from different directions can put the correlation's peak elsewhere, with a phase
    that is flat within each. And noise moves the peak too. Neither may move channels that are in
    step.
    """
    delay, kept = _peak(fft.ifft(cross), most, length)
    if not delay or np.isnan(delay):
        return delay, kept
    turned = fft.fftshift(cross * np.exp(2j * np.pi * delay * fft.fftfreq(len(cross))))
    bins = turned[: len(cross) // _BANDS * _BANDS].reshape(_BANDS, -1)
    sums = bins.sum(axis=1)
    across = (bins * np.exp(-1j * np.angle(sums))[:, None]).imag
    variances = np.sum(across**2, axis=1) * len(cross) / length / (np.abs(sums) ** 2 + 1e-30) + 1e-9
    is_clear, omegas = variances < 0.08, 2 * np.pi * np.arange(_BANDS) / _BANDS
    weights = is_clear / variances if is_clear.sum() > 1 else 1 / variances
    error = np.sum(weights * (omegas - np.average(omegas, weights=weights)) ** 2) ** -0.5
    lag = int(np.clip(is_clear.sum() // 12, 1, 4))
    if len(pairs := np.flatnonzero(is_clear[lag:] & is_clear[:-lag])) >= 5:
        slopes = -np.angle(sums[pairs + lag] * sums[pairs].conj()) / omegas[lag]
        local = float(np.median(slopes))
        local_error = 1.9 * float(np.median(np.abs(slopes - local))) / np.sqrt(len(pairs))
        if abs(local) > 2 * local_error + _LEAST_FRACTION:
            delay, error = delay + local, local_error + _LEAST_FRACTION
    return (0.0, 1.0) if abs(delay) < _SIGMAS * error else (delay, kept)


def agreement(x: Samples) -> Floats:
    """Each channel's mean coherence with the others."""
    x = np.nan_to_num(x)
    x = x / (np.abs(x[:, ::16]).max(axis=1, keepdims=True) + np.float32(1e-30))
    x -= x.mean(axis=1, keepdims=True)
    products = np.abs(x @ x.conj().T)
    sizes = np.sqrt(products.diagonal(), dtype=float) + 1e-30
    return np.maximum(np.sum(products / np.outer(sizes, sizes), axis=1) - 1, 0) / max(len(x) - 1, 1)


def _peak(correlation: Complexes, most: int, length: int) -> tuple[float, float]:
    lags = np.arange(-most, most + 1)
    overlap = (1 - np.abs(lags) / length).astype(np.float32)
    heights = np.abs(correlation[lags]) / overlap
    scores = heights**2 * overlap
    top = int(np.argmax(scores))
    chance = np.median(scores[:: 1 + most // 2048]) / np.log(2)  # the mean of what is no peak
    if not scores[top] > 1.3 * chance * np.log(len(lags) / _FALSE_ALARMS):
        return np.nan, 1.0
    rivals = np.flatnonzero(heights > _RIVAL * heights[top])
    rivals = rivals[scores[rivals] > _RIVAL**2 * scores[top] * overlap[rivals]]
    if np.ptp(rivals) > _WIDEST_PEAK or np.ptp(rivals) > 4 * len(rivals):  # the signal repeats
        if heights[most] < 0.9 * heights[top]:
            return np.nan, 1.0
        top = most
    around = np.arange(-REACH, REACH + 1)
    fractions = np.arange(-_STEPS, _STEPS + 1) / _STEPS
    fine = np.abs(_taps(fractions[:, None]) @ correlation[lags[top] + around])
    kept = float(abs(correlation[0]) / fine.max())
    is_ragged = np.ptp(rivals) >= len(rivals)  # then noise chose the top of a broad peak
    if is_ragged and scores[top] * (1 - kept) ** 2 < 1.5 * _SIGMAS**2 * chance:
        return 0.0, 1.0
    return float(lags[top] + fractions[np.argmax(fine)]), kept


def _taps(fraction: Floats | float) -> Floats:
    distance = np.arange(-REACH, REACH + 1) - fraction
    return np.sinc(distance) * np.cos(np.pi / 2 * distance / (REACH + 1)) ** 2


def advances(delays: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """How far ahead to read each channel. One of unknown delay is left as it is.

    `otherwise` is how they are read now. The earliest known channel stays on a whole one.
    """
    known = np.isfinite(delays)
    now = np.broadcast_to(otherwise, delays.shape)
    if not known.any():
        return now.astype(float)
    relative = delays - delays[known].min()
    whole = np.round(relative)
    relative = np.where(np.abs(relative - whole) < _LEAST_FRACTION, whole, relative)
    ahead = np.where(known, relative + np.round(np.median((now - relative)[known])), now)
    return ahead - np.floor(ahead.min())


def advanced(
    read: Callable[[int, int], Samples], start: int, count: int, advance: float
) -> Samples:
    """`count` samples from `start + advance` on. `read` pads the stream with zeros."""
    whole = round(advance)
    if whole == advance:
        return read(start + whole, count)
    around = read(start + whole - REACH, count + 2 * REACH)
    taps = _taps(advance - whole).astype(np.float32)
    return (np.correlate(around.real, taps) + 1j * np.correlate(around.imag, taps)).astype(
        np.complex64
    )
