"""Faults that no model of signal and noise allows for. Samples are (windows, N, length)."""

import numpy as np
from scipy import fft, ndimage, special

from ...checks import Floats, Samples

_CLIPPED_SHARE = 1e-3
_FASTEST_DRIFT = 0.05  # cycles a sample; beyond lie the lines that a symbol rate brings
_BY_CHANCE = 1e-6
_NEIGHBOURS = 33  # bins that give a line its background


def copied_channel(x: Samples, numbers: np.ndarray) -> str:
    """A copy's noise adds up like a signal. `numbers` are the channels' own."""
    head = x[: 1 + (1 << 13) // x.shape[2]].transpose(1, 0, 2).reshape(x.shape[1], -1)
    parts = np.concatenate([head.real, head.imag]).astype(float)
    parts -= parts.mean(axis=1, keepdims=True)
    parts /= np.linalg.norm(parts, axis=1, keepdims=True) + 1e-300
    real, imaginary = np.split(parts, 2)
    whole = np.abs((real + 1j * imaginary) @ (real - 1j * imaginary).T) / 2
    alike = np.abs(parts @ parts.T).reshape(2, len(head), 2, -1).max(axis=(0, 2))
    if not len(pairs := np.argwhere(np.triu(np.maximum(alike, whole) > 1 - 1e-8, 1))):
        return ""
    first, second = numbers[pairs[0]]
    return (
        f"channel {second}, or its I or Q, is a copy of channel {first}, noise and all: check the "
        "program that recorded them, or leave one out"
    )


def clipping(x: Samples) -> str:
    """Samples pile up on a converter's last level, where a signal's own peaks thin out."""
    for number, channel in enumerate(x.transpose(1, 0, 2)):
        parts, piled = np.ascontiguousarray(channel).view(np.float32).ravel(), 0
        for side in (parts, -parts):
            rail = side.max()
            last, before = np.count_nonzero(side == rail), side[side < rail].max(initial=-np.inf)
            piled += last * (rail > 0 and last > 8 + np.count_nonzero(side == before))
        if piled > _CLIPPED_SHARE * len(parts):
            return (
                f"{piled / len(parts):.1%} of channel {number}'s values are clipped: record again "
                "at a lower gain"
            )
    return ""


def lines_of(powers: Floats, looks: int) -> tuple[Floats, Floats]:
    """By how much each bin of a mean of periodograms stands out, if it does; and the background."""
    typical = special.gammaincinv(looks, 0.5) / looks
    background = ndimage.median_filter(powers, _NEIGHBOURS, mode="wrap") / typical
    # The margin is for the background's own error.
    bar = special.gammainccinv(looks, _BY_CHANCE / len(powers)) / looks * (1 + 0.5 / looks**0.5)
    return np.where(powers > bar * background, powers - background, 0), background


def drift(beam: Samples, left: Samples) -> float:
    """The power, of what the beam leaves, that is the beam's own signal under a changing gain.

    A steady gain leaves nothing that goes with the beam. One that turns puts a line into the
    spectrum of their product.
    """
    length = beam.shape[1]
    near = np.flatnonzero(np.abs(fft.fftfreq(length)) < max(_FASTEST_DRIFT, _NEIGHBOURS / length))
    spectra = fft.fft(left * beam.conj()[:, None], overwrite_x=True)[:, :, near]
    powers = np.mean(np.sum(spectra.real**2 + spectra.imag**2, axis=1), axis=0, dtype=float)
    lines, _ = lines_of(powers, len(beam))
    return float(lines[1:].sum()) / length**2 / max(float(np.mean(np.abs(beam) ** 2)), 1e-300)


DRIFTS = (
    "the channels drift apart in phase before the next mask, or a second signal comes and goes. "
    "Are the tuners on one oscillator? If the antennas move, use shorter {}"
)
