"""The weights of the digital combiners, from an estimate."""

import numpy as np

from ..checks import InputError, Samples
from .covariance import NO_COVARIANCE, mvdr_weights
from .estimate import Estimate
from .rules import usable_noise
from .schemes import scheme_weights

DIGITAL_SCHEMES = "maximum-ratio", "phase-aligned"
COMBINER_SCHEMES = *DIGITAL_SCHEMES, "mvdr"  # the last needs a covariance


def digital_weights(estimate: Estimate, scheme: str) -> Samples:
    """Of unit length, or all zero. An antenna with no usable estimate gets none."""
    noise = usable_noise(estimate.noise)
    h = estimate.h.astype(complex) / (1 if noise is None or scheme == "mvdr" else noise)
    usable = np.isfinite(h)
    if scheme != "mvdr":
        weights = scheme_weights(np.where(usable, h, 0)[None], scheme, 0)[0]
    elif estimate.covariance is None:
        raise InputError(NO_COVARIANCE)
    else:
        weights = np.zeros_like(h)
        weights[usable] = mvdr_weights(h[usable], estimate.covariance[usable][:, usable])
    return (weights / (np.linalg.norm(weights) or 1)).astype(np.complex64)
