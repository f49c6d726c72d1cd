from __future__ import annotations

from numpy.typing import ArrayLike

from .. import checks
from ..beamforming.chooser import MaskChooser
from ..beamforming.rules import Method
from ..bridge import Tags
from ..checks import InputError, Mask
from ..phy.estimation.blind_estimator import BlindEstimator
from ..phy.estimation.pilot_estimator import PilotEstimator
from .runtime.block import ONE_PORT, Call, antenna_ports
from .stages.combining import Combining
from .stages.estimating import LookAheadBlock
from .stages.masking import Masking
from .stages.solving import Solving


class receiver(LookAheadBlock):
    """Estimate each antenna's channel, choose a mask, and sum the antennas that are on.

    It gives the same samples and tags as an estimator, `mask_solver` and `combiner` in a row.

    Args:
        num_antennas: how many streams come in.
        pilot: the known samples that begin each frame, such as `oabf.pilot(128)`; or None to
            estimate blindly from any signal.
        method: "oabf-t", "oabf-s", "oabf-b" or "selection"; or your own function, which takes the
            channel `h` and returns a mask of 0 and 1.
        window: the samples in each blind estimate.
        taps: above 1, estimate an impulse response of this length, and choose one mask for the
            whole band.
        max_offset: the largest frequency offset to search, in cycles a sample: up to 0.1.
        delay: hold each mask back by this many estimates, as real switches would.
        use_noise: weigh the antennas by their estimated noise, for unequal receivers.
        max_on: turn on at most this many antennas; None for no bound.
        reject_interference: find pilots under an interferer too, and choose the mask with the
            best SINR. It needs a pilot, one tap, and at most 64 antennas.
        continuous_phase: turn the sum at each change of mask so that its phase does not jump,
            which would click in FM.
        vector: carry all antennas on one port of vectors, and not on a port each.
        states: the complex factors that an antenna can apply, such as [0, 1, 1j], or a row of them
            for each. Masks then hold state numbers. None is off and on.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike | None,
        method: Method = "oabf-t",
        *,
        window: int = 4096,
        taps: int = 1,
        max_offset: float = 0.01,
        delay: int = 0,
        use_noise: bool = False,
        max_on: int | None = None,
        reject_interference: bool = False,
        continuous_phase: bool = False,
        vector: bool = False,
        states: ArrayLike | None = None,
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        if pilot is None and taps != 1:
            raise InputError("taps must be 1 without a pilot")
        estimator = (
            BlindEstimator(count, window)
            if pilot is None
            else PilotEstimator(count, pilot, taps, max_offset)
        )
        super().__init__(ports, ONE_PORT, estimator)
        self._masking = Masking(count, None, self._messages, states=states)
        self._masking.elements.refuse(taps=bool(taps != 1))
        chooser = MaskChooser(method, delay, use_noise, max_on, elements=self._masking.elements)
        self._solving = Solving(chooser, self._messages)
        self._combining = Combining(self._masking, continuous_phase)
        self.set_reject_interference(reject_interference)

    def set_method(self, method: Method) -> None:
        """It applies from the next estimate."""
        self._solving.chooser.set_method(method)

    def set_reject_interference(self, reject_interference: bool) -> None:
        """It applies from the next samples that are searched."""
        estimator, reject = (
            self._estimating.estimator,
            checks.flag("reject_interference", reject_interference),
        )
        if isinstance(estimator, PilotEstimator):
            estimator.check_rejecting(reject)
            self._solving.chooser.set_rejecting(reject)
            estimator.rejects = reject
        elif reject:
            raise InputError("reject_interference needs a pilot, to tell signal from interferer")

    def set_mask(self, mask: ArrayLike | None) -> None:
        """It applies from the next sample. None turns all antennas on."""
        self._masking.request(mask)

    def mask(self) -> Mask:
        """The mask last given, whether or not it has taken effect."""
        return self._masking.latest()

    @property
    def late(self) -> int:
        """How many timed masks have missed their sample."""
        return self._masking.lateness.count

    def reset(self) -> None:
        super().reset()
        self._solving.chooser.forget()
        self._combining.reset()

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        batches = self._estimating.take(self.progress.read + count)
        tags = self._solving.with_masks(self._estimating.with_estimates(tags, batches), batches)
        return self._combining.combine(call, self.progress.read, count, tags)
