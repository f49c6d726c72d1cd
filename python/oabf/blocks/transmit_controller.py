from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..beamforming.chooser import MaskChooser
from ..beamforming.methods import shares_power
from ..beamforming.rules import Method
from ..bridge import Tags
from ..checks import InputError
from ..hardware.switches import leakage
from ..phy.estimation.patterns import switch_patterns
from ..phy.modem.waveforms import MAX_PROBES, PROBE_GUARD, check_pilot
from ..phy.switched.audit import ArrayReport
from ..phy.switched.doubts import spacing_doubt
from ..phy.switched.feedback import Feedback
from ..phy.switched.grid import FrameGrid
from ..phy.switched.numbering import BITS, NUMBERS, mark
from ..phy.switched.plan import Setup
from ..phy.switched.transmitting import TransmitArray
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.keys import FRAME, MASK, POWER, READINGS
from .runtime.pdus import Pmt, open_pdu, plain
from .runtime.shapes import SyncBlock
from .stages.commanding import Commanding, lead_samples, queue_depth_of

_NO_FRAMES = (
    "no frame tags come, so no mask can be chosen: put it right after a framer or a packet_encoder"
)


class transmit_controller(SyncBlock):
    """Run N switched antennas from one transmit chain, by a far `probe_meter`'s readings.

    It follows a framer or a packet encoder that sends frames back to back, and tags each change of
    `mask` for a `splitter` or a `transmit_timer`. Its `mask` messages are for the live view.

    Args:
        num_antennas: how many switches there are.
        pilot: the known samples that begin each frame.
        frame_length: the samples from one pilot to the next, from `oabf.frame_length`.
        method: "oabf-s", "oabf-t", "oabf-b" or "selection", or your own function. None is the
            exact one for `power`.
        probes: the probe slots in each frame, as at the framer.
        power: "per-antenna" behind a passive splitter; "total" where the antennas that are on
            share one amplifier. None is "total" for oabf-t, and else "per-antenna".
        settling: the samples that a switch takes to move, and to show through the receiver.
        isolation_db: that of the switches, if their leakage is to be allowed for.
        lead: the samples for which each command waits in a device, as at the `transmit_timer`.
        queue_depth: how many timed writes the device holds, or its name; None for no limit.
        max_on: turn on at most this many antennas for the payload; None for no bound.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        frame_length: int,
        method: Method | None = None,
        *,
        probes: int = 2,
        power: str | None = None,
        settling: int = 48,
        isolation_db: float = math.inf,
        lead: int = 20_000,
        queue_depth: int | str | None = None,
        max_on: int | None = None,
    ) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, checks.MAX_SOUNDED_ANTENNAS)
        samples, longest = check_pilot(pilot), checks.MAX_FRAME_LENGTH
        self._power = power or ("total" if method == "oabf-t" else "per-antenna")
        self._usual = "oabf-t" if shares_power(self._power) else "oabf-s"
        self._chooser = MaskChooser(method or self._usual, max_on=max_on)
        self._length = checks.integer("frame_length", frame_length, len(samples), longest)
        setup = Setup(
            samples,
            switch_patterns(count, "s-matrix"),
            self._chooser,
            FrameGrid(self._length),
            lead_samples(lead, None, None),
            checks.integer("settling", settling, 0, longest),
            leakage(isolation_db),
            (np.arange(count) < (max_on or count)).tobytes(),
            queue_depth_of(queue_depth),
        )
        self._probes = checks.integer("probes", probes, 1, MAX_PROBES)
        self._array = TransmitArray(setup, self._probes, shares_power(self._power))
        self._mark = np.tile(mark(len(self._array.rounds.slot)), self._probes)
        super().__init__(ONE_PORT, ONE_PORT, largest=STOCK_SIZE)
        self._commanding = Commanding(self._messages)
        self._messages.listen(READINGS, self._on_readings)
        self._number, self._last = -1, -1  # of the latest frame, and where it began
        self._ending: deque[tuple[int, int]] = deque()  # frames that are not planned, by their ends
        self._marked: deque[int] = deque()  # where slots begin that carry a 1
        self._tags_due = Tags()

    def set_method(self, method: Method | None) -> None:
        """It applies from the next mask that is solved."""
        self._chooser.set_method(method or self._usual)

    def report(self) -> ArrayReport:
        """The gain that the far end has measured since the start or `clear`, and any doubt."""
        return self._array.report()

    def clear(self) -> None:
        self._array.clear()

    @property
    def feedback_delay(self) -> float:
        """The samples from a pilot's leaving to its readings' return; NaN if none have."""
        return self._array.delay

    def reset(self) -> None:
        self._last = -1
        self._ending.clear()
        self._marked.clear()
        self._tags_due = Tags([0], {POWER: [self._power], MASK: [self._array.mask]})

    def _on_readings(self, message: Pmt) -> None:
        values = plain(open_pdu(message)[0])
        if not (isinstance(values, np.ndarray) and values.dtype == np.float32):
            raise InputError("readings must be a probe_meter's vector of floats")
        self._array.take(Feedback.unpacked(values.tolist(), self._probes))

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        first, array = self.progress.read, self._array
        stop, memory = first + count, array.rounds.memory
        for start in tags.only(FRAME).offsets.tolist():
            self._on_frame(start)
        if self._last < 0 and stop > 20 * self._length:
            self._log.once("frames", _NO_FRAMES)
        while self._ending and self._ending[0][0] - memory - PROBE_GUARD < stop:
            end, number = self._ending.popleft()
            array.plan(number, end)
            self._marked.extend([end - memory] * int(BITS[number % NUMBERS]))
        if issued := array.commands.issued:
            self._tags_due += Tags([c.at for c in issued], {MASK: [c.mask for c in issued]})
        self._commanding.send(array)
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        self._write_marks(call, first, stop)
        due, self._tags_due = self._tags_due.split(stop)
        return tags.without(MASK) + due

    def _on_frame(self, start: int) -> None:
        frames, odd = divmod(start - self._last, self._length) if self._last >= 0 else (1, 0)
        if odd:
            self._log.once("spacing", spacing_doubt(start - self._last, self._length).text)
        self._number, self._last = self._number + max(frames, 1), start
        if not (self._ending and odd):
            self._ending.append((start + self._length, self._number))

    def _write_marks(self, call: Call, first: int, stop: int) -> None:
        for start in self._marked:
            low, high = max(start, first), min(start + len(self._mark), stop)
            if low < high:
                slots = call.inputs.read(low - first, high - first)
                call.outputs.write(low - first, slots * self._mark[low - start : high - start])
        while self._marked and self._marked[0] + len(self._mark) <= stop:
            self._marked.popleft()
