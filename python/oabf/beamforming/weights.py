"""The weights of the digital combiners, from an estimate."""

import numpy as np

from ..checks import Samples
from .estimate import Estimate
from .rules import usable_noise
from .schemes import scheme_weights

DIGITAL_SCHEMES = "maximum-ratio", "phase-aligned"


def digital_weights(estimate: Estimate, scheme: str) -> Samples:
    """Of unit length, or all zero. An antenna with no usable estimate gets none."""
    noise = usable_noise(estimate.noise)
    h = estimate.h.astype(complex) / (1 if noise is None else noise)
    weights = scheme_weights(np.where(np.isfinite(h), h, 0)[None], scheme, 0)[0]
    return (weights / (np.linalg.norm(weights) or 1)).astype(np.complex64)
