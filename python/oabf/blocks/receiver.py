from numpy.typing import ArrayLike

from ..beamforming.tracking import MaskTracker
from ..checks import InputError
from ..phy.blind_estimator import BlindEstimator
from ..phy.pilot_estimator import PilotEstimator
from .base import ONE_PORT, Call, antenna_ports
from .combiner import Combining
from .estimators import Estimating
from .mask_solver import Solving
from .tags import Tag


class receiver(Estimating, Solving, Combining):
    """Estimator, solver and combiner in one, with the same samples and tags out.

    With `pilot=None` it is blind, and estimates from each `window` of samples.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike | None,
        method: str = "oabf-t",
        *,
        window: int = 4096,
        taps: int = 1,
        delay: int = 0,
        use_noise: bool = False,
        vector: bool = False,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        if pilot is None and taps != 1:
            raise InputError("taps must be 1 without a pilot")
        estimator = BlindEstimator(window) if pilot is None else PilotEstimator(count, pilot, taps)
        super().__init__(ports, ONE_PORT, estimator)
        self._solve_with(count, MaskTracker(method, delay, use_noise))
        self._take_masks(count, None)

    def reset(self) -> None:
        super().reset()
        self._tracker.forget()

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        tags = self._with_estimates(tags, self._take_estimates(count))
        return self._combine(call, count, self._with_masks(tags))
