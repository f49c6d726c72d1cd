"""What both ways of measuring give."""

from typing import NamedTuple

import numpy as np

from ...checks import Floats, Mask


class Measured(NamedTuple):
    """Powers of each antenna, and last of the sum over the number of antennas that are on."""

    signal: Floats
    noise: Floats
    error_db: float = 0.0  # of the gain
    doubt: str = ""


def through(masks: Mask, covariances: np.ndarray) -> Floats:
    """From a covariance under each mask, to mean powers as in `Measured`."""
    on = masks / np.sqrt(np.maximum(masks.sum(axis=1, keepdims=True), 1))
    summed = np.sum((covariances.real @ on[:, :, None])[:, :, 0] * on, axis=1)
    return np.c_[np.einsum("waa->wa", covariances).real, summed].mean(axis=0)


def products(x: np.ndarray) -> np.ndarray:
    """The mean of x xᴴ over the last axis."""
    return (x @ x.conj().swapaxes(-1, -2)).astype(complex) / x.shape[-1]


def strongest_modes(covariances: np.ndarray) -> tuple[Floats, np.ndarray]:
    levels, vectors = np.linalg.eigh(covariances)
    return levels[..., -1], vectors[..., -1]
