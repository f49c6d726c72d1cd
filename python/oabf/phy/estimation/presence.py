"""Whether some samples hold more than a receiver's own noise."""

import math

import numpy as np

from ...checks import Samples
from ...kernels import shows_signal

_MOST_ANTENNAS = 16
_LEAST_CORRELATION = 0.3  # of neighbouring samples; a radio's own filter leaves less in its noise
_SIGMAS = 6
_PIECE = 128  # samples


def hears_signal(samples: Samples) -> bool:
    """Noise is Gaussian, nearly white, and each antenna's own. `samples` is (N, count)."""
    x = samples[np.isfinite(samples).all(axis=1)][:_MOST_ANTENNAS].astype(np.complex128)
    x -= x.mean(axis=1, keepdims=True)
    powers = np.mean(np.abs(x) ** 2, axis=1)
    x, count = x[powers > 0] / np.sqrt(powers[powers > 0, None]), samples.shape[1]
    if not len(x):
        return False
    # In noise the fourth moment is 2, give or take 2 / sqrt(count). Modulation lowers it and fading
    # raises it, so it is taken piece by piece too.
    pieces = np.abs(x[:, : count // _PIECE * _PIECE].reshape(len(x), -1, _PIECE)) ** 2
    steady = np.mean(pieces**2, axis=2) / np.maximum(np.mean(pieces, axis=2) ** 2, 1e-30)
    fourth_moments = np.array([np.mean(pieces**2, axis=(1, 2)), steady.mean(axis=1)])
    neighbours = np.abs(np.mean(x[:, 1:] * x[:, :-1].conj(), axis=1))
    return bool(
        np.abs(fourth_moments - 2).max() > _SIGMAS * 2 / math.sqrt(count)
        or neighbours.max() > _LEAST_CORRELATION
        or (len(x) > 1 and shows_signal(x @ x.conj().T / count, count / 2))
    )
