"""The channel behind readings of power: p = drift * (|direct + mask . h|² + floor).

Powers fix the channel only up to a common phase and a conjugate. Neither changes the best mask.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.sparse import linalg

from ..checks import Complexes, Floats, Mask

_SOFTENING = 0.3  # of the median power: weaker readings count as no more exact than one this strong
_USUAL_ERROR = 0.06  # of a reading's amplitude, which is 0.5 dB
_LIKELY_DRIFT = np.array([0.05, 0.02, 0.01])  # of the amplitude, in three Legendre polynomials
_OUTLIER_SIGMAS = 3
_PROOF_OF_DRIFT = 16  # chi-squared of three degrees, which chance passes once in a thousand


class PowerFit(NamedTuple):
    h: Complexes
    direct: complex
    floor: float  # noise, which no mask changes
    error_db: float  # the typical distance of a reading from the fit, outliers apart
    strong_error_db: float  # the same among the stronger half, since near a null all is far in dB
    spread_db: float  # the typical distance from the readings' median, drift apart
    outliers: float  # the share of readings that are far from the fit
    blur: float  # the power that the channels' errors typically add to a predicted null
    drift: Floats  # the source's power at each reading, as a factor on `predict`

    def predict(self, masks: Mask) -> Floats:
        return np.abs(self.direct + masks @ self.h) ** 2 + self.floor


class _Problem:
    """The unknowns are (real parts, imaginary parts, root of the floor, drift), in one vector.

    Elements are coded as ±1, which keeps the constant apart from them.
    """

    def __init__(self, masks: Mask, powers: Floats, times: Floats, softening: float) -> None:
        count, self.size = len(masks), masks.shape[1] + 1
        self.unit = _level(powers[powers > 0])
        # Each element's column is scaled to give it an unknown near 1.
        self.scales = np.append(1, np.full(self.size - 1, (self.size - 1) ** -0.5))
        self.design = (np.c_[np.ones(count), 2.0 * masks - 1] * self.scales).astype(np.float32)
        self.powers = powers / self.unit
        self.amplitudes, self.weights = np.sqrt(self.powers), (self.powers + softening) ** -0.5
        self.trends = np.polynomial.legendre.legvander(2 * times - 1, 3)[:, 1:] * _LIKELY_DRIFT
        self.stiffness = np.r_[
            np.tile(np.append(0.05, np.ones(self.size - 1) * 1.5), 2), 1, 0.5, 0.5, 0.5
        ]
        # The constant and the drift are in every reading, so a step in them must be shorter.
        self.steps = np.r_[
            np.tile(self.scales[-1] / self.scales, 2),
            self.scales[-1],
            np.ones(3) * self.scales[-1] / _LIKELY_DRIFT,
        ]

    def model(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        sums = (x[:-4].reshape(2, -1).astype(np.float32) @ self.design.T).astype(float)
        plain = np.sqrt(sums[0] ** 2 + sums[1] ** 2 + x[-4] ** 2 + 1e-12)
        return sums, plain, np.exp(np.clip(self.trends @ x[-3:], -5, 5))

    def errors(self, x: Floats) -> Floats:
        _, plain, drift = self.model(x)
        return (plain * drift - self.amplitudes) * self.weights

    def cost(self, scaled: Floats, sigma: float, tolerance: float) -> tuple[float, Floats]:
        """Cauchy's loss, which is a square up to `tolerance` and hardly grows beyond."""
        x = scaled * self.steps
        sums, plain, drift = self.model(x)
        errors = (plain * drift - self.amplitudes) * self.weights
        excess = 1 + (errors / tolerance) ** 2
        pull = 2 * errors / excess * self.weights * drift
        slope = ((sums * (pull / plain)).astype(np.float32) @ self.design).ravel()
        slope = np.r_[slope, x[-4] * np.sum(pull / plain), (pull * plain) @ self.trends]
        prior = 2 * sigma**2 * self.stiffness * x
        return tolerance**2 * np.log(excess).sum() + prior @ x, (slope + 2 * prior) * self.steps

    def descend(
        self, x: Floats, sigma: float, tolerance: float, steps: int
    ) -> tuple[float, Floats]:
        found = optimize.minimize(
            self.cost,
            x / self.steps,
            (sigma, tolerance),
            "L-BFGS-B",
            True,
            options={"maxiter": steps, "ftol": 1e-6, "gtol": 0},
        )
        return float(found.fun), found.x * self.steps

    def pack(self, parts: Complexes) -> Floats:
        level = _level((self.design @ parts.real) ** 2 + (self.design @ parts.imag) ** 2)
        parts = parts / (math.sqrt(level) or 1)
        return np.r_[parts.real, parts.imag, 0.05, 0, 0, 0]

    def leading(self, weights: Floats, count: int) -> Floats:
        """The directions (count, size) in which the readings with large `weights` lie."""
        signs, weights = self.design / self.scales.astype(np.float32), weights.astype(np.float32)
        if self.size < 400:
            modes = np.linalg.eigh((signs.T * weights) @ signs)[1][:, -count:]
        else:
            shape = self.size, self.size
            product = linalg.LinearOperator(
                shape, lambda v: (signs @ v * weights) @ signs, dtype=np.float32
            )
            modes = linalg.eigsh(
                product, count, which="LA", v0=np.ones(self.size, np.float32), tol=1e-2
            )[1]
        return modes.T[::-1] / self.scales

    def starts(self, rng: np.random.Generator, randoms: int) -> list[Floats]:
        powers = np.minimum(self.powers, 8)
        first, second = self.leading(1 - 1.3 / (powers + 0.3), 2)
        # Under a strong direct path, amplitudes are linear in the parts that are in phase with it.
        amplitudes = np.sqrt(powers)
        linear = linalg.lsqr(self.design, amplitudes, damp=0.5, iter_lim=30)[0]
        left = (amplitudes - self.design @ linear) * amplitudes
        size = np.linalg.norm(linear * self.scales * (self.scales < 1)) or 1
        across = [
            *self.leading(left - left.mean(), 2),
            *(rng.normal(size=(randoms, self.size)) * self.scales[-1] / self.scales),
        ]
        guesses = [first + 1j * second, *(linear + 1j * size * np.append(0, v[1:]) for v in across)]
        return [self.pack(guess) for guess in guesses]


