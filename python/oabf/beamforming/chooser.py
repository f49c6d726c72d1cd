"""A mask for each estimate in turn, as a running receiver needs them."""

from collections import deque

import numpy as np

from .. import checks, kernels
from ..checks import Samples
from .joint import solve_joint
from .methods import METHODS, check_method
from .solver import NOISE_RANGE


class MaskTracker:
    """With a `delay`, each estimate yields the mask of the one that many before it."""

    def __init__(self, method: str, delay: int, use_noise: bool = False) -> None:
        self.method = check_method(method)
        self.use_noise = checks.flag("use_noise", use_noise)
        self._delay = checks.integer("delay", delay, 0, checks.MAX_DELAY_FRAMES)
        self._waiting: deque[bytes] = deque()

    def forget(self) -> None:
        self._waiting.clear()

    def next_mask(self, h: Samples, noise: np.ndarray | None = None) -> bytes | None:
        """`h` is (N,) or (taps, N). None while the first mask is still on its way."""
        method = self.method
        weighed = self.use_noise and METHODS[method].counts_noise
        powers = _usable_powers(noise) if weighed and noise is not None else None
        if h.ndim == 1 and powers is None:  # once a frame, so it skips the argument checks
            mask = kernels.solve(h, METHODS[method].code, None, None, len(h), 1)[0]
        else:  # by Parseval, the mean power over the taps is that over all frequencies
            mask = solve_joint(np.atleast_2d(h), method, noise=powers).mask
        self._waiting.append(mask.tobytes())
        return self._waiting.popleft() if len(self._waiting) > self._delay else None


def _usable_powers(noise: np.ndarray) -> np.ndarray | None:
    """A chain with no noise at all is dead, unless none has any."""
    live = (noise > 0) & np.isfinite(noise)
    return (
        np.where(live, np.clip(noise.astype(float), *NOISE_RANGE), np.nan) if live.any() else None
    )
