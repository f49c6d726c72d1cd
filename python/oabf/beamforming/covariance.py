"""The covariance of noise and interference: checking one, and what it says of an interferer."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Complexes, InputError

MAX_ANTENNAS = 1024
NO_COVARIANCE = "csi came with no covariance: set reject_interference on the channel_estimator too"
_ASYMMETRY = 1e-5  # that single precision can leave, against the largest entry
_STANDS_OUT = 2  # times the noise, for an interferer worth showing


def checked_covariance(covariance: ArrayLike, h: Complexes) -> Complexes:
    """As (..., N, N) for `h` (..., N). An antenna whose h is not finite may have any entries."""
    matrix, size = checks.numeric("covariance", covariance), h.shape[-1]
    if size > MAX_ANTENNAS:
        raise InputError(f"with a covariance, the limit is {MAX_ANTENNAS} antennas, not {size}")
    try:
        if matrix.shape[-2:] != (size, size):
            raise ValueError
        np.broadcast_to(matrix, (*h.shape, size))
    except ValueError:
        raise InputError(
            f"covariance has shape {matrix.shape}, but h needs {(*h.shape, size)}"
        ) from None
    matrix = matrix.astype(complex, copy=False)
    if not (usable := np.isfinite(h)).all():
        matrix = np.where(usable[..., None] & usable[..., None, :], matrix, np.eye(size))
    if not np.isfinite(matrix).all():
        raise InputError("covariance must be finite")
    scale = np.sqrt(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1)))
    allowed = _ASYMMETRY * scale[..., None] * scale[..., None, :]
    if (np.abs(matrix - matrix.swapaxes(-1, -2).conj()) > allowed).any():
        raise InputError(
            "covariance must be Hermitian: the mean of x times its conjugate transpose"
        )
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "covariance must be positive definite: its diagonal has to include the noise"
        ) from None
    return np.broadcast_to(matrix, (*h.shape, size))


def mvdr_weights(h: Complexes, covariance: Complexes) -> Complexes:
    """The digital weights (..., N) with the best SINR, to any scale."""
    return np.linalg.solve(covariance, h[..., None])[..., 0].conj()


def sinr_of(weights: Complexes, h: Complexes, covariance: Complexes) -> np.ndarray:
    """Of the sum of weight times sample, for a signal of unit power."""
    noise = np.einsum("...a,...ab,...b->...", weights, covariance, weights.conj()).real
    return np.abs(np.sum(weights * h, axis=-1)) ** 2 / np.where(noise > 0, noise, np.inf)


def strongest_interferer(covariance: Complexes) -> Complexes | None:
    """Its channel times its amplitude, with any common phase; None if there is only noise."""
    levels, modes = np.linalg.eigh(covariance)
    if not levels[-1] > _STANDS_OUT * levels[0]:
        return None
    mode = modes[:, -1] * np.exp(-1j * np.angle(modes[0, -1]))
    return mode * np.sqrt(levels[-1] - levels[0])
