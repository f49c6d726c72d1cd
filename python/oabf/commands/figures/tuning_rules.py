"""`tune` beside the rules that surfaces are commonly tuned by, on simulated readings."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ...beamforming.solver import solve
from ...channels.fading import gaussian
from ...checks import Floats, Mask
from ...tuning.search import tune

Measure = Callable[[Mask], float]
NOISE_DB = 0.5
BUDGETS = 1, 2, 3, 4, 6, 10  # readings for each element, in the figure


def _at_random(measure: Measure, size: int, readings: int, rng: Generator) -> tuple[Mask, Floats]:
    masks = rng.random((readings, size)) < 0.5
    return masks, np.array([measure(mask) for mask in masks])


def majority_vote(measure: Measure, size: int, readings: int, rng: Generator) -> Mask:
    """Each reading votes for its own mask if it is above the median, and against it if not."""
    masks, powers = _at_random(measure, size, readings, rng)
    return np.sign(powers - np.median(powers)) @ (2.0 * masks - 1) > 0


def conditional_mean(measure: Measure, size: int, readings: int, rng: Generator) -> Mask:
    """Each element takes the state under which the mean power was higher."""
    masks, powers = _at_random(measure, size, readings, rng)
    return (powers - powers.mean()) @ masks > 0


def single_flips(measure: Measure, size: int, readings: int, rng: Generator) -> Mask:
    """Flips each element in turn, and keeps the flip if the reading beats the best so far."""
    mask = rng.random(size) < 0.5
    best = measure(mask)
    for turn in range(readings - 1):
        mask[turn % size] ^= True
        if (power := measure(mask)) > best:
            best = power
        else:
            mask[turn % size] ^= True
    return mask


RULES: dict[str, Callable[[Measure, int, int, Generator], Mask]] = {
    "tune": lambda measure, size, readings, rng: tune(measure, size, readings).mask,
    "conditional sample mean": conditional_mean,
    "majority vote": majority_vote,
    "single flips": single_flips,
}


def loss_db(rule: str, size: int, readings: int, direct_size: float, seed: int) -> float:
    """Under the best mask, on one Rayleigh channel. The direct path is `direct_size` times √N."""
    rng = np.random.default_rng([seed, size])
    h, direct = gaussian(rng, (size,)), direct_size * size**0.5

    def power(mask: Mask) -> float:
        return float(abs(direct + mask @ h) ** 2)

    def measure(mask: Mask) -> float:
        return power(mask) * 10 ** (rng.normal(0, NOISE_DB) / 10)

    found = power(RULES[rule](measure, size, readings, rng))
    return float(10 * np.log10(solve(h, "oabf-s", direct=direct).gain / max(found, 1e-9)))


def mean_loss_db(rule: str, size: int, readings: int, trials: int, seed: int = 0) -> float:
    """Every other trial has a direct path."""
    return float(
        np.mean([loss_db(rule, size, readings, k % 2 == 1, seed + k) for k in range(trials)])
    )
