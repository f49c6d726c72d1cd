"""Which masks to read, and which to keep."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..beamforming.elements import Elements
from ..beamforming.solver import Beam
from ..checks import Complexes, InputError, Mask
from .choosing import best_mask, nearest_null
from .trust import READINGS_NEEDED, doubt_of

if TYPE_CHECKING:
    from .power_fit import PowerFit

MAX_ELEMENTS, MAX_GROUPS, _MAX_VALUES = 1 << 16, 2048, 1 << 26
_LEAST_READINGS = 8
_SURPRISE_DB = 1.5  # between check and prediction, beyond the readings' own error
_SURE_DB = 0.4  # the standard deviation of a gain that is trusted
_MOST_MISSING = 50  # readings in a row

Measure = Callable[[Mask], "float | None"]
Reading = tuple[Mask, float]


class SignalLost(InputError):
    """The readings have stopped coming."""


class Tuning(Beam):
    """A `Beam` whose `gain` is the power that was read under its mask, and what else was learnt."""

    error_db: float  # the typical distance of a reading from the fit
    doubt: str  # why the mask may be far from the best; empty if there is no reason
    gain_db: float  # over a typical random mask; negative when minimising
    h: Complexes  # of each group, up to a common phase and a conjugate
    direct: complex
    states: Complexes  # of each group, as they were learnt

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
    states: ArrayLike | None = None,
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
        states: the complex factors that an element is meant to apply, such as [1, 1j, -1, -1j], or
            a row of them for each. Masks then hold state numbers. The fit learns by how much each
            state misses its value.
    """
    return Search(num_elements, readings, minimize, groups, seed, states).run(measure)


