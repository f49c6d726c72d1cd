"""The blocks that tag a stream with channel estimates."""

from collections import deque

import pmt
from numpy.typing import ArrayLike

from .. import kernels
from ..phy.blind_estimator import BlindEstimator
from ..phy.estimate import Errand, Estimate, Estimator
from ..phy.pilot_estimator import PilotEstimator
from ..phy.sounding import Sounding, SoundingEstimator
from .base import ONE_PORT, Call, Ports, antenna_ports
from .shapes import SyncBlock
from .tags import CSI, ESTIMATE_KEYS, OFFSET, RX_TIME, Tag, estimate_tags, pdu, tag_offset


class Estimating(SyncBlock):
    """Holds samples back until the estimator is done with them, so that tags can precede them."""

    def __init__(
        self, inputs: Ports, outputs: Ports, estimator: Estimator, prompt: bool = False
    ) -> None:
        super().__init__(inputs, outputs, estimator.window, prompt)
        self._estimator = estimator
        self._offer(CSI)

    def reset(self) -> None:
        self._estimator.reset()
        self._found: deque[Estimate] = deque()

    def needed(self) -> int:
        estimator = self._estimator
        return 1 if estimator.settled > self._read else estimator.wanted - self._read

    def ready(self, call: Call) -> int:
        return min(self._estimator.settled - self._read, call.inputs.length)

    def advance(self, call: Call) -> tuple[int, int]:
        pass_on = super().advance
        if self.ready(call) < call.room:
            self._scan(call)
            return pass_on(call)
        # With a backlog, pass on what is settled while the search runs ahead.
        counts = []
        self._scan(call, lambda: counts.append(pass_on(call)))
        return counts[0]

    def _scan(self, call: Call, meanwhile: Errand = None) -> None:
        first = self._read
        if found := self._estimator.scan(call.inputs, first, call.ended, meanwhile):
            # A USRP marks lost samples and new phases with rx_time. No estimate may span one.
            breaks = self.gateway.get_tags_in_range(0, first, first + call.inputs.length, RX_TIME)
            for tag in breaks:
                found = [e for e in found if tag.offset not in e.span[1:]]
            self._found.extend(found)

    def _take_estimates(self, count: int) -> list[Estimate]:
        due = []
        while self._found and self._found[0].position < self._read + count:
            due.append(self._found.popleft())
        return due

    def _with_estimates(self, tags: list[Tag], estimates: list[Estimate]) -> list[Tag]:
        """Ours take the place of any that came from upstream."""
        ours: list[Tag] = []
        for found in estimates:
            ours += (made := estimate_tags(found))
            if CSI in self._heard:
                csi, *rest = made
                fields = {OFFSET: pmt.from_uint64(found.position)} | {t.key: t.value for t in rest}
                self._publish(CSI, pdu(csi.value, fields))
        others = [tag for tag in tags if tag.key not in ESTIMATE_KEYS]
        return sorted(others + ours, key=tag_offset) if others else ours

    def process(self, call: Call, count: int, tags: list[Tag]) -> list[Tag]:
        tags = self._with_estimates(tags, self._take_estimates(count))
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return tags


class channel_estimator(Estimating):
    """Find each pilot, across all antennas together, and tag its first sample with `csi`.

    With `taps` above 1, a `csi_taps` tag gives the impulse response too.
    """

    def __init__(
        self, num_antennas: int, pilot: ArrayLike, *, taps: int = 1, vector: bool = False
    ) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ports, PilotEstimator(count, pilot, taps))


class blind_estimator(Estimating):
    """Tag the first sample of each window with `csi`, from its strongest spatial mode."""

    def __init__(self, num_antennas: int, window: int = 4096, *, vector: bool = False) -> None:
        _, ports = antenna_ports(num_antennas, vector)
        super().__init__(ports, ports, BlindEstimator(window))


class sounding_estimator(Estimating):
    """Separate a `sounder`'s N antennas at one receiver, and tag the next frame with `csi`."""

    def __init__(
        self, num_antennas: int, power: str = "total", *, samples_per_symbol: int = 1
    ) -> None:
        sounding = Sounding(num_antennas, power, samples_per_symbol)
        super().__init__(ONE_PORT, ONE_PORT, SoundingEstimator(sounding), prompt=True)
