"""From a fit to a mask."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..beamforming.solver import solve
from ..checks import Mask

if TYPE_CHECKING:
    from .power_fit import PowerFit


def best_mask(fit: PowerFit, null_near: Mask | None = None) -> Mask:
    """The strongest mask; or a weak one near `null_near`, where the fit's errors add up least."""
    if null_near is None:
        return solve(fit.h, "oabf-s", direct=fit.direct, states=fit.elements.states).mask
    return nearest_null(fit, null_near, 16)


def nearest_null(fit: PowerFit, mask: Mask, most_steps: int) -> Mask:
    """Takes the best change of one or two elements, for as long as that lowers the power."""
    mask, elements = mask.copy(), fit.elements
    owners = np.arange(elements.table.size) // elements.count
    for _ in range(most_steps):
        factors = elements.factors(mask)
        total = fit.direct + factors @ fit.h
        moves = (fit.h[:, None] * (elements.table - factors[:, None])).ravel()
        firsts = np.argsort(np.where(moves == 0, np.inf, np.abs(total + moves)))[:64]
        after = np.abs(total + moves[firsts, None] + moves)
        after[(owners[firsts, None] == owners) & (moves != 0)] = np.inf
        row, second = np.unravel_index(np.argmin(after), after.shape)
        if not after[row, second] < abs(total):
            break
        for move in (second, firsts[row]):
            mask[owners[move]] = move % elements.count
    return mask
