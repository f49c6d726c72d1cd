from __future__ import annotations

import numpy as np

from .. import checks
from ..bridge import Tags
from ..checks import Floats
from ..phy.alignment.aligning import Aligning
from ..phy.alignment.delays import MAX_DELAY
from .runtime.block import Call, antenna_ports
from .runtime.keys import TX_EOB
from .runtime.shapes import FrameBlock


class aligner(FrameBlock):
    """Bring receivers that share a clock into step, to a fraction of a sample.

    It finds each stream's delay from a signal that they all hear, and finds it again when a source
    drops samples. A stream whose delay it cannot tell is left as it is.

    Args:
        num_antennas: how many streams come in and go out.
        max_delay: the most samples by which two streams may differ. The block holds back five
            times as many, and over 16,000 however small this is, but not past a burst's `tx_eob`.
        vector: carry all antennas on one port of vectors, and not on a port each.
    """

    def __init__(self, num_antennas: int, max_delay: int = 10_000, *, vector: bool = False) -> None:
        count, ports = antenna_ports(num_antennas, vector)
        self._aligning = Aligning(count, checks.integer("max_delay", max_delay, 1, MAX_DELAY))
        super().__init__(ports, ports, self._aligning.window)
        self._seen = self._paused_at = (
            0  # positions: looked at in vain, and of the last burst's end
        )

    @property
    def delays(self) -> Floats:
        """The samples by which each stream is being moved forward."""
        return self._aligning.advances.copy()

    def reset(self) -> None:
        super().reset()
        self._aligning.reset()
        self._seen = self._paused_at = 0

    def wanted(self) -> int:
        """A burst may end at any sample."""
        return min(self._seen - self.progress.read + 1, self._aligning.window) or 1

    def make(self, call: Call, start: int) -> int | None:
        aligning, first = self._aligning, self.progress.read + start
        stop = min(start + aligning.window, call.inputs.length)
        ends = self._tags.look_ahead(self.progress.read + stop).only(TX_EOB).offsets + 1
        ends = ends[(ends > max(first, self._paused_at)) & (ends < first + aligning.window)]
        if len(ends):
            stop = int(ends[0]) - self.progress.read
        elif stop - start < aligning.window and not call.ended:
            self._seen = self.progress.read + stop
            return None
        before, were_lost = aligning.advances, aligning.lost
        piece = aligning.step(call.inputs.read(start, stop), is_paused=bool(len(ends)))
        if len(ends) and piece.shape[1] < aligning.hop:
            self._paused_at = int(ends[0])
        self._seen = first + piece.shape[1]
        if np.abs(aligning.advances - before).max() > 0.5:
            listed = ", ".join(f"{delay:.2f}" for delay in aligning.advances[:16])
            self._log.sparingly(
                "delays", f"the streams are out of step; moving them forward by {listed} samples"
            )
        if (lost := aligning.lost) and lost != were_lost:
            self._log.recurring(
                "lost",
                f"the delay of stream {', '.join(map(str, lost[:16]))} cannot be told, so it "
                "may be out of step. Is there a signal that all hear, and is max_delay large "
                "enough?",
            )
        count = piece.shape[1]
        shifts = np.round(aligning.advances).astype(int) * (self._inputs.number > 1)
        self._emit(piece, self._moved_tags(first, count, shifts))
        return count

    def _moved_tags(self, first: int, count: int, shifts: np.ndarray) -> Tags:
        """Each goes with its sample, or onto the first one if its own is skipped."""
        waiting = self._tags.waiting
        offsets = waiting.offsets - first - shifts[waiting.ports]
        is_due = offsets < count
        self._tags.waiting = waiting.pick(~is_due)
        return waiting.pick(is_due).moved_to(np.maximum(offsets[is_due], 0))
