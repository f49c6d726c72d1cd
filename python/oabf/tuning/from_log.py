"""The best mask from readings that were taken earlier, where no check can be made."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..beamforming.elements import Elements
from ..checks import Complexes, Floats, InputError, Mask
from .choosing import best_mask
from .power_fit import PowerFit, fit_powers, refit_for_nulls
from .search import MAX_GROUPS
from .trust import READINGS_NEEDED, doubt_of

_SURE_DB = 0.8  # by which a trusted gain may be off
_BLURS = 10  # by which the fit may miss the weakest reading, before that counts as an outlier


class Found(NamedTuple):
    mask: Mask
    power: float
    is_read: bool  # or else the power is predicted
    gain_db: float  # over the mean reading
    fit: PowerFit
    doubt: str  # why the mask is only the best that was read; empty if the fit holds


def fit_log(masks: Mask, powers: Floats, minimize: bool, states: Complexes | None = None) -> Found:
    """Elements that always moved together are kept together, and those that never moved stay."""
    if (
        np.count_nonzero(powers > 0) < 4
        or not np.ptp(masks[powers > 0].view(np.uint8), axis=0).any()
    ):
        raise InputError("a log needs at least four readings, under different masks")
    # In an order of their own, so that the file's has no say but in whether the source drifted.
    (rows,) = np.nonzero(np.isfinite(powers))
    rows = rows[
        np.lexsort([powers[rows], masks[rows] @ np.random.default_rng(0).random(masks.shape[1])])
    ]
    times = None if _is_sorted(powers) else rows / (len(powers) - 1)
    masks, powers = masks[rows], powers[rows]
    flipped = masks[0] if states is None else np.zeros_like(masks[0])
    changes, firsts, members = np.unique(
        masks ^ flipped, axis=1, return_index=True, return_inverse=True
    )
    members, moved = members.ravel(), (changes != changes[0]).any(axis=0)
    size = checks.integer("the elements that move apart", moved.sum(), 1, MAX_GROUPS)
    groups = np.ascontiguousarray(changes[:, moved])
    table = None if states is None else np.broadcast_to(states, (len(members), states.shape[-1]))
    elements = Elements(size, None if table is None else table[firsts][moved])
    fit = _fitted(groups, powers, times, elements, minimize)

    seen = int(np.argmin(powers) if minimize else np.argmax(powers))
    doubt = doubt_of(fit, len(groups), size)
    design = np.c_[elements.factors(groups), np.ones(len(groups))]
    is_fixed = len(groups) >= 2 * size and np.linalg.matrix_rank(design) > size
    if is_sparse := len(groups) < READINGS_NEEDED * size or not is_fixed:
        doubt = f"{len(groups)} readings are too few or too alike to fit {size} elements"
    usual = float(powers.mean()) if doubt else fit.usual_power
    chosen = best_mask(fit, groups[seen] if minimize else None)
    power, read = float(fit.predict(chosen)) + minimize * fit.blur, float(powers[seen])
    # A null that was read may be deeper than any that the fit can vouch for.
    is_deeper = minimize and read <= power and fit.predict(groups[seen]) < read + _BLURS * fit.blur
    is_rough = not minimize and is_fixed and (is_sparse or _follows_the_masks(fit))
    if is_read := bool(is_deeper or (doubt and not is_rough)):
        chosen, power = groups[seen], read
    if doubt:
        doubt += (
            ", so this is only the best mask that was read"
            if is_read
            else ", so the mask is rough, and its gain may be far off"
        )
    elif not minimize and (error_db := _error_db(fit, power)) > _SURE_DB:
        doubt = (
            f"the readings are so noisy that the predicted gain is sure only to {error_db:.1f} dB"
        )

    numbers, steps = changes[0].copy(), np.zeros(len(moved), complex)
    numbers[moved], steps[moved] = chosen, fit.h
    h = (steps / np.bincount(members))[members]
    if table is None:
        h *= np.where(flipped, -1, 1)
        whole = fit._replace(elements=Elements(len(h)), h=h, direct=fit.direct - flipped @ h)
    else:
        learnt = fit.elements.table[np.cumsum(moved)[members] - 1]
        whole = fit._replace(elements=Elements(len(h), learnt), h=h)
    gain_db = 10 * math.log10((power + 1e-300) / usual)
    return Found(flipped ^ numbers[members], power, is_read, gain_db, whole, doubt)


def _is_sorted(powers: Floats) -> bool:
    steps = np.sign(np.diff(powers[np.isfinite(powers)]))
    return bool(abs(steps.sum()) > 0.6 * np.abs(steps).sum())


def _fitted(
    masks: Mask, powers: Floats, times: Floats | None, elements: Elements, minimize: bool
) -> PowerFit:
    options: dict[str, Any] = {"elements": elements, "times": np.full(len(powers), 0.5)}
    fit = fit_powers(masks, powers, **options)
    if times is not None and _drifts(
        np.log((powers + 1e-300) / (fit.predict(masks) + 1e-300)), times
    ):
        options["times"] = times
        fit = fit_powers(masks, powers, fit, **options)
    if minimize:
        return refit_for_nulls(masks, powers, fit, tries=True, **options)
    return fit_powers(masks, powers, fit, afresh=False, tries=True, **options)


def _drifts(errors: Floats, times: Floats) -> bool:
    trends = np.linalg.qr(np.polynomial.legendre.legvander(2 * times - 1, 3))[0][:, 1:]
    return bool(np.sum((np.sign(errors - np.median(errors)) @ trends) ** 2) > 16)


def _follows_the_masks(fit: PowerFit) -> bool:
    """If so, even a rough fit beats the best reading, which is mostly noise."""
    return bool(fit.trial and fit.trial.evidence > 3 and fit.trial.error_db < 1)


def _error_db(fit: PowerFit, power: float) -> float:
    """The best mask lies far from those that were read, and a wrong slope counts in full there."""
    assert fit.trial is not None
    reach = 1 - math.sqrt(min(fit.usual_power / power, 1))
    return 20 / math.log(10) * reach * math.hypot(fit.trial.slope - 1, 2 * fit.trial.slope_error)
