"""Schemes on a band that others use too: under interferers, and for several users at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..beamforming.covariance import mvdr_weights, sinr_of
from ..beamforming.solver import solve
from ..channels.fading import gaussian
from ..channels.model import TrialModel
from ..checks import Complexes

REJECTING_SCHEMES = "rejecting-mask", "mvdr"
SIZES, USERS, SNR_DB = (2, 4, 8, 16, 32, 64), (1, 2, 4), 10
_TRIALS = 400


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


class SumRate(NamedTuple):
    """Mean bit/symbol over all users, who are equally strong on average."""

    antennas: int
    users: int
    masks: float  # all send at once, and each has a mask of its own
    mmse: float  # likewise, with digital weights
    time_sharing: float  # they take turns, under oabf-t


def sum_rate(antennas: int, users: int, seed: int) -> SumRate:
    rng = np.random.default_rng([seed, antennas, users])
    every = gaussian(rng, (_TRIALS, antennas, users)) * 10 ** (SNR_DB / 20)
    h, covariance = every[..., 0], covariance_of(every[..., 1:])  # any user stands for all
    masks, mmse = (
        users
        * float(np.log2(1 + sinr_of(rejecting_weights(h, covariance, s), h, covariance)).mean())
        for s in REJECTING_SCHEMES
    )
    return SumRate(
        antennas, users, masks, mmse, float(np.log1p(solve(h).gain).mean()) / math.log(2)
    )
