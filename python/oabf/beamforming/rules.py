"""Rules: estimates in, a mask for each out."""

import inspect
import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..checks import Floats, InputError, Mask
from .elements import Elements
from .estimate import Estimate, Estimates, Powers
from .joint import solve_joint
from .methods import METHODS
from .solver import NOISE_RANGE, Beam, check_states, checked_max_on, solve

Method: TypeAlias = str | Callable[..., ArrayLike | Beam]

_SIGMAS = 3  # by which a new mask must win, beyond what the choice among many wins by chance
_OFFERED = (
    "noise",
    "taps",
    "freq_offset",
    "covariance",
)  # what a user's function may ask for beside h


class RuleError(RuntimeError):
    """A user's function failed, or gave no mask."""


class Rule(Protocol):
    reads_all: bool  # if not, the estimate may lack its noise and frequency, which saves time

    def choose(self, estimates: Estimates, held: Mask | None) -> Mask:
        """`held` is this rule's last mask, if the stream has gone on unbroken since."""


def make_rule(
    method: Method,
    use_noise: bool = False,
    max_on: int | None = None,
    reject: bool = False,
    elements: Elements | None = None,
) -> Rule:
    if elements:
        check_states(elements, method, max_on=max_on, reject_interference=bool(reject))
    use_noise = checks.flag("use_noise", use_noise)
    if callable(method):
        if max_on is not None:
            raise InputError("max_on bounds the built-in methods; a function keeps its own bound")
        return FunctionRule(method, elements)
    if not (isinstance(method, str) and method in METHODS):
        raise InputError(
            f"method must be one of {', '.join(METHODS)}, or a function of h; not {method!r}"
        )
    if not checks.flag("reject_interference", reject):
        return SolverRule(method, use_noise, max_on, elements)
    if not METHODS[method].counts_noise:
        raise InputError(f"reject_interference needs method oabf-t or selection, not {method}")
    return RejectingRule(method, use_noise, max_on)


class SolverRule:
    """One of the four methods: joint where there are taps, and steady where h has an error."""

    def __init__(
        self, method: str, use_noise: bool, max_on: int | None, elements: Elements | None = None
    ) -> None:
        self._name, self._method = method, METHODS[method]
        self._elements, self._states = elements, elements.states if elements else None
        self._max_on = None if max_on is None else checked_max_on(max_on)
        self.reads_all = use_noise and self._method.counts_noise

    def choose(self, estimates: Estimates, held: Mask | None) -> Mask:
        h, name, max_on = estimates.h, self._name, self._max_on
        noise = usable_noise(estimates.noise) if self.reads_all else None
        if estimates.taps is not None:  # by Parseval, their mean power is that over all frequencies
            if self._elements:
                self._elements.refuse(taps=True)
            masks = solve_joint(estimates.taps, name, noise=noise, max_on=max_on).mask
        elif noise is not None:
            masks = solve(
                h, name, noise=noise, direct=estimates.direct, max_on=max_on, states=self._states
            ).mask
        else:  # the usual case skips the argument checks
            most = max_on or h.shape[1]
            masks = kernels.solve(
                h, self._method.code, None, estimates.direct, most, 1, self._states
            )[0]
        if estimates.error is not None:
            self._hold(masks, masks[0] if held is None else held, h, estimates.error, noise)
        return masks

    def _hold(
        self, masks: Mask, held: Mask, h: np.ndarray, error: Powers, noise: Floats | None
    ) -> None:
        """Puts the mask before it in the place of each that is not clearly better."""
        while len(changes := np.flatnonzero((masks != held).any(axis=1))):
            k = changes[0]
            if self._differ(h[k], error[k], None if noise is None else noise[k], masks[k], held):
                held = masks[k]
            masks[k] = held
            masks, h, error = masks[k + 1 :], h[k + 1 :], error[k + 1 :]
            noise = None if noise is None else noise[k + 1 :]

    def _differ(self, h: np.ndarray, error: Powers, noise: Floats | None, *masks: Mask) -> bool:
        """Whether two masks' amplitudes differ by more than the estimate's error explains.

        To first order an amplitude is Re(w·h), with w the mask, scaled and turned to its own sum.
        """
        noise = np.ones(len(h)) if noise is None else noise
        weights = []
        for mask in masks:
            factors = self._elements.factors(mask) if self._elements else mask
            on = factors != 0
            total, summed_noise = h[on] @ factors[on], noise[on] @ np.abs(factors[on]) ** 2
            if not (abs(total) > 0 and summed_noise > 0):  # NaN too: an antenna has failed
                return True
            scale = summed_noise**-0.5 if self._method.counts_noise else 1
            weights.append(factors * (scale * np.conj(total) / abs(total)))
        used = (weights[0] != 0) | (weights[1] != 0)
        change = (weights[0] - weights[1])[used]
        spread = math.sqrt(np.sum(np.abs(change) ** 2 * error[used]) / 2)
        flips = np.count_nonzero(masks[0] != masks[1])
        return not abs(np.sum(change * h[used]).real) < (_SIGMAS + math.sqrt(flips)) * spread


