"""Following every antenna's channel from pilots and probes, and keeping watch on how well."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...checks import Floats, Mask, Samples
from . import doubts
from .audit import ArrayReport, Audit, Means, Series
from .commands import Command
from .doubts import Check, Doubt, Evidence
from .listener import Heard
from .schedule import NONE, PATTERN, VARIED, Probe, Schedule
from .silence import Lag

PERIODS = 8  # that the evidence for a doubt spans
_QUIET_PERIODS = 6  # that end a doubt, so that one near its threshold does not flicker
_CHECK_EVERY, _CHECKS_A_HORIZON = 3, 4  # frames; but no more checks than that, at high rates
_MISFIT = 0.005  # of a probe's energy, that a fraction of a sample's delay adds to each one's noise
_CARRIER_LEAK = 0.15  # of the signal's power: the most that a transmitter is allowed


class _Period(NamedTuple):
    checks: Floats
    tracked: Floats  # each antenna's power, summed over the checks
    length: float
    omega: float


class Follower:
    """A round of probes comes each `spacing` samples, and is planned `horizon` ahead."""

    def __init__(
        self,
        patterns: Mask,
        slots: int,
        leakage: float,
        spacing: float,
        horizon: float,
        is_rationed: bool,
    ) -> None:
        self.schedule, self._leakage = Schedule(patterns, slots), leakage
        self._tracker = kernels.ChannelTracker(
            patterns.shape[1],
            len(self.schedule.patterns),
            leakage,
            self.schedule.revisit * spacing,
            horizon,
        )
        self.predict = self._tracker.predict
        self.audit, self._checks = Audit(patterns.shape[1], PERIODS), Series(len(Check))
        self._recent: deque[_Period] = deque(maxlen=PERIODS)
        self._tracked: list[Samples] = [np.zeros(patterns.shape[1], np.complex64)]
        self._after_audit = math.nan  # the last pilot's power, if an audit came before it
        self._last = math.nan, math.nan  # the last frame's probes' amplitudes, and its pilot's
        self._offset = complex(math.nan)  # of the last pattern that was checked
        self._period_began: float | None = None
        self._frames, self._is_rationed = 0, is_rationed
        self._check_every = max(_CHECK_EVERY, int(horizon / spacing / _CHECKS_A_HORIZON))
        self._amplitudes: deque[tuple[float, Command, float]] = deque(maxlen=3)
        # In radians a sample: a turn from one probe of a pattern to the next, or less of a horizon.
        self._fastest = math.tau / max(self.schedule.revisit * spacing / 1.1, 3 * horizon)
        self.doubt: Doubt | None = None
        self._quiet = 0  # periods since a doubt was found
        self.lately = ArrayReport()  # as of the last period's end

    def take(
        self,
        time: float,
        held: Command,
        pilot: Heard,
        is_found: bool,
        probes: Sequence[tuple[Probe, Heard]],
        noise: float,
    ) -> None:
        """One frame. If its pilot was not found, only its powers count: they need no phase."""
        if not math.isnan(self._after_audit):
            self._checks.add(Check.SWELL, self._after_audit - pilot.power)
            self._after_audit = math.nan
        readings = [(held.mask, -1, pilot.gain, noise / pilot.known_energy)]
        loudness = 0.0 if probes else math.nan
        for probe, heard in probes:
            loudness += abs(heard.gain)
            readings.append((probe.mask, probe.pattern, heard.gain, noise / heard.known_energy))
            if probe.role not in (PATTERN, VARIED):
                self._audit(probe, heard, pilot, noise)
        (before, was), self._last = self._last, (loudness, amplitude := abs(pilot.gain))
        self._checks.add(Check.COUPLING, (loudness - before) * (amplitude - was))
        if is_found:
            self._tracker.update(time, readings)
        if self.will_check:
            self._check(time, held, pilot, probes, noise)
        self._frames += 1

    @property
    def will_check(self) -> bool:
        """Whether the next frame is one of those that it takes its evidence from."""
        return self._frames % self._check_every == 0

    def note_pause(self, early: float, late: float) -> None:
        self._checks.add(Check.PAUSE_EARLY, early)
        self._checks.add(Check.PAUSE_LATE, late)

    def _audit(self, probe: Probe, heard: Heard, pilot: Heard, noise: float) -> None:
        self.audit.add(probe.role, heard.power)
        # Its own residual: the pilot's holds a share of a far stronger signal.
        self._checks.add(Check.VARIANCE, heard.noise / heard.known_energy)
        self._after_audit = pilot.power
        if probe.role != NONE:
            return
        misfit = _MISFIT * heard.power * heard.known_energy  # of what leaks through
        self._checks.add(Check.NONE_NOISE, heard.noise - misfit)
        self._checks.add(Check.NONE_RESIDUAL, heard.noise)
        self._checks.add(Check.UNCHANGED, _change(heard, pilot, noise))

    def _check(
        self,
        time: float,
        held: Command,
        pilot: Heard,
        probes: Sequence[tuple[Probe, Heard]],
        noise: float,
    ) -> None:
        add = self._checks.add
        add(Check.NOISE, noise)
        for probe, heard in probes:
            if probe.role == PATTERN:
                add(Check.UNIT, heard.power / probe.mask.count(1))
                add(Check.PATTERN_UNCHANGED, _change(heard, pilot, noise))
                step, self._offset = heard.offset - self._offset, heard.offset
                add(Check.SLOW_TONE, abs(step) ** 2 / 2 - _CARRIER_LEAK * abs(heard.gain) ** 2)
        if held.h is not None and math.isfinite(pilot.power):
            self._tracked.append(now := self.predict(time))
            add(Check.PREDICTED, abs(complex(held.h @ np.frombuffer(held.mask, np.uint8))) ** 2)
            add(Check.GOT, pilot.power)
            add(Check.ALL_ON, abs(complex(now.sum())) ** 2)
            if sizes := float(np.vdot(now, now).real) * float(np.vdot(held.h, held.h).real):
                add(Check.LIKENESS, abs(complex(np.vdot(now, held.h))) ** 2 / sizes)
            self._note_motion(time, held, pilot)

    def _note_motion(self, time: float, held: Command, pilot: Heard) -> None:
        """Where one mask lasts for many frames, its pilots show how fast the channel moves.

        An antenna of power p that turns by a radians changes an amplitude by a √p / 2. The reading
        is scaled so that it comes to p at the fastest speed that can be followed.
        """
        self._amplitudes.append((time, held, amplitude := abs(pilot.gain)))
        then, before, earlier = self._amplitudes[0]
        if before is held and len(self._amplitudes) == self._amplitudes.maxlen:
            # Noise of any colour explains this much, and a drift of timing does that.
            by_chance = 2.5 * pilot.noise / pilot.known_energy + 0.003 * amplitude**2
            change = ((amplitude - earlier) ** 2 - by_chance) / max(1, held.mask.count(1))
            self._checks.add(Check.MOTION, change * 4 / (self._fastest * (time - then)) ** 2)

    def end_period(self, time: float, lag: Lag | None, settling: int, delay: int) -> None:
        began, self._period_began = self._period_began, time
        tracked = np.sum(np.abs(self._tracked) ** 2, axis=0, dtype=float)
        length = 0 if began is None else time - began
        self._recent.append(_Period(self._checks.sums(), tracked, length, self._tracker.omega))
        self._checks.clear()
        del self._tracked[1:]
        sums, tracked, lengths, omegas = map(np.array, zip(*self._recent, strict=True))
        powers, fades = self.audit.end_period(), omegas.min() * lengths.sum() / math.tau
        seen = Evidence(
            powers,
            Means.of(sums.sum(axis=0)),
            lag,
            tracked.sum(axis=0),
            fades,
            self._leakage,
            self._is_rationed,
            settling,
            delay,
        )
        found = doubts.find_doubt(seen)
        self._quiet = 0 if found else self._quiet + 1
        is_new = found and not (self.doubt and found.kind == self.doubt.kind)  # else its words stay
        if is_new or self._quiet >= _QUIET_PERIODS:
            self.doubt = found
        self.lately = self.audit.report(powers)


def _change(probe: Heard, pilot: Heard, noise: float) -> float:
    """As a share of the pilot's power; NaN where noise would make much of it."""
    is_clear = pilot.power > 8 * noise / probe.known_energy
    return abs(probe.gain - pilot.gain) ** 2 / pilot.power if is_clear else math.nan
