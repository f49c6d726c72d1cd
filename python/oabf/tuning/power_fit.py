"""The channel behind readings of power: p = drift * (|direct + mask . h|² + floor).

Powers fix the channel only up to a common phase and a conjugate. Neither changes the best mask.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..beamforming.elements import Elements
from ..checks import Complexes, Floats, Mask
from .fit_problem import Problem, typical

_SOFTENING = 0.3  # of the median power: weaker readings count as no more exact than one this strong
_USUAL_ERROR = 0.06  # of a reading's amplitude, which is 0.5 dB
_OUTLIER_SIGMAS = 3
_PROOF_OF_DRIFT = 16  # chi-squared of three degrees, which chance passes once in a thousand
_FOLDS = 6


class Trial(NamedTuple):
    """How the fit does on readings that were kept from it."""

    error_db: float  # the typical distance of a reading from its prediction, outliers apart
    strong_error_db: float  # the same among the stronger half, since near a null all is far in dB
    outliers: float  # the share of readings that are far off
    evidence: float  # that predictions and readings go together, in standard deviations
    slope: float  # of the readings' amplitudes against the predicted ones: 1, if it is right
    slope_error: float


class PowerFit(NamedTuple):
    elements: Elements  # with their states as they were learnt
    h: Complexes
    direct: complex
    floor: float  # noise, which no mask changes
    error_db: float  # a reading's own error, by the fit's residuals
    spread_db: float  # the typical distance from the readings' median, drift apart
    blur: float  # the power that the channels' errors typically add to a predicted null
    drift: Floats  # the source's power at each reading, as a factor on `predict`
    trial: Trial | None = None

    def predict(self, masks: Mask) -> Floats:
        return np.abs(self.direct + self.elements.factors(masks) @ self.h) ** 2 + self.floor

    def spread_over(self, members: np.ndarray) -> "PowerFit":
        """From groups to the elements that have these groups' numbers."""
        states = None if self.elements.states is None else self.elements.table[members]
        return self._replace(
            elements=Elements(len(members), states), h=(self.h / np.bincount(members))[members]
        )

    @property
    def usual_power(self) -> float:
        """The mean under random masks."""
        table = self.elements.table
        mean = abs(self.direct + table.mean(axis=1) @ self.h) ** 2
        return float(mean + table.var(axis=1) @ np.abs(self.h) ** 2 + self.floor)


def fit_powers(
    masks: Mask,
    powers: Floats,
    last: PowerFit | None = None,
    *,
    elements: Elements | None = None,
    times: Floats | None = None,
    afresh: bool = True,
    softening: float = _SOFTENING,
    tries: bool = False,
) -> PowerFit:
    """A missing reading is NaN. `times` run from 0 to 1; by default, as the readings do.

    The cost has false minima, so it is tried from `last` and, if `afresh`, from several guesses.
    With `tries` it also tries the fit on readings that it has not seen.
    """
    known, nominal = np.isfinite(powers), elements or Elements(masks.shape[1])
    times = np.linspace(0, 1, len(powers)) if times is None else times
    problem = Problem(
        last.elements if last else nominal, masks[known], powers[known], times[known], softening
    )
    rng, size = np.random.default_rng(len(powers)), problem.size
    starts = problem.starts(rng, 4 if size < 100 else 0) if afresh or last is None else []
    starts += [problem.start_at(last.h, last.direct)] if last else []
    x = min(
        (problem.descend(start, _USUAL_ERROR, 0.4, 80) for start in starts), key=lambda r: r[0]
    )[1]
    freedom = max(1 - 2 * size / known.sum(), 0.1)  # the share of the error that the fit has left
    for turn in range(2 if nominal.count < 3 else 5):
        sigma = max(
            typical(problem.errors(x)) / math.sqrt(freedom), 1e-3 if freedom > 0.2 else _USUAL_ERROR
        )
        if nominal.count > 2 and turn < 4:
            x = problem.learn_states(x, sigma, nominal)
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
    scale, order = math.sqrt(problem.unit), np.argsort(times[known])
    levels = 10 * np.log10(problem.powers + 1e-9) - 20 * np.log10(drift)
    return PowerFit(
        problem.elements,
        *problem.channel(x),
        float(x[-4] * scale) ** 2,
        typical(20 * np.log10(plain) - levels) / math.sqrt(freedom),
        typical(levels - np.median(levels)),
        2 * (typical(plain * drift - problem.amplitudes) * scale) ** 2 * (1 - freedom) / freedom,
        np.interp(times, times[known][order], drift[order] ** 2),
        _trial(problem, x, sigma) if tries else None,
    )


def _trial(problem: Problem, x: Floats, sigma: float) -> Trial:
    """Each reading is predicted by a fit to the others, a share of them at a time."""
    folds = np.arange(len(problem.powers)) % _FOLDS
    predicted, read = np.zeros(len(folds)), problem.amplitudes / problem.model(x)[2]
    for fold in range(_FOLDS):
        found = problem.descend(x, sigma, _OUTLIER_SIGMAS * sigma, 40, folds != fold)[1]
        predicted[folds == fold] = problem.model(found)[1][folds == fold]
    misses = 20 * np.log10(predicted / (read + 3e-5))
    is_near = np.abs(misses) < 3 + 4 * typical(misses)
    apart, left = predicted[is_near] - predicted[is_near].mean(), (read - predicted)[is_near]
    spread = float(apart @ apart) + 1e-12
    slope, error = (
        1 + float(apart @ left) / spread,
        float(np.linalg.norm(apart * (left - left.mean()))) / spread,
    )
    ranks = np.argsort(np.argsort([predicted, read]))
    return Trial(
        typical(misses),
        typical(misses[predicted >= np.median(predicted)]),
        1 - float(is_near.mean()),
        float(np.corrcoef(ranks)[0, 1])
        * math.sqrt(len(folds))
        * (typical(read - np.median(read)) > 1e-3),
        slope,
        error,
    )


def refit_for_nulls(masks: Mask, powers: Floats, fit: PowerFit, **options: Any) -> PowerFit:
    """With more weight on the weak readings."""
    return fit_powers(masks, powers, fit, afresh=False, softening=0.01, **options)