def fit_powers(
    masks: Mask,
    powers: Floats,
    last: PowerFit | None = None,
    *,
    afresh: bool = True,
    softening: float = _SOFTENING,
) -> PowerFit:
    """From readings in the order in which they were taken. A missing one is NaN.

    The cost has false minima, so it is tried from `last` and, if `afresh`, from several guesses.
    """
    known = np.isfinite(powers)
    times = np.linspace(0, 1, len(powers))[known]
    problem = _Problem(masks[known], powers[known], times, softening)
    rng, size = np.random.default_rng(len(powers)), problem.size
    starts = problem.starts(rng, 4 if size < 100 else 0) if afresh or last is None else []
    if last is not None:
        parts = np.append(last.direct + last.h.sum() / 2, last.h / 2) / problem.scales
        starts.append(problem.pack(parts))
    x = min(
        (problem.descend(start, _USUAL_ERROR, 0.4, 80) for start in starts), key=lambda r: r[0]
    )[1]
    freedom = max(1 - 2 * size / len(times), 0.1)  # the share of the error that the fit has left
    for _ in range(2):
        sigma = max(
            _typical(problem.errors(x)) / math.sqrt(freedom),
            1e-3 if freedom > 0.2 else _USUAL_ERROR,
        )
        cost, x = problem.descend(x, sigma, _OUTLIER_SIGMAS * sigma, 100)
    # A drift that is not there would take its share of what the channels should explain.
    trends, problem.trends = problem.trends, 0 * problem.trends
    steady_cost, steady = problem.descend(
        np.r_[x[:-3], 0, 0, 0], sigma, _OUTLIER_SIGMAS * sigma, 40
    )
    if steady_cost < cost + _PROOF_OF_DRIFT * sigma**2:
        x = steady
    else:
        problem.trends = trends

    _, plain, drift = problem.model(x)
    scale = math.sqrt(problem.unit)
    parts = (x[:size] + 1j * x[size:-4]) * problem.scales * scale
    levels = 10 * np.log10(problem.powers + 1e-9)
    misses = 20 * np.log10(plain * drift) - levels
    error_db = _typical(misses) / math.sqrt(freedom)
    steady_levels = levels - 20 * np.log10(drift)
    amplitude_error = _typical(plain * drift - problem.amplitudes) * scale
    return PowerFit(
        2 * parts[1:],
        complex(parts[0] - parts[1:].sum()),
        float(x[-4] * scale) ** 2,
        error_db,
        _typical(misses[levels >= np.median(levels)]) / math.sqrt(freedom),
        _typical(steady_levels - np.median(steady_levels)),
        float(np.mean(np.abs(misses) > 3 + 4 * error_db)),
        2 * amplitude_error**2 * (1 - freedom) / freedom,
        np.interp(np.linspace(0, 1, len(powers)), times, drift**2),
    )


def refit_for_nulls(masks: Mask, powers: Floats, fit: PowerFit) -> PowerFit:
    """With more weight on the weak readings."""
    return fit_powers(masks, powers, fit, afresh=False, softening=0.01)


def _level(powers: Floats) -> float:
    """The median; or that of the first half, where a search has gone on to read nulls."""
    return float(max(np.median(powers), np.median(powers[: len(powers) // 2 + 1])))


def _typical(errors: Floats) -> float:
    """Their standard deviation, were they Gaussian, by their median."""
    return 1.483 * float(np.median(np.abs(errors)))