class Search:
    """First random masks, then rounds that the fit guides, and at last a check."""

    def __init__(
        self,
        num_elements: int,
        readings: int | None,
        minimize: bool,
        groups: ArrayLike | None,
        seed: int,
        states: ArrayLike | None = None,
    ) -> None:
        self.members = group_numbers(groups, num_elements)
        self.size = size = checks.integer(
            "the number of groups or elements", self.members.max() + 1, 1, MAX_GROUPS
        )
        self.elements = _of_groups(Elements.given(states, len(self.members)), self.members)
        wanted = max(6 * size, 24) if readings is None else readings
        self.total = checks.integer("readings", wanted, _LEAST_READINGS, _MAX_VALUES // size)
        self._minimize, self._seed = checks.flag("minimize", minimize), checks.seed(seed)
        self.sign = -1 if self._minimize else 1
        self._masks: list[Mask] = []  # of the groups
        self._powers: list[float] = []
        self._randoms: list[int] = []  # the readings that were taken under random masks
        self._explored = self.total - int(
            np.clip(self.total // 12, 3, 12)
        )  # the rest are the check
        self._random = min(self._explored, max(4, min(self.total // 2, 4 * size + 8)))
        self._has_plenty = self.total >= READINGS_NEEDED * size  # enough to fix every channel
        self.fit: PowerFit | None = None
        self.on_reading: Callable[[Mask, float], None] | None = None  # for a log

    @property
    def done(self) -> int:
        return len(self._powers)

    @property
    def usual_power(self) -> float:
        """Under random masks, at the source's latest power."""
        if self.fit and self.fit.trial and not doubt_of(self.fit, self.total, self.size):
            return self.fit.usual_power * float(self.fit.drift[-1])
        powers = np.array(self._powers)[self._randoms]
        if self.fit is not None:
            powers *= (
                self.fit.drift[-1]
                / self.fit.drift[np.minimum(self._randoms, len(self.fit.drift) - 1)]
            )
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
            self._masks.append(self.elements.as_masks(mask[firsts]))
            self._powers.append(power)
        # A run of any length began with these, as long as it has the same seed.
        first = self.elements.random(np.random.default_rng([self._seed, 0]), self.done)
        same = [k for k, mask in enumerate(self._masks) if (mask == first[k]).all()]
        self._randoms = same or list(range(min(self.done // 2, self._random)))

    def run(self, measure: Measure) -> Tuning:
        if not callable(measure):
            raise InputError("measure must be a function that takes a mask and returns a power")
        rng = np.random.default_rng([self._seed, self.done])
        for mask in self.elements.random(rng, max(0, self._random - self.done)):
            self._read(measure, mask)
            self._randoms.append(self.done - 1)
        rounds = 8 if self.size <= 32 else 4
        stops = np.linspace(self._random, self._explored, rounds + 1).round().astype(int)[1:]
        for number, stop in enumerate(stops):
            if stop > self.done:
                self._refit(afresh=number in (0, rounds // 2))
                for mask in self._trials(rng, stop - self.done, number / rounds):
                    self._read(measure, mask)
        self._refit(afresh=True, tries=True)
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
            raise SignalLost(f"{_MOST_MISSING} readings in a row are missing")
        return self._powers[-1]

    def _refit(self, afresh: bool, tries: bool = False) -> None:
        from .power_fit import fit_powers, refit_for_nulls  # SciPy is slow to import

        masks, powers = np.array(self._masks), np.array(self._powers)
        if np.count_nonzero(powers > 0) < 3:
            raise SignalLost("nearly all readings are missing or zero, so there is nothing to fit")
        self.fit = fit_powers(
            masks,
            powers,
            self.fit,
            elements=self.elements,
            afresh=afresh,
            tries=tries and not self._minimize,
        )
        if self._minimize:
            self.fit = refit_for_nulls(masks, powers, self.fit, elements=self.elements, tries=tries)

    def _seen(self) -> list[Mask]:
        """The masks that were read, the best first."""
        order = np.argsort(-self.sign * np.array(self._powers), kind="stable")
        return [self._masks[k] for k in order[:20]]

    def _best(self) -> Mask:
        assert self.fit is not None
        return best_mask(self.fit, self._seen()[0] if self._minimize else None)

    def _trials(self, rng: np.random.Generator, count: int, progress: float) -> list[Mask]:
        assert self.fit is not None
        fit, elements = self.fit, self.fit.elements
        is_lost = self._has_plenty and fit.error_db > max(0.6 * fit.spread_db, 1)
        best = np.tile(self._seen()[0] if is_lost else self._best(), (count, 1))
        if self._minimize:
            starts = elements.changed(rng, best, rng.choice([0.5, 4 / self.size], (count, 1)))
            return [nearest_null(fit, mask, 3) for mask in starts]
        near = elements.changed(rng, best, 0.35 - 0.3 * progress)
        middle = abs(fit.direct + elements.table.mean(axis=1) @ fit.h) ** 2 / fit.usual_power
        # Random masks are best until the fit can guide, and under a path that no mask can turn.
        if middle > 0.95 or (not self._has_plenty and self.total > 1.5 * self.size > 32):
            return list(elements.random(rng, count))
        if not self._has_plenty:
            return list(near)
        # A reading's error grows with its power, and a strong sum hides what is at right angles to
        # it. So most readings aim at other phases, far from the best sum's.
        turns = np.exp(1j * rng.uniform(np.pi / 2, 3 * np.pi / 2, (count, 1)))
        aside = elements.furthest(
            fit.h * np.conj(turns * (fit.direct + elements.factors(best[0]) @ fit.h))
        )
        return list(np.where(rng.random((count, 1)) < 0.7, elements.changed(rng, aside, 0.3), near))

    def _checked(self, measure: Measure) -> Tuning:
        assert self.fit is not None
        fit, fitted = self.fit, self._best()
        others = {m.tobytes(): m for m in self._seen() if (m != fitted).any()}
        rivals = [fitted, *list(others.values())[:2]]  # two, as one may owe its place to an outlier
        witness = 0  # the rival whose reading has to bear the fit out
        if self._minimize:  # a null proves nothing unless a strong mask shows the signal
            rivals = [*rivals[:2], best_mask(fit)]
            witness = len(rivals) - 1
        levels: list[list[float]] = [[] for _ in rivals]
        turns = itertools.cycle([*range(len(rivals)), 0])
        for turn in [*itertools.islice(turns, self.total - self.done - 1), witness]:
            power = self._read(measure, rivals[turn])
            levels[turn] += [] if math.isnan(power) else [power]
        powers = [_middle(each) for each in levels]
        errors = min(fit.error_db, 3) / np.sqrt([max(len(each), 1) for each in levels])
        scores = self.sign * 10 * np.log10(np.array(powers) + 1e-300)
        scores[0] += 2.5 * min(math.hypot(errors[0], errors[-1]), 1)
        chosen = int(np.argmax(np.nan_to_num(scores, nan=-np.inf)))
        tuning = Tuning(rivals[chosen][self.members], np.array(powers[chosen])[()])
        tuning.error_db, tuning.h, tuning.direct = fit.error_db, fit.h, fit.direct
        tuning.states = fit.elements.table
        tuning.gain_db = self._over_usual_db(powers[chosen])
        expected = fit.predict(rivals[witness]) * fit.drift[-1]
        surprise_db = 10 * math.log10((powers[witness] + 1e-300) / (expected + 1e-300))
        is_borne_out = abs(surprise_db) < (_SURPRISE_DB + 3 * errors[witness]) * (
            1 + self._minimize
        )
        if self._minimize:  # up to the very last reading
            is_borne_out = is_borne_out and self._powers[-1] > expected / 4
        tuning.doubt = doubt_of(fit, self.total, self.size)
        if not (
            tuning.doubt
            or (is_borne_out and (self._minimize or not chosen) and self.sign * tuning.gain_db > 0)
        ):
            tuning.doubt = "the check did not bear the fit out"
        elif not (tuning.doubt or self._minimize) and errors[0] > _SURE_DB:
            tuning.doubt = (
                f"readings vary by {fit.error_db:.1f} dB, so the check makes the gain sure only to "
                f"{2.5 * errors[0]:.1f} dB"
            )
        return tuning


def _middle(powers: list[float]) -> float:
    """Their mean in dB, but for any that lie far from the median."""
    if not powers:
        return math.nan
    median = float(np.median(powers))
    near = [power / median for power in powers if median / 2 < power < 2 * median]
    return median * statistics.geometric_mean(near or [1])


def _of_groups(elements: Elements, members: np.ndarray) -> Elements:
    firsts = np.unique(members, return_index=True)[1]
    if elements.states is None:
        return Elements(len(firsts))
    if elements.count < 2 or (elements.table[firsts][members] != elements.table).any():
        raise InputError("tuning needs two states or more, and the same ones throughout a group")
    return Elements(len(firsts), elements.table[firsts])


def group_numbers(groups: ArrayLike | None, num_elements: int) -> np.ndarray:
    count = checks.integer("num_elements", num_elements, 1, MAX_ELEMENTS)
    labels = np.arange(count) if groups is None else checks.numeric("groups", groups, "biu").ravel()
    if len(labels) != count:
        raise InputError(f"groups must hold a whole number for each of {count} elements")
    return np.unique(labels, return_inverse=True)[1]
