"""Rayleigh and Rician fading, with spatial correlation, Doppler and multipath."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import special

from .. import checks
from ..checks import Complexes, InputError

_PATHS = 64  # sinusoids in a Doppler process: its fourth moment is 1/128 short of Gaussian
_VALUES_AT_ONCE = 1 << 14


class fading:
    """A channel of unit mean power on each antenna. The defaults are the paper's block Rayleigh.

    k_factor       the power in the line of sight over that in the scatter; `math.inf` for none
    angle          where the line of sight comes from, in degrees from broadside
    positions      in wavelengths: (N,) along a line, or (N, 2) as along and towards broadside;
                   by default a line with half-wavelength spacing
    correlation    of the scatter at neighbouring antennas; it falls as its power with distance
    doppler        the largest Doppler shift in cycles a block, for Clarke's spectrum;
                   None draws each block afresh, and 0 holds one draw for good
    delay_profile  the relative power of the scatter at delays of 0, 1, ... samples
    """

    length = math.inf  # the distinct channels that it can give
    notes: Sequence[str] = ()

    def __init__(
        self,
        *,
        k_factor: float = 0.0,
        angle: float = 0.0,
        positions: ArrayLike | None = None,
        correlation: float = 0.0,
        doppler: float | None = None,
        delay_profile: ArrayLike = (1.0,),
    ) -> None:
        self._scatter_share = 1 / (1 + checks.number("k_factor", k_factor, 0, math.inf))
        self._angle = math.radians(checks.number("angle", angle, -360, 360))
        self._correlation = checks.number("correlation", correlation, -1, 1)
        self._doppler = None if doppler is None else checks.number("doppler", doppler, 0, 1000)
        profile = checks.samples("delay_profile", delay_profile, 1, checks.MAX_TAPS)
        if profile.imag.any() or (profile.real < 0).any() or not profile.any():
            raise InputError("delay_profile must hold powers: none negative, and not all zero")
        self._profile = profile.real / profile.real.sum(dtype=float)
        self.taps = len(profile)
        self._positions = (
            None if positions is None else checks.numeric("positions", positions, "iuf")
        )
        if self._positions is not None and not (
            self._positions.ndim
            and self._positions.shape[1:] in ((), (2,))
            and np.isfinite(self._positions).all()
        ):
            raise InputError("positions must be finite, and of shape (N,) or (N, 2)")

    def check(self, num_antennas: int) -> None:
        if self._positions is not None and len(self._positions) != num_antennas:
            raise InputError(f"positions has {len(self._positions)} antennas, not {num_antennas}")

    @property
    def subcarriers(self) -> int:
        return 1 if self.taps == 1 else 4 * self.taps

    def over_frequency(self, channels: Complexes) -> Complexes:
        return channels if self.taps == 1 else np.fft.fft(channels, self.subcarriers, axis=1)

    def digest(self) -> str:
        """Equal for models that give the same channels."""
        return repr([np.asarray(value).tolist() for _, value in sorted(vars(self).items())])

    def blocks(self, num_antennas: int, rng: Generator) -> Iterator[Complexes]:
        """Successive blocks without end, in batches of (blocks, taps, N)."""
        self.check(num_antennas)
        return self._batches((self.taps, num_antennas), rng)

    def _batches(self, shape: tuple[int, int], rng: Generator) -> Iterator[Complexes]:
        if not self._doppler:
            count = max(1, _VALUES_AT_ONCE // math.prod(shape))
            if self._doppler == 0:
                yield from itertools.repeat(
                    self._from_white(gaussian(rng, (1, *shape))).repeat(count, 0)
                )
            while True:
                yield self._from_white(gaussian(rng, (count, *shape)))
        # Arrivals evenly spread in angle, from a random start so that no two antennas share one.
        angles = np.pi * (np.arange(_PATHS) + rng.random((*shape, 1))) / _PATHS
        step = np.exp(2j * np.pi * self._doppler * np.cos(angles))
        paths = np.exp(2j * np.pi * rng.random(step.shape)) / math.sqrt(_PATHS)
        while True:
            scatter = np.empty((max(1, _VALUES_AT_ONCE // paths.size), *shape), complex)
            for block in scatter:
                block[:] = paths.sum(axis=-1)
                paths *= step
            yield self._from_white(scatter)

    def trials(
        self, num_antennas: int, rng: Generator, trials: Sequence[int], delay: int
    ) -> tuple[Complexes, Complexes]:
        """Independent trials (trials, taps, N): the channel now, and `delay` blocks before."""
        now = gaussian(rng, (len(trials), self.taps, num_antennas))
        if delay == 0:
            return (self._from_white(now),) * 2
        kept = 0 if self._doppler is None else special.j0(math.tau * self._doppler * delay)
        before = kept * now + math.sqrt(1 - kept**2) * gaussian(rng, now.shape)
        return self._from_white(now), self._from_white(before)

    def _from_white(self, white: Complexes) -> Complexes:
        h = white * np.sqrt(self._scatter_share * self._profile)[:, None]
        if rho := self._correlation:
            h[..., 1:] *= math.sqrt(1 - rho**2)
            for antenna in range(1, h.shape[-1]):
                h[..., antenna] += rho * h[..., antenna - 1]
        if self._scatter_share < 1:
            places = np.arange(h.shape[-1]) / 2 if self._positions is None else self._positions
            way = math.sin(self._angle), math.cos(self._angle)
            ahead = places * way[0] if places.ndim == 1 else places @ way
            h[:, 0] += math.sqrt(1 - self._scatter_share) * np.exp(2j * np.pi * ahead)
        return h


def gaussian(rng: Generator, shape: tuple[int, ...]) -> Complexes:
    """Complex, of unit power."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)