class RejectingRule:
    """The mask with the best SINR, for an estimate that has a covariance."""

    reads_all = True

    def __init__(self, method: str, use_noise: bool, max_on: int | None) -> None:
        self._plain = SolverRule(method, use_noise, max_on)
        self._max_on = 1 if method == "selection" else max_on and checked_max_on(max_on)

    def choose(self, estimates: Estimates, held: Mask | None) -> Mask:
        h, covariance = estimates.h, estimates.covariance
        if covariance is None:
            return self._plain.choose(estimates, held)
        return kernels.solve_sinr(h, covariance, self._max_on or h.shape[1])[0]


class FunctionRule:
    """A user's `function(h)`. Further parameters with no default get the fields of those names."""

    def __init__(
        self, function: Callable[..., ArrayLike | Beam], elements: Elements | None
    ) -> None:
        self._function, self._count = function, elements.count if elements else 2
        self._kind = bool if elements is None or elements.states is None else np.uint8
        self._name = getattr(function, "__name__", repr(function))
        self._fields = _required_after_the_first(function)
        if unknown := [name for name in self._fields if name not in _OFFERED]:
            raise InputError(
                f"method {self._name} needs {', '.join(unknown)}; "
                f"after h it can ask only for {', '.join(_OFFERED)}"
            )
        self.reads_all = bool(self._fields)

    def choose(self, estimates: Estimates, held: Mask | None) -> Mask:
        masks = b"".join(map(self._choose_one, estimates))
        return np.frombuffer(masks, self._kind).reshape(estimates.h.shape)

    def _choose_one(self, estimate: Estimate) -> bytes:
        fields = {name: _copy(getattr(estimate, name)) for name in self._fields}
        try:
            result = self._function(estimate.h.copy(), **fields)
            mask = result.mask if isinstance(result, Beam) else result
            return checks.mask("its result", mask, len(estimate.h), self._count)
        except Exception as error:  # an InputError from here must not pass for a malformed tag
            raise RuleError(f"method {self._name} failed: {error}") from error


def _required_after_the_first(function: Callable[..., object]) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # some built-in functions have no signature
        return []
    if not parameters:
        raise InputError("method must be a function that takes h")
    return [
        p.name
        for p in parameters[1:]
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def _copy(value: object) -> object:
    return value.copy() if isinstance(value, np.ndarray) else value


def usable_noise(noise: Powers | None) -> Floats | None:
    """A chain with no noise at all is dead, unless none has any."""
    if noise is None:
        return None
    live = (noise > 0) & np.isfinite(noise)
    clipped = np.where(live, np.clip(noise.astype(float), *NOISE_RANGE), np.nan)
    return np.where(live.any(axis=-1, keepdims=True), clipped, 1.0)
