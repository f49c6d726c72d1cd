from __future__ import annotations

import math

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..beamforming.chooser import MaskChooser
from ..beamforming.estimate import Estimates
from ..beamforming.rules import Method
from ..bridge import Tags
from ..checks import InputError
from ..hardware.switches import leakage
from ..phy.estimation.patterns import switch_patterns
from ..phy.estimation.pilot_estimator import PilotEstimator
from ..phy.modem.waveforms import MAX_PROBES, check_pilot
from ..phy.switched.array import NO_PILOT_CAUSES, SwitchedArray
from ..phy.switched.audit import ArrayReport
from ..phy.switched.commands import Command
from ..phy.switched.grid import FrameGrid
from ..phy.switched.plan import Plan, Setup
from ..phy.switched.probing import Probing
from ..phy.switched.rejecting import MAX_ANTENNAS
from ..phy.switched.silence import MAX_DELAY
from ..phy.switched.sweeping import Sweeping
from .runtime.block import ONE_PORT, Call
from .runtime.buffers import STOCK_SIZE
from .runtime.incoming import breaks_in
from .runtime.keys import LATE, MASK
from .runtime.pdus import Pmt
from .runtime.tags import NO_TAGS
from .stages.commanding import Commanding, lead_samples, queue_depth_of
from .stages.estimating import LookAheadBlock

_LARGEST_BUFFER = 1 << 17  # samples


