"""Interferers' channels, from the power that they leave under each mask.

A reading is |G m|² + noise. G is real, with two rows for each interferer: the parts of its
channel. Powers fix G only up to a rotation of its rows, which changes no mask's power.
"""

import copy
import itertools
import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats

_OUTLIER = 3.0  # standard deviations, beyond which a reading pulls no harder
_STARTS, _STEPS = 10, 24
_PLAIN = 3  # times their variance, by which a moving channel's readings may miss
_MEMORY = 0.8  # what a score keeps at each update


class Readings(NamedTuple):
    masks: Floats  # (readings, N)
    powers: Floats  # over the noise
    variances: Floats  # of their logarithms
    times: Floats


class InterfererFilter:
    """An extended Kalman filter on G and its rate of change. `speed` is in radians a sample."""

    def __init__(self, g: Floats, covariance: Floats, time: float, speed: float) -> None:
        self.state, self.time, self.speed = np.stack([g, 0 * g]), time, speed
        self._power = float(np.mean(g**2))
        self.covariance = np.kron(np.diag([1.0, 0]), covariance)
        self.covariance[g.size :, g.size :] += np.eye(g.size) * self._power * speed**2
        self.score = 0.0  # the log-likelihood of the latest readings, before it had seen them
        self.misfit = 1.0  # their squared errors over what the readings' own would be
        self.updates = 0
        self._forget_rotations()

    @property
    def rows(self) -> int:
        return self.state.shape[1]

    @property
    def speed_seen(self) -> float:
        return math.sqrt(float(np.mean(self.state[1] ** 2)) / self._power)

    def at_speed(self, speed: float) -> "InterfererFilter":
        other, size = copy.deepcopy(self), self.state[0].size
        extra = max(speed**2 - self.speed**2, 0) * self._power
        other.covariance[size:, size:] += np.eye(size) * extra
        other.speed = speed
        return other

    def channels(self, time: float) -> Floats:
        return self.state[0] + self.state[1] * (time - self.time)

    def uncertainty(self, masks: Floats, time: float) -> Floats:
        """The power that G's errors add under each mask, on average."""
        steps = np.array([1, time - self.time])
        blocks = self.covariance.reshape(self.state.shape * 2)
        summed = np.einsum("s,t,sratrb->ab", steps, steps, blocks)
        return np.sum(masks @ summed * masks, axis=1)

    def update(self, readings: Readings, time: float) -> Floats:
        """Returns each reading's error, as a logarithm."""
        self._advance(time)
        masks, ages = readings.masks, readings.times - time
        sums = masks @ self.state[0].T + (masks @ self.state[1].T) * ages[:, None]
        blur = self.uncertainty(masks, time)
        expected = np.sum(sums**2, axis=1) + blur + 1
        errors = np.log(readings.powers / expected) + np.minimum(readings.variances, 0.2) / 2
        slopes = (2 * sums / expected[:, None])[:, :, None] * masks[:, None]
        slopes = np.hstack([slopes := slopes.reshape(len(masks), -1), slopes * ages[:, None]])
        spread = slopes @ self.covariance
        own = readings.variances + 2 * (blur / expected) ** 2
        shared = spread @ slopes.T
        totals = shared.diagonal() + own
        shared += np.diag(own + totals * np.maximum(errors**2 / totals / _OUTLIER**2 - 1, 0))
        inverse = np.linalg.inv(shared)
        surprise = float(errors @ inverse @ errors)
        self.score = _MEMORY * self.score - (surprise + np.linalg.slogdet(shared)[1]) / 2
        # A filter that is unsure of everything is never surprised, so the plain errors count too.
        plain = float(np.mean(np.minimum(errors**2 / readings.variances, 25)))
        self.misfit += 0.3 * (max(surprise / len(errors), plain / _PLAIN) - self.misfit)
        gains = inverse @ spread
        self.state += (errors @ gains).reshape(self.state.shape)
        self.covariance -= spread.T @ gains
        self.covariance = (self.covariance + self.covariance.T) / 2  # or rounding would grow
        self._forget_rotations()
        self.updates += 1
        return errors

    def _advance(self, time: float) -> None:
        """The rate of change is a random walk, which fades as fast as the channel turns."""
        self._power += 0.05 * (float(np.mean(self.state[0] ** 2)) - self._power)
        elapsed, size, self.time = time - self.time, self.state[0].size, time
        kept = math.exp(-self.speed * elapsed / 2)
        self.state[0] += self.state[1] * elapsed
        self.state[1] *= kept
        for side in (self.covariance, self.covariance.T):
            side[:size] += side[size:] * elapsed
            side[size:] *= kept
        self.covariance.reshape(-1)[size * (2 * size + 1) :: 2 * size + 1] += (
            self._power * self.speed**2 * (1 - kept**2)
        )

    def _forget_rotations(self) -> None:
        """No reading bounds them, and they would pass for an uncertainty of the powers."""
        turns = np.linalg.qr(_rotations(self.state[0]).T)[0]
        size = len(turns)
        for side, part in itertools.product(
            (self.covariance, self.covariance.T), (slice(size), slice(size, None))
        ):
            side[part] -= turns @ (turns.T @ side[part])


