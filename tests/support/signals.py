"""Frames and impairments, made with NumPy alone."""

import numpy as np

from .reference import gaussian


def qpsk(rng, count):
    return np.exp(1j * np.pi * (rng.integers(4, size=count) + 0.5) / 2)


def faded_frames(rng, pilot, antennas, frames, payload=400, snr_db=20, longest_gap=0):
    """Returns the samples (antennas, time), where each frame starts, and its channel."""
    h, pieces = gaussian(rng, frames, antennas), []
    for gains in h:
        gap = np.zeros(rng.integers(longest_gap + 1))
        pieces.append(np.outer(gains, np.concatenate([gap, pilot, qpsk(rng, payload)])))
    starts = np.cumsum([piece.shape[1] for piece in pieces]) - len(pilot) - payload
    x = np.concatenate(pieces, axis=1)
    return (x + gaussian(rng, *x.shape) * 10 ** (-snr_db / 20)).astype(np.complex64), starts, h


def resample(x, delay, ppm):
    """What a receiver whose clock runs `ppm` fast sees of `x`, `delay` samples late."""
    times = np.arange(x.shape[-1] + 32) / (1 + ppm * 1e-6) - delay
    nearest = np.round(times).astype(int)
    padded, out = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(256, 256)]), 0
    for step in range(-10, 11):
        distance = times - nearest - step
        out = out + padded[..., nearest + step + 256] * (
            np.sinc(distance) * np.cos(np.pi * distance / 22) ** 2
        )
    return out


def turn(x, cycles_per_sample):
    return x * np.exp(2j * np.pi * cycles_per_sample * np.arange(x.shape[-1]))


def clarke(rng, antennas, doppler, length):
    """(length, antennas) of fading by 24 waves from random angles; `doppler` is in cycles a row."""
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, (antennas, 24)))
    waves = np.exp(2j * np.pi * rng.random(shifts.shape)) / np.sqrt(24)
    coarse = np.arange(0, length + 16, 16)
    h = [np.exp(2j * np.pi * np.outer(coarse, f)) @ w for f, w in zip(shifts, waves, strict=True)]
    return np.transpose([np.interp(np.arange(length), coarse, row) for row in h])


def late(x, delay):
    """By any fraction of a sample, and going round at the ends."""
    return np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * np.fft.fftfreq(len(x)) * delay))
