"""A first fit of interferers' channels, from the power that they leave under each mask.

A reading is |G m|² + noise. G is real, with two rows for each interferer: the parts of its
channel. Powers fix G only up to a rotation of its rows, which changes no mask's power.
"""

import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats
from ...kernels import InterfererFilter

_STARTS, _STEPS = 10, 24


class Readings(NamedTuple):
    masks: Floats  # (readings, N)
    powers: Floats  # over the noise
    variances: Floats  # of their logarithms
    times: Floats


def _starts(
    readings: Readings, rows: int, power: float, rng: np.random.Generator, guess: Floats | None
) -> Floats:
    masks, size = readings.masks, readings.masks.shape[1]
    g = rng.normal(size=(_STARTS, rows, size)) * math.sqrt(power)
    if guess is not None:
        g[0] *= 0.2
        g[0, : len(guess)] += guess[:rows]
    if rows > 2:  # which comes with readings enough for a linear fit
        g[1] = g[1] * 0.05 + _linear_fit(readings, rows, power)
        return g[:2]
    # Loud readings tend to lie along the rows of G, and quiet ones across them.
    signs, relative = 2 * masks - 1, readings.powers / masks.sum(axis=1)
    pull = (1 - 1.3 / (relative / np.median(relative) + 0.3)) * (readings.variances < 1)
    modes = np.linalg.eigh((signs.T * (pull - pull.mean())) @ signs)[1][:, -rows:].T
    flips = rng.choice([-1, 1], (_STARTS // 2 - 1, rows, 1))
    g[1 : _STARTS // 2] = g[1 : _STARTS // 2] / 2 + modes * math.sqrt(power * size) * flips
    return g


def _linear_fit(readings: Readings, rows: int, power: float) -> Floats:
    """The powers are linear in G'G, whose strongest modes are then G's rows."""
    size = readings.masks.shape[1]
    down, across = np.triu_indices(size)
    weights = 1 / readings.powers / np.sqrt(readings.variances)
    terms = readings.masks[:, down] * readings.masks[:, across] * weights[:, None]
    prior = np.eye(len(down)) / (4 * rows * power**2)
    form = np.zeros((size, size))
    form[down, across] = np.linalg.solve(
        terms.T @ terms + prior, terms.T @ ((readings.powers - 1) * weights)
    )
    strengths, modes = np.linalg.eigh((form + form.T) / 2)
    g = np.zeros((rows, size))
    g[:size] = (modes * np.sqrt(np.maximum(strengths, 0))).T[::-1][:rows]
    return g


def fit_afresh(
    readings: Readings, rows: int, speed: float, rng: np.random.Generator, guess: Floats | None
) -> tuple[InterfererFilter, Floats]:
    """Levenberg and Marquardt's method, from several starts at once. Also returns the errors."""
    masks, size = readings.masks, readings.masks.shape[1]
    levels = np.log(readings.powers) + np.minimum(readings.variances, 0.2) / 2
    power = max(float(np.mean(readings.powers) - 1), 0.1) / float(masks.sum(axis=1).mean()) / rows
    g = _starts(readings, rows, power, rng, guess)
    damping, prior = np.full(len(g), 3.0), np.eye(rows * size) / power / 2

    def judged(g: Floats, floor: float, tolerance: float) -> tuple[Floats, Floats, Floats, Floats]:
        sums = masks @ g.swapaxes(1, 2)
        expected = np.sum(sums**2, axis=2) + 1 + floor
        errors = np.log(np.exp(levels) + floor) - np.log(expected)
        excess = 1 + errors**2 / readings.variances / tolerance
        costs = tolerance * np.log(excess).sum(axis=1) + np.sum(g**2, axis=(1, 2)) / power / 2
        slopes = (2 * sums / expected[..., None])[..., None] * masks[:, None]
        return costs, errors, 1 / excess / readings.variances, slopes.reshape(*errors.shape, -1)

    for step in range(_STEPS):
        # Deep nulls are narrow valleys, so they are filled in at first, and nothing is an outlier.
        floor = power * rows * 0.6**step * (step < _STEPS - 6)
        tolerance = 5 if step >= _STEPS - 6 else 200
        costs, errors, weights, slopes = judged(g, floor, tolerance)
        weighted = (slopes * weights[..., None]).swapaxes(1, 2)
        curvature = weighted @ slopes + prior
        pulls = weighted @ errors[..., None] - prior @ g.reshape(len(g), -1, 1)
        steps = np.linalg.solve(curvature + prior * 2 * damping[:, None, None], pulls)
        tried = g + steps.reshape(g.shape)
        is_better = judged(tried, floor, tolerance)[0] < costs
        g[is_better], damping = tried[is_better], damping * np.where(is_better, 0.4, 8)
    best = int(np.argmin(costs))
    misfit = float(np.mean(np.minimum(errors[best] ** 2 / readings.variances, 25)))
    misfit /= max(1 - rows * size / len(masks), 0.3)
    covariance = np.linalg.inv(curvature[best]) * max(misfit, 1) * 2
    found = InterfererFilter(g[best], covariance, float(readings.times.mean()), speed)
    found.misfit = misfit / found.plain_misfit
    return found, errors[best]
