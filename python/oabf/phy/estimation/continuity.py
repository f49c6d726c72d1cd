"""A sum whose phase does not jump when its mask changes."""

import numpy as np

from ... import kernels
from ...checks import Mask, Samples

_COMPARED = 128  # samples before a change: enough to quiet the noise, too few for a channel to move


class PhaseKeeper:
    """Turns each new mask's sum to where the old one's stood.

    The turn is measured on the samples just before the change, summed both ways. An estimate would
    serve worse, as it is a window's mean and the change comes at the window's edge.
    """

    def __init__(self) -> None:
        self._weights: Samples | None = None
        self._recent: Samples | None = None  # (N, up to _COMPARED)

    def reset(self) -> None:
        self._recent = None

    def add(
        self, antennas: kernels.Streams, start: int, stop: int, mask: Mask, out: kernels.Streams
    ) -> None:
        if start == stop:
            return
        if self._weights is None or not np.array_equal(self._weights != 0, mask):
            self._weights = (mask * self._turn_for(mask)).astype(np.complex64)
        kernels.weighted_sum(antennas, (start, stop), self._weights[None], out)
        recent = antennas.read(max(start, stop - _COMPARED), stop)
        if self._recent is not None and recent.shape[1] < _COMPARED:
            recent = np.hstack([self._recent, recent])[:, -_COMPARED:]
        self._recent = recent

    def _turn_for(self, mask: Mask) -> complex:
        if self._weights is None or self._recent is None:
            return 1
        was_on, x = self._weights != 0, self._recent.astype(complex)
        with np.errstate(invalid="ignore"):
            agreement = complex(np.vdot(x[mask].sum(axis=0), self._weights[was_on] @ x[was_on]))
        return agreement / abs(agreement) if 0 < abs(agreement) < np.inf else 1
