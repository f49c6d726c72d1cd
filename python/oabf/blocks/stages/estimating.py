"""From samples to `csi` tags."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ... import checks
from ...beamforming.estimate import Estimates
from ...bridge import Tags
from ...kernels import Streams
from ...phy.estimation.estimator import Estimator
from ...phy.estimation.presence import hears_signal
from ..runtime.block import Call, Ports
from ..runtime.buffers import LARGEST_SIZE
from ..runtime.incoming import breaks_in
from ..runtime.keys import CSI, OFFSET
from ..runtime.messages import Log, Messages
from ..runtime.shapes import SyncBlock
from ..runtime.tags import ESTIMATE_KEYS, estimate_columns
from .clipping import ClipWatch

_PATIENCE = 1 << 16  # samples of signal with no estimate, before the user is told
_LOOK_EVERY, _LOOK_AT = 1 << 13, 1 << 11  # samples
_MOST_LOOKS = 4  # in one call, so that a fast stream of noise is not slowed


class Estimating:
    """Runs an estimator ahead of the stream, and tags the samples as they pass."""

    def __init__(self, estimator: Estimator, messages: Messages) -> None:
        self.estimator = estimator
        self._outlet = messages.outlet(CSI)
        self._watch = _Watch(estimator, messages.log)
        self._found: deque[Estimates] = deque()

    def reset(self) -> None:
        self.estimator.reset()
        self._watch.reset()
        self._found.clear()

    def scan(
        self,
        call: Call,
        first: int,
        breaks: list[int],
        other_work: Callable[[], None] | None = None,
    ) -> None:
        found = self.estimator.scan(call.inputs, first, call.ended, other_work, breaks)
        self._watch.look(call.inputs, found)
        if found:
            self._found.append(found)

    def take(self, stop: int) -> list[Estimates]:
        """Removes and returns the estimates for samples before `stop`."""
        due, found = [], self._found
        while found and found[0].positions[-1] < stop:
            due.append(found.popleft())
        if found and found[0].positions[0] < stop:
            before, found[0] = found[0].split(stop)
            due.append(before)
        return due

    def with_estimates(self, tags: Tags, batches: list[Estimates]) -> Tags:
        """Ours take the place of any that came from upstream."""
        tags = tags.without(*ESTIMATE_KEYS)
        for found in batches:
            columns = estimate_columns(found)
            tags += Tags(found.positions, columns)
            if self._outlet.heard:
                h = columns.pop(CSI)
                self._outlet.send_pdus(h, {OFFSET: found.positions.astype(np.uint64)} | columns)
        return tags


class _Watch:
    """Says so, once, when there has long been a signal and no estimate."""

    def __init__(self, estimator: Estimator, log: Log) -> None:
        self._estimator, self._log = estimator, log
        self._last: int | None = None  # the last estimate's position
        self._patience = max(_PATIENCE, 8 * estimator.window, getattr(estimator, "patience", 0))
        self._looked_until = self._heard = 0

    def reset(self) -> None:
        self._last, self._looked_until, self._heard = None, 0, 0

    def look(self, antennas: Streams, found: Estimates) -> None:
        if complaint := self._estimator.complaint:
            self._log.once("unheard", complaint)
        if found:
            # Frames may be long. Until their spacing is known, they may be as long as any can be.
            before = int(found.positions[-2]) if len(found) > 1 else self._last
            self._last, self._heard = int(found.positions[-1]), 0
            spacing = checks.MAX_FRAME_LENGTH if before is None else 8 * (self._last - before)
            self._looked_until = self._last + spacing
            return
        settled = self._estimator.settled
        places = range(self._looked_until + _LOOK_EVERY, settled + 1, _LOOK_EVERY)
        if not places or self._log.count("unheard") or antennas.length < _LOOK_AT // 2:
            return
        heard_before = self._heard
        self._looked_until, looks = places[-1], min(len(places), _MOST_LOOKS)
        for look in range(looks):
            stop = max(antennas.length * (look + 1) // looks, _LOOK_AT // 2)
            if hears_signal(antennas.read(max(0, stop - _LOOK_AT), stop)):
                self._heard += _LOOK_EVERY * len(places) // looks
        if self._heard > heard_before:
            self._estimator.diagnose(antennas.read(max(0, stop - _PATIENCE), stop))
        if complaint := self._estimator.complaint:
            self._log.once("unheard", complaint)
        elif self._heard >= self._patience:
            self._log.once(
                "unheard",
                f"{self._heard} samples of signal gave no estimate: "
                + self._estimator.if_nothing_is_found,
            )


class LookAheadBlock(SyncBlock):
    """Holds samples back until its estimator is done with them, so that tags can precede them."""

    def __init__(
        self, inputs: Ports, outputs: Ports, estimator: Estimator, largest: int = LARGEST_SIZE
    ) -> None:
        super().__init__(inputs, outputs, estimator.window, largest)
        self._estimating = Estimating(estimator, self._messages)
        self._clipping = ClipWatch(self._tags, self._log)

    def reset(self) -> None:
        self._estimating.reset()

    def needed(self) -> int:
        estimator = self._estimating.estimator
        return (
            1 if estimator.settled > self.progress.read else estimator.wanted - self.progress.read
        )

    def ready(self, call: Call) -> int:
        return min(self._estimating.estimator.settled - self.progress.read, call.inputs.length)

    def advance(self, call: Call) -> tuple[int, int]:
        pass_on = super().advance
        breaks = breaks_in(self._tags.look_ahead(self.progress.read + call.inputs.length))
        if self.ready(call) < call.room:
            self._estimating.scan(call, self.progress.read, breaks)
            counts = [pass_on(call)]
        else:  # with a backlog, pass on what is settled while the search runs ahead
            counts = []
            self._estimating.scan(
                call, self.progress.read, breaks, lambda: counts.append(pass_on(call))
            )
        self._clipping.look(call.inputs, counts[0][0])
        return counts[0]
