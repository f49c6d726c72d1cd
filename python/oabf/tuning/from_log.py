"""The best mask from readings that were taken earlier, where no check can be made."""

import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats, InputError, Mask
from .power_fit import PowerFit, fit_powers, refit_for_nulls
from .search import MAX_GROUPS, best_mask, explains, misfit

_READINGS_NEEDED = 3  # for each group; with fewer, many channels fit them all
_BLURS = 10  # by which the fit may miss the weakest reading, before that counts as an outlier


class Found(NamedTuple):
    mask: Mask
    power: float
    is_read: bool  # or else the power is predicted
    gain_db: float  # over the mean reading
    fit: PowerFit
    doubt: str  # why the mask is only the best that was read; empty if the fit holds


def fit_log(masks: Mask, powers: Floats, minimize: bool) -> Found:
    """Elements that always moved together are kept together, and those that never moved stay."""
    known = np.isfinite(powers)
    changes, members = np.unique((masks ^ masks[0])[known], axis=1, return_inverse=True)
    members, moved = members.ravel(), changes.any(axis=0)
    size = int(moved.sum())
    if not size or np.count_nonzero(powers > 0) < 4:
        raise InputError("a log needs at least four readings, under different masks")
    checks.integer("the elements that move apart", size, 1, MAX_GROUPS)
    groups = changes[:, moved]
    fit = fit_powers(groups, powers[known])
    if minimize:
        fit = refit_for_nulls(groups, powers[known], fit)
    seen = int(np.argmin(powers[known]) if minimize else np.argmax(powers[known]))
    doubt = ""
    if (
        len(groups) < _READINGS_NEEDED * size
        or np.linalg.matrix_rank(np.c_[groups, np.ones(len(groups))]) <= size
    ):
        doubt = f"{len(groups)} readings are too few or too alike to fit {size} elements"
    elif not explains(fit):
        doubt = misfit(fit)
    chosen = best_mask(fit, groups[seen] if minimize else None)
    power, read = float(fit.predict(chosen)) + minimize * fit.blur, float(powers[known][seen])
    # A null that was read may be deeper than any that the fit can vouch for.
    is_deeper = minimize and read <= power and fit.predict(groups[seen]) < read + _BLURS * fit.blur
    if is_read := bool(doubt or is_deeper):
        chosen, power = groups[seen], read

    flips, steps = np.zeros(len(moved), bool), np.zeros(len(moved), complex)
    flips[moved], steps[moved] = chosen, fit.h
    h = (steps / np.bincount(members))[members] * np.where(masks[0], -1, 1)
    return Found(
        masks[0] ^ flips[members],
        power,
        is_read,
        10 * math.log10((power + 1e-300) / _usual(masks[known], powers[known], fit)),
        fit._replace(h=h, direct=fit.direct - masks[0] @ h),
        doubt and f"{doubt}, so this is only the best mask that was read",
    )


def _usual(masks: Mask, powers: Floats, fit: PowerFit) -> float:
    """A log's own masks may be anything but random, so a good fit is the better guide."""
    if not explains(fit) or len(masks) < _READINGS_NEEDED * len(fit.h):
        return float(powers.mean())
    return float(
        abs(fit.direct + fit.h.sum() / 2) ** 2 + np.sum(np.abs(fit.h) ** 2) / 4 + fit.floor
    )
