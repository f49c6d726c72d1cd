"""The best mask for a channel."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks, kernels
from ..checks import Floats, InputError, Mask
from .covariance import checked_covariance
from .elements import Elements
from .methods import METHODS, check_method

NOISE_RANGE = 1e-60, 1e60
_NOISE_STEP = 1e6
_VALUES_AT_ONCE = 1 << 20


class Beam(NamedTuple):
    """`mask` (..., N) says which antennas are on; `gain` (...) is the SNR at unit power."""

    mask: Mask
    gain: Floats


def solve(
    h: ArrayLike,
    method: str = "oabf-t",
    *,
    noise: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    direct: ArrayLike | None = None,
    max_on: int | None = None,
    threads: int = 1,
    states: ArrayLike | None = None,
) -> Beam:
    """Choose the antennas to turn on, for each channel in `h` (..., N).

    With S the sum of the K antennas that are on, the methods give:

        oabf-t     the exact maximum of |S|²/K
        oabf-s     the exact maximum of |S|²
        oabf-b     |S|² for the strongest antenna and those within a right angle of it
        selection  |S|² for the strongest antenna

    `noise` (..., N) holds each receiver's noise power, whose sum takes the place of K; it applies
    to oabf-t and selection. `direct` (...) is a path that cannot be switched, added to S.
    `max_on` bounds K. `threads` share the rows of a batch. An antenna whose h is not finite, or
    whose noise is NaN, stays off.

    `covariance` (..., N, N) is that of noise and interference together, R, and takes the place of
    `noise`. The gain is then the SINR |S|²/m'Rm of the mask m. For oabf-t this is exact up to 20
    antennas, and beyond that a heuristic that is never worse than plain oabf-t or selection.

    `states` lists the complex factors that an element can apply, such as [0, 1, 1j], or has a row
    of them for each element. The mask then holds state numbers, and K is the sum of the factors'
    powers. It takes oabf-s or oabf-t, and neither `max_on` nor `covariance`. An element that cannot
    be used takes its weakest state, and is left out of the gain.
    """
    code = METHODS[check_method(method)].code
    channels = checked_channels(h, 1, checks.MAX_SOLVER_ANTENNAS)
    table = None
    if states is not None:
        elements = Elements.given(states, channels.shape[-1])
        check_states(elements, method, covariance=covariance, max_on=max_on)
        table = elements.states
    options = (
        None if direct is None else _checked_direct(direct, channels.shape[:-1]),
        channels.shape[-1] if max_on is None else checked_max_on(max_on),
        1 if threads == 1 else checks.integer("threads", threads, 1, 1024),
    )
    if covariance is not None:
        if noise is not None or direct is not None:
            raise InputError(
                "covariance cannot go with direct, or with noise: put that on its diagonal"
            )
        mask, gain = _solve_sinr(channels, method, covariance, *options[1:])
    elif noise is None:
        mask, gain = kernels.solve(channels, code, None, *options, table)
    elif table is not None and not (table == 0).any(axis=1).all():  # no element can be left out
        mask, gain = kernels.solve(
            channels, code, checked_noise(noise, method, channels.shape), *options, table
        )
    else:
        mask, gain = at_each_noise_scale(
            lambda powers: kernels.solve(channels, code, powers, *options, table),
            checked_noise(noise, method, channels.shape),
        )
    return Beam(mask, gain[()])


def check_states(elements: Elements, method: object, **options: object) -> None:
    elements.refuse(**options)
    if elements.states is not None and method in ("oabf-b", "selection"):
        raise InputError(f"states cannot go with {method}; use oabf-s or oabf-t")


def _solve_sinr(
    h: NDArray[Any], method: str, covariance: ArrayLike, max_on: int, threads: int
) -> tuple[Mask, Floats]:
    if not METHODS[method].counts_noise:
        raise InputError(f"covariance does not enter the gain of {method}; use oabf-t or selection")
    matrices, size = checked_covariance(covariance, h), h.shape[-1]
    own = np.diagonal(matrices, axis1=-2, axis2=-1).real
    if method == "selection" or np.count_nonzero(matrices) == own.size:
        return solve(h, method, noise=own, max_on=max_on, threads=threads)
    rows, matrices = h.reshape(-1, size), matrices.reshape(-1, size, size)
    step = max(1, min(_VALUES_AT_ONCE // size**2, -(-len(rows) // threads)))

    def part(first: int) -> tuple[Mask, Floats]:
        return kernels.solve_sinr(rows[first:][:step], matrices[first:][:step], max_on)

    with ThreadPoolExecutor(threads) as pool:
        masks, gains = zip(
            *(pool.map if threads > 1 else map)(part, range(0, len(rows), step)), strict=True
        )
    return np.concatenate(masks).reshape(h.shape), np.concatenate(gains).reshape(h.shape[:-1])


def at_each_noise_scale(
    solver: Callable[[Floats], tuple[Mask, Floats]], noise: Floats
) -> tuple[Mask, Floats]:
    """The best of solving with all antennas, and again and again without the noisiest.

    Beside antennas whose noise is 1e14 times theirs, a set of quiet ones is lost in rounding. The
    best set is among those left in some round, and its noise is then near the largest there.
    """
    mask, gain = solver(noise)
    while True:
        bar = np.fmax.reduce(noise, axis=-1, keepdims=True) / _NOISE_STEP
        if not (noise < bar).any():
            return mask, gain
        noise = np.where(noise < bar, noise, np.nan)
        quiet_mask, quiet_gain = solver(noise)
        better = quiet_gain > gain * (1 + 1e-13)
        mask, gain = (
            np.where(better[..., None], quiet_mask, mask),
            np.where(better, quiet_gain, gain),
        )


def checked_max_on(max_on: int) -> int:
    return checks.integer("max_on", max_on, 1, 1 << 62)


def checked_channels(h: ArrayLike, axes: int, most_antennas: int) -> NDArray[Any]:
    channels = checks.numeric("h", h)
    if channels.ndim < axes or 0 in channels.shape[-axes:]:
        wanted = "(..., N)" if axes == 1 else "(..., M, N)"
        raise InputError(f"h must have shape {wanted}, none of them 0; not {channels.shape}")
    if channels.shape[-1] > most_antennas:
        raise InputError(f"h has {channels.shape[-1]} antennas; the limit is {most_antennas}")
    return channels


def checked_noise(noise: ArrayLike, method: str, shape: tuple[int, ...]) -> Floats:
    if not METHODS[method].counts_noise:
        raise InputError(f"noise does not enter the gain of {method}; use oabf-t or selection")
    powers = checks.numeric("noise", noise, "iuf").astype(np.float64)
    low, high = NOISE_RANGE
    if ((powers < low) | (powers > high)).any():
        raise InputError(f"noise must hold powers from {low:g} to {high:g}, or NaN")
    return _broadcast("noise", powers, shape)


def _checked_direct(direct: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    path = checks.numeric("direct", direct)
    if not np.isfinite(path).all():
        raise InputError("direct must be finite")
    return _broadcast("direct", path, shape)


def _broadcast(name: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has shape {values.shape}, which does not fit {shape}") from None
