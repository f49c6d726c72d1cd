"""The weights of the digital combiners, from an estimate."""

import numpy as np

from ..checks import InputError, Samples
from .covariance import NO_COVARIANCE, mvdr_weights
from .estimate import Estimates
from .rules import usable_noise
from .schemes import scheme_weights

DIGITAL_SCHEMES = "maximum-ratio", "phase-aligned"
COMBINER_SCHEMES = *DIGITAL_SCHEMES, "mvdr"  # the last needs a covariance


def digital_weights(estimates: Estimates, scheme: str) -> Samples:
    """A row for each, of unit length or all zero. An antenna with no usable estimate gets none."""
    noise = usable_noise(estimates.noise)
    h = estimates.h.astype(complex) / (1 if noise is None or scheme == "mvdr" else noise)
    usable = np.isfinite(h)
    h = np.where(usable, h, 0)
    if scheme != "mvdr":
        weights = scheme_weights(h[:, None], scheme, 0)[:, 0]
    elif estimates.covariance is None:
        raise InputError(NO_COVARIANCE)
    else:
        both = usable[:, None] & usable[:, :, None]
        weights = mvdr_weights(h, np.where(both, estimates.covariance, np.eye(h.shape[1])))
    lengths = np.linalg.norm(weights, axis=1, keepdims=True)
    return (weights / np.where(lengths > 0, lengths, 1)).astype(np.complex64)
