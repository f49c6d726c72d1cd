"""The cost that a fit of powers minimises, and where to start from."""

import math

import numpy as np
from scipy import optimize
from scipy.sparse import linalg

from ..beamforming.elements import Elements
from ..checks import Complexes, Floats, Mask

_LIKELY_DRIFT = np.array([0.05, 0.02, 0.01])  # of the amplitude, in three Legendre polynomials
_LIKELY_STATE_ERROR = 0.25  # of a state's factor


class Problem:
    """The unknowns are (real parts, imaginary parts, root of the floor, drift), in one vector.

    Each element's states are centred, which keeps the constant apart from them. Where they lie on
    a line, as two always do, the design is real, and twice as quick.
    """

    def __init__(
        self, elements: Elements, masks: Mask, powers: Floats, times: Floats, softening: float
    ) -> None:
        self.size, self.masks = elements.size + 1, masks
        self.unit = level_of(powers[powers > 0])
        # Each element's column is scaled to give it an unknown near 1.
        self.scales = np.append(1, np.full(self.size - 1, (self.size - 1) ** -0.5))
        self.set_states(elements)
        self.powers = powers / self.unit
        self.amplitudes, self.weights = np.sqrt(self.powers), (self.powers + softening) ** -0.5
        self.trends = np.polynomial.legendre.legvander(2 * times - 1, 3)[:, 1:] * _LIKELY_DRIFT
        self._linear, share = self._linear_fit()
        self.stiffness = np.r_[
            np.tile(np.append(0.05, np.full(self.size - 1, 1.5 / share)), 2), 1, 0.5, 0.5, 0.5
        ]
        # The constant and the drift are in every reading, so a step in them must be shorter.
        self.steps = np.r_[
            np.tile(self.scales[-1] / self.scales, 2),
            self.scales[-1],
            np.ones(3) * self.scales[-1] / _LIKELY_DRIFT,
        ]

    def set_states(self, elements: Elements) -> None:
        self.elements, self._centres = elements, elements.table.mean(axis=1)
        apart = elements.table - self._centres[:, None]
        sizes = np.sqrt(np.mean(np.abs(apart) ** 2, axis=1))
        squares = np.mean(apart**2, axis=1)
        self.is_real = bool(np.all(np.abs(squares) >= (1 - 1e-9) * sizes**2))
        self._spreads = np.where(sizes > 0, np.sqrt(squares) if self.is_real else sizes, 1)
        coded = apart / self._spreads[:, None] * self.scales[-1]
        coded = coded.real.astype(np.float32) if self.is_real else coded.astype(np.complex64)
        columns = coded[np.arange(self.size - 1), self.masks.view(np.uint8)]
        self.design = np.c_[np.ones(len(columns), columns.dtype), columns]

    def _sums(self, parts: Complexes) -> Complexes:
        if not self.is_real:
            return (self.design @ parts.astype(np.complex64)).astype(complex)
        both = np.array([parts.real, parts.imag], np.float32) @ self.design.T
        return both[0] + 1j * both[1].astype(float)

    def _pulls(self, sums: Complexes) -> Floats:
        """The transpose of `_sums`, as real and imaginary parts."""
        if self.is_real:
            return (np.array([sums.real, sums.imag], np.float32) @ self.design).ravel()
        pulls = sums.conj().astype(np.complex64) @ self.design
        return np.r_[pulls.real, -pulls.imag]

    def parts(self, x: Floats) -> Complexes:
        return x[: self.size] + 1j * x[self.size : -4]

    def model(self, x: Floats) -> tuple[Complexes, Floats, Floats]:
        sums = self._sums(self.parts(x))
        plain = np.sqrt(sums.real**2 + sums.imag**2 + x[-4] ** 2 + 1e-12)
        return sums, plain, np.exp(np.clip(self.trends @ x[-3:], -5, 5))

    def errors(self, x: Floats) -> Floats:
        _, plain, drift = self.model(x)
        return (plain * drift - self.amplitudes) * self.weights

    def _cost(
        self, scaled: Floats, sigma: float, tolerance: float, weights: Floats
    ) -> tuple[float, Floats]:
        """Cauchy's loss, which is a square up to `tolerance` and hardly grows beyond."""
        x = scaled * self.steps
        sums, plain, drift = self.model(x)
        errors = (plain * drift - self.amplitudes) * weights
        excess = 1 + (errors / tolerance) ** 2
        pull = 2 * errors / excess * weights * drift
        slope = np.r_[
            self._pulls(sums * (pull / plain)),
            x[-4] * np.sum(pull / plain),
            (pull * plain) @ self.trends,
        ]
        prior = 2 * sigma**2 * self.stiffness * x
        return tolerance**2 * np.log(excess).sum() + prior @ x, (slope + 2 * prior) * self.steps

    def descend(
        self, x: Floats, sigma: float, tolerance: float, steps: int, used: Mask | bool = True
    ) -> tuple[float, Floats]:
        found = optimize.minimize(
            self._cost,
            x / self.steps,
            (sigma, tolerance, self.weights * used),
            "L-BFGS-B",
            True,
            options={"maxiter": steps, "ftol": 1e-6, "gtol": 0},
        )
        return float(found.fun), found.x * self.steps

    def channel(self, x: Floats) -> tuple[Complexes, complex]:
        parts = self.parts(x) * self.scales * math.sqrt(self.unit)
        h = parts[1:] / self._spreads
        return h, complex(parts[0] - h @ self._centres)

    def start_at(self, h: Complexes, direct: complex) -> Floats:
        return self._packed(np.append(direct + h @ self._centres, h * self._spreads) / self.scales)

    def _packed(self, parts: Complexes) -> Floats:
        parts = parts / (math.sqrt(level_of(np.abs(self._sums(parts)) ** 2)) or 1)
        return np.r_[parts.real, parts.imag, 0.05, 0, 0, 0]

    def learn_states(self, x: Floats, sigma: float, nominal: Elements) -> Floats:
        """One Gauss-Newton step on a factor for each state, which all elements share."""
        (h, direct), (sums, plain, drift) = self.channel(x), self.model(x)
        scale, table, count = math.sqrt(self.unit), self.elements.table, nominal.count
        # A state that is off errs by leaking, so each error is beside the element's largest state.
        units = np.where(
            nominal.table == 0, np.abs(nominal.table).max(axis=1)[:, None], nominal.table
        )
        places = np.arange(len(self.masks))[:, None] * count + self.masks
        moves = (h / scale * units[np.arange(len(h)), self.masks]).ravel()
        columns = sum(
            np.bincount(places.ravel(), part, len(places) * count) * one
            for part, one in ((moves.real, 1), (moves.imag, 1j))
        )
        errors = self.errors(x)
        trust = (1 + (errors / (3 * sigma)) ** 2) ** -0.5
        slopes = np.c_[np.reshape(columns, (-1, count)), np.ones(len(places))]
        slopes = slopes * (sums.conj() / plain * drift * self.weights * trust)[:, None]
        design, damping = np.c_[slopes.real, -slopes.imag], (sigma / _LIKELY_STATE_ERROR) ** 2 * 2
        now = np.append(
            np.mean((table - nominal.table) / np.where(units == 0, 1, units), axis=0), 0
        )
        pulls = design.T @ (errors * trust) + damping * np.r_[now.real, now.imag]
        step = -np.linalg.solve(design.T @ design + damping * np.eye(2 * count + 2), pulls)
        change = step[: count + 1] + 1j * step[count + 1 :]
        self.set_states(Elements(len(h), table + units * change[:-1]))
        parts = np.append(direct + change[-1] * scale + h @ self._centres, h * self._spreads)
        parts = parts / self.scales / scale
        return np.r_[parts.real, parts.imag, x[-4:]]

    def _linear_fit(self) -> tuple[Complexes, float]:
        """Under a strong direct path, amplitudes are linear in the parts that are in phase with it.

        Those also tell what share of the power the elements bring. A prior that allows them more
        lets the fit put noise into the parts at right angles, which the readings hardly show.
        """
        amplitudes = np.minimum(self.amplitudes, 3)
        design = self.design if self.is_real else np.c_[self.design.real, -self.design.imag[:, 1:]]
        linear = linalg.lsqr(design, amplitudes, damp=0.5, iter_lim=30)[0]
        self._left = amplitudes - design @ linear
        spare, usual = (
            len(amplitudes) - design.shape[1],
            typical(amplitudes - np.median(amplitudes)) ** 2,
        )
        explained = usual / 2
        if spare > 0.3 * design.shape[1]:
            noise = typical(self._left) ** 2 * len(amplitudes) / spare
            chance = noise * math.sqrt(2 * design.shape[1]) / spare
            explained = max(
                np.var(design @ linear) - noise * design.shape[1] / len(amplitudes), chance
            )
        share = float(np.clip(max(3 * explained, 35 * usual**2), 1e-6, 1))
        across = 0 if self.is_real else np.append(0, linear[self.size :])
        return linear[: self.size] + 1j * across, share

    def _leading(self, weights: Floats, count: int) -> np.ndarray:
        """The directions (count, size) in which the readings with large `weights` lie."""
        signs, weights = self.design / self.scales.astype(np.float32), weights.astype(np.float32)
        if self.size < 400:
            modes = np.linalg.eigh((signs.conj().T * weights) @ signs)[1][:, -count:]
        else:
            shape = self.size, self.size
            product = linalg.LinearOperator(
                shape, lambda v: ((signs @ v * weights).conj() @ signs).conj(), dtype=signs.dtype
            )
            modes = linalg.eigsh(
                product, count, which="LA", v0=np.ones(self.size, signs.dtype), tol=1e-2
            )[1]
        return modes.T[::-1] / self.scales

    def starts(self, rng: np.random.Generator, randoms: int) -> list[Floats]:
        powers, linear = np.minimum(self.powers, 8), self._linear
        first, second = self._leading(1 - 1.3 / (powers + 0.3), 2)
        size = np.linalg.norm(linear * self.scales * (self.scales < 1)) or 1
        noises = rng.normal(size=(randoms, self.size)) * self.scales[-1] / self.scales
        if not self.is_real:
            return [
                self._packed(guess) for guess in (first, second, linear, *(linear + 1j * noises))
            ]
        left = self._left * np.sqrt(powers)
        across = [*self._leading(left - left.mean(), 2), *noises]
        guesses = [first + 1j * second, *(linear + 1j * size * np.append(0, v[1:]) for v in across)]
        return [self._packed(guess) for guess in guesses]


def level_of(powers: Floats) -> float:
    """The median; or the upper quartile's half, where a search has gone on to read nulls."""
    return float(max(np.median(powers), np.quantile(powers, 0.75) / 2))


def typical(errors: Floats) -> float:
    """Their standard deviation, were they Gaussian, by their median."""
    return 1.483 * float(np.median(np.abs(errors)))
