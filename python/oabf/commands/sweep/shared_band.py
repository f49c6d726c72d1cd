"""Schemes on a band that others use too, under interferers."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ...beamforming.covariance import mvdr_weights
from ...beamforming.solver import solve
from ...channels.model import TrialModel
from ...checks import Complexes

REJECTING_SCHEMES = "rejecting-mask", "mvdr"


def interferer_channels(
    model: TrialModel, antennas: int, count: int, rng: Generator, trials: Sequence[int]
) -> Complexes:
    """(trials, N, count) from the signal's own model. From a file they are other rows."""
    others = int(min(model.length, 1 << 30)) - 1
    shifts = 1 + rng.choice(others, count, replace=False)
    drawn = [model.trials(antennas, rng, [k + s for k in trials], 0) for s in shifts]
    return np.stack([now[:, 0] for now, _ in drawn], axis=-1)


def covariance_of(interferers: Complexes) -> Complexes:
    """Of unit noise and of the channels (..., N, count)."""
    return interferers @ interferers.swapaxes(-1, -2).conj() + np.eye(interferers.shape[-2])


def rejecting_weights(h: Complexes, covariance: Complexes, scheme: str) -> Complexes:
    if scheme == "mvdr":
        return mvdr_weights(h, covariance)
    return solve(h, covariance=covariance).mask.astype(complex)
