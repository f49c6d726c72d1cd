"""The blocks that tag a stream with channel estimates."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import kernels
from ..bridge import Tags
from ..phy.estimation.blind_estimator import BlindEstimator
from ..phy.estimation.pilot_estimator import PilotEstimator
from ..phy.estimation.sounding import Sounding, SoundingEstimator
from .runtime.block import ONE_PORT, Call, antenna_ports
from .runtime.buffers import STOCK_SIZE
from .stages.estimating import LookAheadBlock


class _TaggingBlock(LookAheadBlock):
    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return self._estimating.with_estimates(
            tags, self._estimating.take(self.progress.read + count)
        )


class channel_estimator(_TaggingBlock):
    """Find each pilot, across all antennas together, and tag its first sample with `csi`.

    Args:
        num_antennas: how many streams come in, and go out unchanged.
        pilot: the known samples that begin each frame, such as `oabf.pilot(128)`.
        taps: above 1, a `csi_taps` tag gives an impulse response of this length too.
        max_offset: the largest frequency offset to search, in cycles a sample: up to 0.1.
        reject_interference: find pilots under an interferer too, and give a `covariance` tag.
            For up to 64 antennas, and one tap.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        *,
        taps: int = 1,
        max_offset: float = 0.01,
        reject_interference: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(
            ports, ports, PilotEstimator(count, pilot, taps, max_offset, reject_interference)
        )


class blind_estimator(_TaggingBlock):
    """Tag each window that shows a signal with `csi`, with no pilot needed.

    Args:
        num_antennas: how many streams come in, and go out unchanged.
        window: the samples in each estimate. A longer one is more accurate, and slower to follow.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(self, num_antennas: int, window: int = 4096, *, vector: bool = False) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ports, BlindEstimator(count, window))


class sounding_estimator(_TaggingBlock):
    """Separate a `sounder`'s antennas at one receiver, and tag the next frame with `csi`.

    Args:
        num_antennas: how many antennas the transmitter has.
        power: the sounder's power limit, "total" or "per-antenna".
        samples_per_symbol: as at the sounder.
        max_offset: the largest frequency offset to search, in cycles a sample: up to 0.1.
    """

    def __init__(
        self,
        num_antennas: int,
        power: str = "total",
        *,
        samples_per_symbol: int = 1,
        max_offset: float = 0.01,
    ) -> None:
        sounding = Sounding(num_antennas, power, samples_per_symbol)
        super().__init__(
            ONE_PORT, ONE_PORT, SoundingEstimator(sounding, max_offset), largest=STOCK_SIZE
        )
