"""The best mask from readings that were taken earlier, where no check can be made."""

import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats, InputError, Mask
from .power_fit import PowerFit, fit_powers
from .search import MAX_GROUPS, best_mask, explains

_READINGS_NEEDED = 3  # for each group; with fewer, many channels fit them all


class Found(NamedTuple):
    mask: Mask
    power: float
    gain_db: float  # over the mean reading
    fit: PowerFit
    doubt: str  # why the mask is only the best that was read; empty if it is the fit's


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
    seen = int(np.argmin(powers[known]) if minimize else np.argmax(powers[known]))
    doubt = ""
    if (
        len(groups) < _READINGS_NEEDED * size
        or np.linalg.matrix_rank(np.c_[groups, np.ones(len(groups))]) <= size
    ):
        doubt = f"{len(groups)} readings are too few or too alike to fit {size} elements"
    elif not explains(fit):
        doubt = f"the fit misses the readings by {fit.error_db:.1f} dB"
    chosen = groups[seen] if doubt else best_mask(fit, groups[seen] if minimize else None)
    power = float(powers[known][seen] if doubt else fit.predict(chosen))

    flips, steps = np.zeros(len(moved), bool), np.zeros(len(moved), complex)
    flips[moved], steps[moved] = chosen, fit.h
    h = (steps / np.bincount(members))[members] * np.where(masks[0], -1, 1)
    return Found(
        masks[0] ^ flips[members],
        power,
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