def _rotations(g: Floats) -> Floats:
    pairs = list(itertools.combinations(range(len(g)), 2))
    turns = np.zeros((len(pairs), *g.shape))
    for k, (first, second) in enumerate(pairs):
        turns[k, first], turns[k, second] = g[second], -g[first]
    return turns.reshape(len(pairs), -1)


def fit_afresh(
    readings: Readings, rows: int, speed: float, rng: np.random.Generator, guess: Floats | None
) -> tuple[InterfererFilter, Floats]:
    """Levenberg and Marquardt's method, from several starts at once. Also returns the errors."""
    masks, size = readings.masks, readings.masks.shape[1]
    levels = np.log(readings.powers) + np.minimum(readings.variances, 0.2) / 2
    power = max(float(np.mean(readings.powers) - 1), 0.1) / float(masks.sum(axis=1).mean()) / rows
    g = rng.normal(size=(_STARTS, rows, size)) * math.sqrt(power)
    # Loud readings tend to lie along the rows of G, and quiet ones across them.
    signs, relative = 2 * masks - 1, readings.powers / masks.sum(axis=1)
    pull = (1 - 1.3 / (relative / np.median(relative) + 0.3)) * (readings.variances < 1)
    modes = np.linalg.eigh((signs.T * (pull - pull.mean())) @ signs)[1][:, -rows:].T
    g[1 : _STARTS // 2] = g[1 : _STARTS // 2] / 2 + modes * math.sqrt(power * size) * rng.choice(
        [-1, 1], (_STARTS // 2 - 1, rows, 1)
    )
    if guess is not None:
        g[0] *= 0.2
        g[0, : len(guess)] += guess[:rows]
    damping, prior = np.full(_STARTS, 3.0), np.eye(rows * size) / power / 2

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
        pulls = weighted @ errors[..., None] - prior @ g.reshape(_STARTS, -1, 1)
        tried = g + np.linalg.solve(curvature + prior * 2 * damping[:, None, None], pulls).reshape(
            g.shape
        )
        is_better = judged(tried, floor, tolerance)[0] < costs
        g[is_better], damping = tried[is_better], damping * np.where(is_better, 0.4, 8)
    best = int(np.argmin(costs))
    misfit = float(np.mean(np.minimum(errors[best] ** 2 / readings.variances, 25)))
    misfit /= max(1 - rows * size / len(masks), 0.3)
    covariance = np.linalg.inv(curvature[best]) * max(misfit, 1) * 2
    found = InterfererFilter(g[best], covariance, float(readings.times.mean()), speed)
    found.misfit = misfit / _PLAIN
    return found, errors[best]
