"""What an estimator gives, and a rule takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Samples

Powers = NDArray[np.float32]


class Estimate(NamedTuple):
    position: int  # the sample that it is tagged on
    span: range  # the samples that it was made from
    h: Samples  # (N,); NaN for an antenna that cannot be used
    noise: Powers | None = None  # each antenna's, a sample
    freq_offset: float | None = None  # cycles a sample
    taps: Samples | None = None  # (taps, N)
    error: Powers | None = None  # the variance of each h; a mask is held within it
    direct: complex | None = None  # a path that no switch can turn off
    covariance: Samples | None = None  # (N, N), of noise and interference
