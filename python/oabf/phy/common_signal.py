"""One signal that all antennas share, fitted to their covariance R = h h* + diag(noise).

A strong antenna and a noisy one both raise R's diagonal, but only signal shows off it. Three
antennas give as many products as gains, so from three on the two can be told apart.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import Complexes, Floats

_FALSE_ALARMS = 1e-6  # a window
_LEAST_NOISE = 1e-12  # of an antenna's power
_CHAINS_DIFFER_BY = 4  # at most, in the power of their noise
_MOST_STEPS, _CLOSE_ENOUGH = 60, 1e-3


class Fit(NamedTuple):
    h: Complexes  # for a signal of unit power
    noise: Floats
    misfit: float  # the negative log-likelihood of a sample, less a constant


def fit_common_signal(covariance: Complexes, independent_samples: float) -> Fit:
    """With equal noise, which is the more accurate, unless the samples show that it differs."""
    powers, count = covariance.diagonal().real, len(covariance)
    equal = _given_noise_ratios(covariance, np.ones(count))
    if count < 3:
        return equal
    bar = special.gammainccinv((count - 1) / 2, _FALSE_ALARMS) / independent_samples
    start = _given_noise_ratios(covariance, powers)
    unevenness = math.log(equal.noise.mean()) - np.log(equal.noise).mean()
    if count * unevenness < bar / 4 and equal.misfit < start.misfit + bar:
        return equal
    unequal = _given_noise_ratios(covariance, _noise_from_products(covariance, start.h))
    return unequal if unequal.misfit + bar < equal.misfit else equal


def shows_signal(covariance: Complexes, independent_samples: float) -> bool:
    """Whether the antennas agree more than noise alone would make them.

    The statistic is the log-likelihood ratio of one signal against none. In noise it stays near
    2N, and passes that by a Tracy-Widom variable whose scale goes as the cube root of N.
    """
    powers, count = covariance.diagonal().real, len(covariance)
    if count == 1:
        return True
    # Of two antennas, a dead one leaves no agreement to see: only a difference in power.
    is_lopsided = count == 2 and powers.max() > _CHAINS_DIFFER_BY * powers.min()
    scale = np.sqrt(np.full(count, powers.mean()) if is_lopsided else powers)
    strongest = np.linalg.eigvalsh(covariance / np.outer(scale, scale))[-1]
    rest = max((count - strongest) / (count - 1), _LEAST_NOISE)
    evidence = -independent_samples * (math.log(strongest) + (count - 1) * math.log(rest))
    return evidence > 2 * count + 6.5 * count ** (1 / 3) + 6


def _given_noise_ratios(covariance: Complexes, ratios: Floats) -> Fit:
    """The strongest mode, once each antenna's noise is brought to the same level."""
    scale, powers = np.sqrt(ratios), covariance.diagonal().real
    levels, modes = np.linalg.eigh(covariance / np.outer(scale, scale))
    floor = max(levels[:-1].mean() if len(levels) > 1 else 0, _LEAST_NOISE * levels[-1])
    h = scale * modes[:, -1] * math.sqrt(max(levels[-1] - floor, 0))
    misfit = np.log(ratios).sum() + math.log(levels[-1]) + (len(levels) - 1) * math.log(floor)
    return Fit(h, np.maximum(powers - np.abs(h) ** 2, _LEAST_NOISE * powers), float(misfit))


def _noise_from_products(covariance: Complexes, h: Complexes) -> Floats:
    """Regresses each antenna on the best sum of the others, which shares none of its noise."""
    powers = covariance.diagonal().real
    products, noise = covariance - np.diag(powers), powers
    for _ in range(_MOST_STEPS):
        snrs = np.abs(h) ** 2 / noise
        others = np.maximum(snrs.sum() - snrs, _LEAST_NOISE * snrs.sum())
        # The full step would turn an error of scale into its inverse, for ever.
        h = (h + products @ (h / noise) / others) / 2
        # No antenna is let far below its last noise, or a passing error would give it all weight.
        before, noise = noise, np.maximum(powers - np.abs(h) ** 2, noise / 4)
        if np.abs(noise / before - 1).max() < _CLOSE_ENOUGH:
            break
    return np.maximum(noise, _LEAST_NOISE * powers)
