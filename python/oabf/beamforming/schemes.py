"""Every scheme as antenna weights, so that one formula scores them all."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Complexes, Floats
from .joint import solve_joint
from .methods import METHODS, shares_power
from .solver import checked_channels, solve

SCHEMES = ("one-antenna", *reversed(METHODS), "best-k", "phase-aligned", "maximum-ratio")


def scheme_gain(h: ArrayLike, scheme: str, power: str = "total", *, chains: int = 2) -> Floats:
    """The SNR (...) at unit power and noise that a scheme gets from each channel in `h` (..., N).

    Beside the methods of `solve` there are "one-antenna", "phase-aligned" (a phase shifter each),
    "maximum-ratio" (a chain each) and "best-k" (the strongest antennas on `chains` chains).
    `power` is "total", which also scores receive combining, or "per-antenna".
    """
    checks.choice("scheme", scheme, SCHEMES)
    chains = checks.integer("chains", chains, 1, checks.MAX_SOLVER_ANTENNAS)
    channels = checked_channels(h, 1, checks.MAX_SOLVER_ANTENNAS).astype(np.complex128)[
        ..., None, :
    ]
    known = np.where(np.isfinite(channels), channels, 0)
    weights = scheme_weights(channels if scheme in METHODS else known, scheme, chains)
    return weighted_gain(known, weights, power)[..., 0][()]


def scheme_weights(h: Complexes, scheme: str, chains: int) -> Complexes:
    """Weights, to any scale, for `h` (..., M, N). Only the digital schemes vary over the M."""
    if scheme in METHODS:
        beam = solve(h[..., 0, :], scheme) if h.shape[-2] == 1 else solve_joint(h, scheme)
        return beam.mask[..., None, :].astype(float)
    if scheme == "one-antenna":
        return np.eye(1, h.shape[-1])
    if scheme == "phase-aligned":
        mode = h if h.shape[-2] == 1 else np.linalg.svd(h, full_matrices=False)[2][..., :1, :]
        return _phases(mode.conj())
    if scheme == "best-k":
        if chains >= h.shape[-1]:
            return h.conj()
        strength = np.sum(h.real**2 + h.imag**2, axis=-2, keepdims=True)
        is_on = np.zeros(strength.shape, bool)
        np.put_along_axis(is_on, np.argpartition(-strength, chains)[..., :chains], True, axis=-1)
        return np.where(is_on, h.conj(), 0)
    return h.conj()


def weighted_gain(h: Complexes, weights: Complexes, power: str) -> Floats:
    """|Σ weight·h|² over the last axis, with the weights brought to the power limit."""
    if not shares_power(power):
        return np.abs(_dot(_phases(weights), h)) ** 2
    norm = np.sqrt(_dot(weights, weights.conj()).real)
    return (np.abs(_dot(weights, h)) / np.where(norm > 0, norm, 1)) ** 2


def _dot(a: Complexes, b: Complexes) -> Complexes:
    return np.einsum("...n,...n->...", a, b)


def _phases(weights: Complexes) -> Complexes:
    if not np.iscomplexobj(weights):
        return np.sign(weights)
    size = np.abs(weights)
    size[size == 0] = 1
    phases = np.empty_like(weights)  # part by part, since complex division is slow
    phases.real, phases.imag = weights.real / size, weights.imag / size
    return phases
