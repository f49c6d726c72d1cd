"""One mask for many subcarriers, taps or receivers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..checks import Complexes, Floats, Mask
from .methods import METHODS, check_method
from .solver import (
    Beam,
    at_each_noise_scale,
    checked_channels,
    checked_max_on,
    checked_noise,
    solve,
)

EXACT_UP_TO = 16
_MODES = 3
_VALUES_AT_ONCE = 1 << 22


def solve_joint(
    h: ArrayLike,
    method: str = "oabf-t",
    *,
    noise: ArrayLike | None = None,
    max_on: int | None = None,
) -> Beam:
    """Choose one mask for the M channels of each `h` (..., M, N), by their mean power.

    The methods, `noise` (..., N) and `max_on` are those of `solve`. oabf-s and oabf-t are exact up
    to 16 usable antennas and for M = 1; beyond that they are a heuristic. An antenna with any
    value that is not finite stays off.
    """
    check_method(method)
    channels = checked_channels(h, 2, checks.MAX_JOINT_ANTENNAS)
    *batch, count, size = channels.shape
    if count == 1:
        return solve(channels[..., 0, :], method, noise=noise, max_on=max_on)
    most = size if max_on is None else checked_max_on(max_on)
    powers = (
        np.ones((*batch, size)) if noise is None else checked_noise(noise, method, (*batch, size))
    )
    rows, powers = channels.reshape(-1, count, size), powers.reshape(-1, size)
    mask, gain = at_each_noise_scale(lambda part: _solve_rows(rows, method, part, most), powers)
    return Beam(mask.reshape(*batch, size), gain.reshape(batch)[()])


def _solve_rows(channels: Complexes, method: str, powers: Floats, max_on: int) -> Beam:
    _, count, size = channels.shape
    usable = np.isfinite(channels).all(axis=1) & ~np.isnan(powers)

    mask, gain = np.zeros(usable.shape, bool), np.zeros(len(usable))
    complete = np.flatnonzero(usable.all(axis=1))
    step = max(1, _VALUES_AT_ONCE // (size * max(size, count)))
    for start in range(0, len(complete), step):
        rows = complete[start : start + step]
        mask[rows], gain[rows] = _solve_usable(channels[rows], method, powers[rows], max_on)
    for row in np.flatnonzero(usable.any(axis=1) & ~usable.all(axis=1)):
        keep = usable[row]
        beam = _solve_usable(channels[row][None, :, keep], method, powers[row][None, keep], max_on)
        mask[row, keep], gain[row] = beam.mask[0], beam.gain[0]
    return Beam(mask, gain)


def _solve_usable(h: Complexes, method: str, noise: Floats, max_on: int) -> Beam:
    h = h.astype(np.complex128)
    unit = np.abs(h).max(axis=(1, 2), keepdims=True)
    scaled = h / np.where(unit > 0, unit, 1)
    parts = np.concatenate([scaled.real, scaled.imag], axis=1)
    coupling = parts.transpose(0, 2, 1) @ parts  # a mask m has power m' coupling m
    counts_noise = METHODS[method].counts_noise
    if method in ("selection", "oabf-b"):
        mask = _around_strongest(coupling, noise, 1 if method == "selection" else max_on)
    else:
        exact = h.shape[-1] <= EXACT_UP_TO
        modes = None if exact else np.linalg.svd(scaled, full_matrices=False)[2][:, :_MODES]
        mask = kernels.solve_joint(coupling, noise if counts_noise else None, modes, max_on)
    power = np.mean(np.abs(np.einsum("rmn,rn->rm", h, mask)) ** 2, axis=1)
    return Beam(mask, power / np.sum(noise * mask, axis=1) if counts_noise else power)


def _around_strongest(coupling: Floats, noise: Floats, max_on: int) -> Mask:
    rows = np.arange(len(coupling))
    own = np.diagonal(coupling, axis1=1, axis2=2)
    strongest = np.argmax(own / noise, axis=1)
    along = np.where(own > 0, coupling[rows, strongest], -1)
    along[rows, strongest] = np.inf
    rank = np.argsort(np.argsort(-along, axis=1, kind="stable"), axis=1)
    return (along >= 0) & (rank < max_on)
