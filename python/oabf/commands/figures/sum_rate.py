"""The sum rate of several users who send at once."""

import math
from typing import NamedTuple

import numpy as np

from ...beamforming.covariance import sinr_of
from ...beamforming.solver import solve
from ...channels.fading import gaussian
from ..sweep.shared_band import REJECTING_SCHEMES, covariance_of, rejecting_weights

SIZES, USERS, SNR_DB = (2, 4, 8, 16, 32, 64), (1, 2, 4), 10
_TRIALS = 400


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