class switch_controller(LookAheadBlock):
    """Run N switched antennas through one RF chain, by timed `mask` messages.

    With `probes` it follows every antenna's channel all the time, and passes on every frame.
    Without, it sweeps through its patterns now and then, and the frames of a sweep are lost.
    The transmitter must send frames back to back.

    Args:
        num_antennas: how many switches there are.
        pilot: the known samples that begin each frame.
        frame_length: the samples from one pilot to the next, from `oabf.frame_length`.
        method: "oabf-s", "oabf-t", "oabf-b" or "selection"; or your own function, which takes the
            channel `h` and returns a mask of 0 and 1.
        probes: the probe slots in each frame, as at the framer. 0 sweeps.
        patterns: "s-matrix" measures with half of the antennas on; "one-at-a-time" with one.
        period: without probes, the frames for which a mask is held; 0 for no limit.
        drop_db: without probes, it also sweeps when the SNR falls by this much.
        settling: the samples that a switch takes to move, and to show through the receiver.
        isolation_db: that of the switches, if their leakage is to be allowed for.
        lead: the samples by which each command goes out before it is due.
        lead_seconds: the same in seconds, in place of `lead`. It needs `sample_rate`.
        sample_rate: in Hz, for `lead_seconds`.
        queue_depth: how many timed writes the device holds, or its name, such as "b210". With
            None, probing takes the queue to be deep, and sweeping takes it to hold two.
        dwell: without probes, the frames that each pattern lasts. None is as few as the queue
            allows.
        max_on: turn on at most this many antennas for the payload; None for no bound.
        max_offset: the largest frequency offset to search, in cycles a sample: up to 0.1.
        switch_delay: the samples by which the stream lags the switches, up to 4000. `gr-oabf check`
            measures it.
        reject_interference: learn up to two interferers from the probes, and choose the mask with
            the best SINR. It needs probes, oabf-s, and 2 to 16 antennas.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: ArrayLike,
        frame_length: int,
        method: Method = "oabf-s",
        *,
        probes: int = 0,
        patterns: str = "s-matrix",
        period: int = 1000,
        drop_db: float = 3.0,
        settling: int = 48,
        isolation_db: float = math.inf,
        lead: int = 20_000,
        lead_seconds: float | None = None,
        sample_rate: float | None = None,
        queue_depth: int | str | None = None,
        dwell: int | None = None,
        max_on: int | None = None,
        max_offset: float = 0.01,
        switch_delay: int = 0,
        reject_interference: bool = False,
    ) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, checks.MAX_SOUNDED_ANTENNAS)
        samples, longest = check_pilot(pilot), checks.MAX_FRAME_LENGTH
        setup = Setup(
            samples,
            switch_patterns(count, patterns),
            MaskChooser(method, max_on=max_on),
            FrameGrid(checks.integer("frame_length", frame_length, len(samples), longest)),
            lead_samples(lead, lead_seconds, sample_rate),
            checks.integer("settling", settling, 0, longest),
            leakage(isolation_db),
            (np.arange(count) < (max_on or count)).tobytes(),
            queue_depth_of(queue_depth),
            checks.integer("switch_delay", switch_delay, 0, MAX_DELAY),
            checks.flag("reject_interference", reject_interference),
            max_on,
        )
        sweep = (
            checks.integer("period", period, 0, 1 << 40),
            checks.number("drop_db", drop_db, 0.5, math.inf),
            None if dwell is None else checks.integer("dwell", dwell, 1, 1 << 16),
        )
        probes = checks.integer("probes", probes, 0, MAX_PROBES)
        if setup.rejects and not (probes and method == "oabf-s" and 2 <= count <= MAX_ANTENNAS):
            raise InputError(
                f"reject_interference needs probes, oabf-s, and 2 to {MAX_ANTENNAS} antennas"
            )
        self._rejects = setup.rejects
        plan: Plan = Probing(setup, probes) if probes else Sweeping(setup, *sweep)
        # A full input buffer takes its length out of the lead.
        largest = min(max(STOCK_SIZE, 1 << (setup.lead // 6).bit_length()), _LARGEST_BUFFER)
        estimator = PilotEstimator(1, pilot, 1, max_offset)
        estimator.if_nothing_is_found = f"no pilot was found. {NO_PILOT_CAUSES}"
        estimator.patience = 25 * setup.lead * setup.rejects  # its hunt takes a while, as a rule
        super().__init__(ONE_PORT, ONE_PORT, estimator, largest)
        self._array, self._chooser = SwitchedArray(setup, plan), setup.chooser
        # With a backlog, the search runs ahead on a second thread while a part is dealt with.
        self._most_at_once = min(setup.lead // 2, max(STOCK_SIZE, largest // 4))
        if isinstance(plan, Probing) and plan.caveat:  # its probes may take seconds to show it
            self._log.once("caveat", plan.caveat.text)
        self._unknown = np.full(count, np.nan, np.complex64)
        self._commanding = Commanding(self._messages)
        self._messages.listen(LATE, self._on_late)

    def set_method(self, method: Method) -> None:
        """It applies from the next mask that is solved."""
        if self._rejects and method != "oabf-s":
            raise InputError("reject_interference needs oabf-s")
        self._chooser.set_method(method)

    def report(self) -> ArrayReport:
        """The measured gain since the start or `clear`, and any doubt. A sweep measures none."""
        return self._array.report()

    def clear(self) -> None:
        self._array.clear()

    def reset(self) -> None:
        super().reset()
        self._array.restart()
        self._commanding.send(self._array)

    def _on_late(self, message: Pmt) -> None:
        if self._messages.arrival(LATE) is not None:
            is_position = pmt.is_uint64(message)  # anything else is taken to mean the latest
            at = pmt.to_uint64(message) if is_position else 1 << 62
            self._array.on_late(at + self._array.commands.delay)

    def advance(self, call: Call) -> tuple[int, int]:
        return super().advance(call._replace(room=min(call.room, self._most_at_once)))

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        array, stop, breaks = self._array, self.progress.read + count, breaks_in(tags)
        in_hand = min(call.inputs.length, count + array.lookahead)
        array.observe(call.inputs.read(0, in_hand)[0], self.progress.read)
        tags = self._estimating.with_estimates(tags.without(MASK), [])
        for found in self._estimating.take(stop):
            held = []
            for pilot in found:
                while breaks and breaks[0] <= pilot.position:
                    array.on_break(breaks.pop(0))
                held.append(array.on_pilot(pilot))
            tags += self._tags_for(found, held)
        for position in breaks:
            array.on_break(position)
        array.advance(stop - 1)
        self._commanding.send(self._array)
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return tags

    def _tags_for(self, found: Estimates, held: list[Command | None]) -> Tags:
        """Each frame that is fit to pass on gets its mask, and the channels it was solved for."""
        if not (commands := list(filter(None, held))):
            return NO_TAGS
        found = found[np.array([command is not None for command in held])]
        found.h = np.array([self._unknown if each.h is None else each.h for each in commands])
        found.noise = None if found.noise is None else found.noise.repeat(len(self._unknown), 1)
        masks = Tags(found.positions, {MASK: [command.mask for command in commands]})
        return self._estimating.with_estimates(NO_TAGS, [found]) + masks
