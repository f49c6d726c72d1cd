"""The control loop of N switched antennas on one RF chain: search, sweep, hold."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import checks
from ..beamforming.chooser import MaskChooser
from ..beamforming.estimate import Estimate
from ..checks import InputError, Samples
from .pattern_fit import PatternFit
from .patterns import switch_patterns, there_and_back

MAX_SWEEP_LENGTH = 1 << 24  # samples
_PATIENCE = 4  # frames: of silence before searching, and of SNR in an average
_HIGHEST_SNR = 300  # beyond this, a pilot's residual shows timing more than noise


class Command(NamedTuple):
    at: int  # the sample at which the switches are to move
    mask: bytes
    h: Samples | None = None  # the estimate, where the mask was solved from one


class SwitchedArray:
    """Driven by positions alone, so its decisions do not depend on how the stream is cut.

    Tell it of events in order. Commands collect in `issued`, each `lead` samples before it is due.
    """

    def __init__(
        self,
        num_antennas: int,
        pilot: Samples,
        frame_length: int,
        *,
        chooser: MaskChooser,
        patterns: str,
        period: int,
        drop_db: float,
        settling: int,
        leakage: float,
        lead: int,
        dwell: int | None,
    ) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, checks.MAX_SOUNDED_ANTENNAS)
        self._frame = checks.integer(
            "frame_length", frame_length, len(pilot), checks.MAX_FRAME_LENGTH
        )
        self.chooser = chooser
        self._period = checks.integer("period", period, 0, 1 << 40) * self._frame or math.inf
        self._drop = 10 ** (-checks.number("drop_db", drop_db, 0.5, math.inf) / 10)
        self.lead = checks.integer("lead", lead, 2, MAX_SWEEP_LENGTH)
        # By default two commands are outstanding, which is all that a B210 takes.
        default_dwell = math.ceil(self.lead / 2 / self._frame)
        self._dwell = default_dwell if dwell is None else checks.integer("dwell", dwell, 1, 1 << 16)
        self._leakage = leakage
        self._patterns = switch_patterns(count, patterns)
        self._steps = there_and_back(self._patterns)
        if len(self._steps) * self._dwell * self._frame > MAX_SWEEP_LENGTH:
            raise InputError(
                f"a sweep would take over {MAX_SWEEP_LENGTH} samples; lower frame_length or dwell"
            )
        weights = np.repeat(np.where(self._steps, 1, leakage), self._dwell, axis=0)
        self._sweep = PatternFit(weights, pilot, self._frame, self.lead + 2 * self._frame)
        self._guard = checks.integer("settling", settling, 0, self._frame) + self._sweep.slack
        if self._guard + self._sweep.slack + len(pilot) > self._frame:
            raise InputError("frame_length leaves no room for settling between pilots")
        self.issued: list[Command] = []
        self.held: Command | None = None  # the last mask that was solved
        self.reset()

    def reset(self) -> None:
        self._planned: deque[Command] = deque()
        self._snrs: deque[float] = deque(maxlen=_PATIENCE)
        self._searches = 0
        self._search(0)
        if self.held:  # a restart does not move the channel
            self.held, self._planned = self.held._replace(at=0), deque()
            self._state, self._first_snr = "hold", 0.0

    def observe(self, samples: Samples, first: int) -> None:
        """Keep what a sweep needs. Give at most `lead` / 2 samples ahead of their events."""
        if self._state != "sweep":
            return
        width, end = self._sweep.width, first + len(samples)
        for slot in np.flatnonzero((self._begins < end) & (self._begins + width > first)):
            begin = self._begins[slot]
            low, high = max(begin, first), min(begin + width, end)
            self._windows[slot, low - begin : high - begin] = samples[low - first : high - first]

    def advance(self, now: int) -> None:
        """Do all that falls due up to position `now`."""
        while True:
            due = self._planned[0].at - self.lead if self._planned else math.inf
            if min(due, self._deadline) > now:
                return
            if due <= self._deadline:
                self.issued.append(self._planned.popleft())
            elif self._state == "sweep":
                self._finish_sweep(self._deadline)
            else:
                self._search(self._deadline)

    def on_pilot(self, found: Estimate) -> bool:
        """Returns whether this frame came under the held mask."""
        now = found.position
        self.advance(now)
        if self._state == "search":
            self._start_sweep(found)
        if self._state == "sweep" or self.held is None or now < self.held.at:
            return False
        if self._state == "hold":
            self._deadline = now + _PATIENCE * self._frame
            if now - self.held.at >= self._period or self._snr_fell(found):
                self._start_sweep(found)
        return True

    def on_break(self, now: int) -> None:
        """Samples were lost or a command came late, so a sweep under way is void."""
        self.advance(now)
        if self._state == "sweep":
            self._search(now)

    def _search(self, now: int) -> None:
        """With no pilot to time a sweep by, try one pattern after another."""
        self._state = "search"
        pattern = self._patterns[self._searches % len(self._patterns)]
        self._searches += 1
        self._planned = deque([Command(now + self.lead, pattern.tobytes())])
        self._deadline = now + self.lead + _PATIENCE * self._frame

    def _next_pilot(self, pilot_position: int, now: int) -> int:
        """The first pilot that a command issued at `now` can be ready for."""
        frames = math.ceil((now + self.lead + self._guard - pilot_position) / self._frame)
        return pilot_position + frames * self._frame

    def _start_sweep(self, found: Estimate) -> None:
        self._state, self._freq_offset = "sweep", found.freq_offset or 0.0
        pilots = self._next_pilot(found.position, found.position)
        places = pilots + self._frame * np.arange(self._sweep.slots)
        self._planned = deque(
            Command(int(place) - self._guard, step.tobytes())
            for place, step in zip(places[:: self._dwell], self._steps, strict=True)
        )
        self._begins = places - self._sweep.slack
        self._windows = np.zeros((self._sweep.slots, self._sweep.width), np.complex64)
        self._deadline = int(self._begins[-1]) + self._sweep.width

    def _finish_sweep(self, now: int) -> None:
        result = self._sweep.estimate(self._windows, self._freq_offset)
        if result is None:
            self._search(now)
            return
        h, leakage = result.h, self._leakage
        leak = leakage * h.sum() if leakage else None
        mask = self.chooser.rule.choose(
            Estimate(now, range(0), (1 - leakage) * h, direct=leak), None
        )
        last_pilot = int(self._begins[-1]) + self._sweep.slack + result.shift
        self.held = Command(self._next_pilot(last_pilot, now) - self._guard, mask, h)
        self._planned.append(self.held)
        self._state, self._deadline = "hold", self.held.at + _PATIENCE * self._frame
        self._snrs.clear()
        self._first_snr = 0.0

    def _snr_fell(self, found: Estimate) -> bool:
        power, noise = (
            abs(complex(found.h[0])) ** 2,
            0.0 if found.noise is None else float(found.noise[0]),
        )
        if not power > 0:
            return False
        self._snrs.append(power / (noise + power / _HIGHEST_SNR))
        if len(self._snrs) < _PATIENCE:
            return False
        self._first_snr = self._first_snr or sum(self._snrs)
        return sum(self._snrs) < self._drop * self._first_snr
