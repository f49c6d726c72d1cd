"""Which masks to read, and which to keep."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..beamforming.solver import Beam, solve
from ..checks import Complexes, InputError, Mask

if TYPE_CHECKING:
    from .power_fit import PowerFit

MAX_ELEMENTS, MAX_GROUPS, _MAX_VALUES = 1 << 16, 2048, 1 << 26
_LEAST_READINGS = 8
_SURPRISE_DB = 6  # between check and prediction, which no slow drift explains
_MOST_ERROR_DB = 3  # of a fit that is trusted, however widely the readings spread
_LEAST_SPREAD_DB, _NOISY_DB = 0.02, 2  # between which readings that no fit explains are just noise
NO_EFFECT = (
    "the switches do nothing: the power does not follow the masks. Are they powered and connected, "
    "and is any AGC off?"
)
_MOST_MISSING = 50  # readings in a row

Measure = Callable[[Mask], "float | None"]
Reading = tuple[Mask, float]


class Tuning(Beam):
    """A `Beam` whose `gain` is the power that was read under its mask, and what else was learnt."""

    error_db: float  # the typical distance of a reading from the fit
    doubt: str  # why the mask may be far from the best; empty if there is no reason
    gain_db: float  # over a typical random mask; negative when minimising
    h: Complexes  # of each group, up to a common phase and a conjugate
    direct: complex

    @property
    def is_trusted(self) -> bool:
        return not self.doubt


def tune(
    measure: Measure,
    num_elements: int,
    readings: int | None = None,
    *,
    minimize: bool = False,
    groups: ArrayLike | None = None,
    seed: int = 0,
) -> Tuning:
    """Find the best mask from readings of power alone.

    It fits every element's channel and a direct path to the readings, solves exactly, and checks
    the answer by reading it. If the fit proves wrong, it returns the best mask that it saw.

    Args:
        measure: sets the mask that it is given, and returns the linear power; None or NaN if the
            reading is missing.
        num_elements: how many switches there are.
        readings: how often `measure` is called. None is six times the elements, or the groups.
        minimize: look for the least power, to silence a signal.
        groups: a label for each element. Those with the same label move together.
        seed: of the masks that are tried.
    """
    return Search(num_elements, readings, minimize, groups, seed).run(measure)


class Search:
    """First random masks, then rounds that the fit guides, and at last a check."""

    def __init__(
        self,
        num_elements: int,
        readings: int | None,
        minimize: bool,
        groups: ArrayLike | None,
        seed: int,
    ) -> None:
        self.members = group_numbers(groups, num_elements)
        self.size = size = checks.integer(
            "the number of groups or elements", self.members.max() + 1, 1, MAX_GROUPS
        )
        wanted = max(6 * size, 24) if readings is None else readings
        self.total = checks.integer("readings", wanted, _LEAST_READINGS, _MAX_VALUES // size)
        self._minimize, self._seed = checks.flag("minimize", minimize), checks.seed(seed)
        self.sign = -1 if self._minimize else 1
        self._masks: list[Mask] = []  # of the groups
        self._powers: list[float] = []
        self._repeats = int(np.clip(self.total // 60, 1, 4))  # of each mask in the check
        self._explored = self.total - 3 * self._repeats
        self._random = min(self._explored, max(4, min(self.total // 2, 4 * size + 8)))
        self._has_plenty = self.total >= 3 * size  # enough to fix every channel
        self.fit: PowerFit | None = None
        self.on_reading: Callable[[Mask, float], None] | None = None  # for a log

    @property
    def done(self) -> int:
        return len(self._powers)

    @property
    def usual_power(self) -> float:
        """Under the random masks so far, at the source's latest power."""
        powers = np.array(self._powers[: self._random])
        if self.fit is not None:
            powers *= self.fit.drift[-1] / self.fit.drift[: len(powers)]
        powers = powers[np.isfinite(powers)]
        return float(np.minimum(powers, 8 * np.median(powers)).mean()) if len(powers) else math.nan

    @property
    def latest_db(self) -> float:
        return self._over_usual_db(self._powers[-1]) if self._powers else math.nan

    def _over_usual_db(self, power: float) -> float:
        return 10 * math.log10((power + 1e-300) / (self.usual_power + 1e-300))

    def resume(self, readings: Sequence[Reading]) -> None:
        firsts = np.unique(self.members, return_index=True)[1]
        for mask, power in readings[: self._explored]:  # a check is only worth making afresh
            if mask.shape != self.members.shape or (mask[firsts][self.members] != mask).any():
                raise InputError("the earlier readings are of other elements or groups")
            self._masks.append(mask[firsts])
            self._powers.append(power)

    def run(self, measure: Measure) -> Tuning:
        if not callable(measure):
            raise InputError("measure must be a function that takes a mask and returns a power")
        rng = np.random.default_rng([self._seed, self.done])
        for mask in rng.random((max(0, self._random - self.done), self.size)) < 0.5:
            self._read(measure, mask)
        rounds = 8 if self.size <= 32 else 4
        stops = np.linspace(self._random, self._explored, rounds + 1).round().astype(int)[1:]
        for number, stop in enumerate(stops):
            if stop > self.done:
                self._refit(afresh=number in (0, rounds // 2))
                for mask in self._trials(rng, stop - self.done, number / rounds):
                    self._read(measure, mask)
        self._refit(afresh=True)
        return self._checked(measure)

    def _read(self, measure: Measure, mask: Mask) -> float:
        given = measure(mask[self.members])
        power = math.nan if given is None else given
        if not (np.ndim(power) == 0 and np.isrealobj(power) and not isinstance(power, str)):
            raise InputError(f"measure must return one real power, not {given!r}")
        if power < 0:
            raise InputError(
                f"measure returned {power}, but a power is linear: give 10 ** (dB / 10)"
            )
        self._masks.append(mask)
        self._powers.append(float(power) if math.isfinite(power) else math.nan)
        if self.on_reading:
            self.on_reading(mask[self.members], self._powers[-1])
        latest = self._powers[-_MOST_MISSING:]
        if len(latest) == _MOST_MISSING and all(map(math.isnan, latest)):
            raise InputError(f"{_MOST_MISSING} readings in a row are missing")
        return self._powers[-1]

    def _refit(self, afresh: bool) -> None:
        from .power_fit import fit_powers, refit_for_nulls  # SciPy is slow to import

        masks, powers = np.array(self._masks), np.array(self._powers)
        if np.count_nonzero(powers > 0) < 3:
            raise InputError("nearly all readings are missing or zero, so there is nothing to fit")
        self.fit = fit_powers(masks, powers, self.fit, afresh=afresh)
        if self._minimize:
            self.fit = refit_for_nulls(masks, powers, self.fit)

    def _seen(self) -> list[Mask]:
        """The masks that were read, the best first."""
        order = np.argsort(-self.sign * np.array(self._powers), kind="stable")
        return [self._masks[k] for k in order[:20]]

    def _best(self) -> Mask:
        assert self.fit is not None
        return best_mask(self.fit, self._seen()[0] if self._minimize else None)

    def _trials(self, rng: np.random.Generator, count: int, progress: float) -> list[Mask]:
        assert self.fit is not None
        fit, shape = self.fit, (count, self.size)
        best = self._best() if explains(fit) or not self._has_plenty else self._seen()[0]
        if self._minimize:
            flips = rng.random(shape) < rng.choice([0.5, 4 / self.size], (count, 1))
            return [nearest_null(fit, mask, 3) for mask in best ^ flips]
        near = best ^ (rng.random(shape) < 0.35 - 0.3 * progress)
        if not self._has_plenty:
            return list(near)
        # A reading's error grows with its power, and a strong sum hides what is at right angles to
        # it. So most readings aim at other phases, far from the best sum's.
        turns = np.exp(1j * rng.uniform(np.pi / 2, 3 * np.pi / 2, (count, 1)))
        aside = (fit.h * np.conj(turns * (fit.direct + best @ fit.h))).real > 0
        return list(np.where(rng.random((count, 1)) < 0.7, aside ^ (rng.random(shape) < 0.3), near))

    def _checked(self, measure: Measure) -> Tuning:
        assert self.fit is not None
        fitted = self._best()
        others = {m.tobytes(): m for m in self._seen() if (m != fitted).any()}
        rivals = [fitted, *list(others.values())[:2]]  # two, as one may owe its place to an outlier
        witness = 0  # the rival whose reading has to bear the fit out
        if self._minimize:  # a null proves nothing unless a strong mask shows the signal
            rivals = [*rivals[:2], best_mask(self.fit)]
            witness = len(rivals) - 1
        levels: list[list[float]] = [[] for _ in rivals]
        for turn in range(self.total - self.done):
            power = self._read(measure, rivals[turn % len(rivals)])
            levels[turn % len(rivals)] += [] if math.isnan(power) else [power]
        powers = [float(np.median(each)) if each else math.nan for each in levels]
        scores = self.sign * 10 * np.log10(np.array(powers) + 1e-300)
        scores[0] += 2.5 * min(self.fit.error_db, 1) / math.sqrt(self._repeats)
        chosen = int(np.argmax(np.nan_to_num(scores, nan=-np.inf)))
        tuning = Tuning(rivals[chosen][self.members], np.array(powers[chosen])[()])
        tuning.error_db, tuning.h, tuning.direct = self.fit.error_db, self.fit.h, self.fit.direct
        tuning.gain_db = self._over_usual_db(powers[chosen])
        expected = self.fit.predict(rivals[witness]) * self.fit.drift[-1]
        surprise_db = 10 * math.log10((powers[witness] + 1e-300) / (expected + 1e-300))
        is_borne_out = abs(surprise_db) < _SURPRISE_DB and (self._minimize or chosen == 0)
        tuning.doubt = self._doubt(self.fit, is_borne_out, tuning.gain_db)
        return tuning

    def _doubt(self, fit: PowerFit, is_borne_out: bool, gain_db: float) -> str:
        if fit.spread_db < max(1.3 * fit.error_db, _LEAST_SPREAD_DB) and fit.spread_db < _NOISY_DB:
            return NO_EFFECT
        if not self._has_plenty:
            return f"{self.total} readings are too few to be sure of {self.size} elements"
        if not explains(fit):
            return misfit(fit)
        return (
            "" if is_borne_out and self.sign * gain_db > 0 else "the check did not bear the fit out"
        )


def with_advice(doubt: str, latency: str) -> str:
    """`latency` is what the user knows that setting as."""
    return (
        f"{doubt}{'' if doubt == NO_EFFECT else '.'} Is there a signal, and is {latency} long "
        "enough?"
    )


def group_numbers(groups: ArrayLike | None, num_elements: int) -> np.ndarray:
    count = checks.integer("num_elements", num_elements, 1, MAX_ELEMENTS)
    labels = np.arange(count) if groups is None else checks.numeric("groups", groups, "biu").ravel()
    if len(labels) != count:
        raise InputError(f"groups must hold a whole number for each of {count} elements")
    return np.unique(labels, return_inverse=True)[1]


def explains(fit: PowerFit) -> bool:
    is_close = fit.error_db < 0.6 * fit.spread_db and fit.strong_error_db < _MOST_ERROR_DB
    return is_close and fit.outliers < 0.15


def misfit(fit: PowerFit) -> str:
    return (
        f"the fit misses the readings by {max(fit.error_db, fit.strong_error_db):.1f} dB, or often "
        f"by far, and the masks change them by {fit.spread_db:.1f} dB"
    )


def best_mask(fit: PowerFit, null_near: Mask | None = None) -> Mask:
    """The strongest mask; or a weak one near `null_near`, where the fit's errors add up least."""
    if null_near is None:
        return solve(fit.h, "oabf-s", direct=fit.direct).mask
    return nearest_null(fit, null_near, 16)


def nearest_null(fit: PowerFit, mask: Mask, most_steps: int) -> Mask:
    """Takes the best change of one or two elements, for as long as that lowers the power."""
    mask = mask.copy()
    for _ in range(most_steps):
        total, moves = fit.direct + mask @ fit.h, np.append(np.where(mask, -fit.h, fit.h), 0)
        firsts = np.argsort(np.abs(total + moves))[:64]
        after = np.abs(total + moves[firsts, None] + moves)
        after[np.arange(len(firsts)), firsts] = np.inf
        row, second = np.unravel_index(np.argmin(after), after.shape)
        if not after[row, second] < abs(total):
            break
        mask[[k for k in (firsts[row], second) if k < len(mask)]] ^= True
    return mask
