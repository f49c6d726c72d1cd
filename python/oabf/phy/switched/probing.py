"""Tracking: patterns are tried in each frame's probe slots, and the payload is never touched."""

import math
from collections import deque
from dataclasses import dataclass

from ... import kernels
from ...beamforming.estimate import Estimate
from ...checks import InputError
from ..modem.waveforms import PROBE_GUARD, probe_slot
from .commands import Command, Commands
from .listener import SHORTEST_FIT
from .plan import SLACK, Setup

_PAYLOAD = -1  # the pattern number of a pilot's reading
_NO_LIMIT = 1 << 12  # commands outstanding
_CHECKED_PROBES = 100  # in each slot
_AUDIBLE = 12  # a probe's power over its variance, which noise all but never reaches


@dataclass(slots=True)
class _Round:
    """The commands that precede one pilot."""

    pilot_at: int
    ats: list[int]  # one for each probe, and then the return to the payload's mask
    patterns: list[int]
    is_void: bool = False


class Probing:
    """At each frame it takes in the probes that have come, and plans those a lead ahead.

    A round takes a command for each probe and one more. Where the device cannot hold all that a
    lead's frames would need, rounds are left out evenly.
    """

    def __init__(self, setup: Setup, probes: int) -> None:
        self._setup = setup
        self._slot = probe_slot(setup.pilot)
        self._patterns = [row.tobytes() for row in setup.patterns if row.any()]
        self.commands = Commands(setup.lead, setup.queue_depth or _NO_LIMIT, setup.first_mask)
        self.memory = probes * len(self._slot) + PROBE_GUARD
        self.complaint: str | None = None
        self._check_room(probes)
        # Slots and commands, counted back from the pilot. Unused slots are the early ones.
        used = min(probes, self.commands.depth - 1)
        self._slots = [PROBE_GUARD + k * len(self._slot) for k in range(used, 0, -1)]
        self._early = [slot - SLACK for slot in self._slots]
        self._early.append(max(PROBE_GUARD - SLACK, setup.settling + SLACK))
        self._ahead = setup.frames_ahead(self._early[0])
        self._stride = math.ceil(self._ahead / (self.commands.depth // (used + 1)))
        frame = setup.grid.length
        self._tracker = kernels.ChannelTracker(
            len(setup.first_mask),
            len(self._patterns),
            setup.leakage,
            len(self._patterns) / used * self._stride * frame,
            (self._ahead + self._stride / 2) * frame,
        )
        centred = setup.pilot - setup.pilot.mean()
        self._pilot_energy = float((abs(centred) ** 2).sum())
        self._rounds: deque[_Round] = deque()
        self._next_pattern = self._idle = 0
        self._unsure_until = 0  # up to here, it is not known which mask the pilots came under
        self._epoch = self._latest = 0  # the tracker's time goes on across a restart
        self._has_probed = self._hears_probes = False
        self._fallback: bytes | None = None  # a pattern that was heard while the pilots were not
        self._loudest = 0.0  # its gain
        self._noise = 0.0  # a sample, from the last pilot
        self._checked, self._likeness = [0] * used, [0.0] * used

    @property
    def expects_pilots(self) -> bool:
        """While probes come through, one of them can replace a mask that cancels the pilots."""
        return not self._hears_probes

    def _check_room(self, probes: int) -> None:
        setup = self._setup
        if self.memory + len(setup.pilot) >= setup.grid.length:
            raise InputError(
                f"frame_length leaves no room for {probes} probes: take it from "
                f"oabf.frame_length(..., probes={probes})"
            )
        room = len(self._slot) - 2 * SHORTEST_FIT
        most = min(room, (room + PROBE_GUARD) // 2 - SLACK)
        if setup.settling > most:
            raise InputError(
                f"settling must be at most {most} with this pilot's probes; a longer pilot has "
                "longer ones"
            )

    def restart(self, is_holding: bool) -> None:
        self._rounds.clear()
        self._epoch, self._latest = self._epoch + self._latest, 0
        self._idle, self._unsure_until = 0, 0

    def delivers(self, position: int, held: Command) -> bool:
        return True

    def on_break(self, position: int) -> None:
        if self._rounds:
            self._unsure_until = self._rounds[-1].pilot_at + 1
        self._rounds.clear()
        self._has_probed = self._hears_probes = False
        self._fallback = None

    def on_late(self, at: int) -> None:
        late = next((r for r in self._rounds if r.ats[0] <= at <= r.ats[-1]), None)
        if late:
            late.is_void = True

    def on_frame(self, position: int, pilot: Estimate | None) -> None:
        frame, current = self._setup.grid.length, None
        self._latest, self._hears_probes = position, False
        while self._rounds and self._rounds[0].pilot_at < position + frame // 2:
            current = self._rounds.popleft()
        if current and current.is_void:
            self._unsure_until = position + self._stride * frame - frame // 2
        if pilot and pilot.noise is not None:
            self._noise = float(pilot.noise[0])
        if position >= self._unsure_until:
            self._listen(position, pilot, current)
        self._idle -= 1
        if self._idle <= 0:
            self._plan_round()

    def _listen(self, position: int, pilot: Estimate | None, current: _Round | None) -> None:
        setup, noise, readings = self._setup, self._noise, []
        middle, omega = position + (len(setup.pilot) - 1) / 2, setup.grid.omega
        ats, patterns = (current.ats, current.patterns) if current else ([], [])
        for k, pattern in enumerate(patterns):
            clear = range(ats[k] + setup.settling, ats[k + 1])
            gain, known, energy = setup.listener.fit(
                self._slot, position - self._slots[k], clear, omega, middle
            )
            readings.append((self._patterns[pattern], pattern, gain, noise / known))
            self._hears_probes |= abs(gain) ** 2 * known > _AUDIBLE * noise
            if pilot and energy > 0:
                self._check_likeness(k, abs(gain) ** 2 * known / energy)
        if pilot:
            self._has_probed |= bool(readings)
            held, gain = self.commands.in_force(position).mask, complex(pilot.h[0])
            readings.insert(0, (held, _PAYLOAD, gain, noise / self._pilot_energy))
            self._tracker.update(self._epoch + position, readings)
            self._loudest = 0.0
        elif self._hears_probes and setup.grid.misses > 1:
            # Probes are worthless without a pilot's phase. So begin again from one that is heard.
            self._has_probed = False
            mask, _, gain, _ = max(readings, key=lambda reading: abs(reading[2]))
            if abs(gain) > 2 * self._loudest:
                self._fallback, self._loudest = mask, abs(gain)

    def _check_likeness(self, slot: int, share: float) -> None:
        """Noise or payload gives a probe's samples about 2 shares in 50 of their energy."""
        self._checked[slot] += 1
        self._likeness[slot] += share
        if self._checked[slot] < _CHECKED_PROBES:
            return
        chance = 2 / (len(self._slot) - self._setup.settling)
        if self._likeness[slot] < 1.5 * chance * _CHECKED_PROBES:
            self.complaint = (
                "a probe slot holds no probes, so the channel cannot be followed: give the "
                "framer the same probes, and make settling cover the receiver's delay"
            )
        self._checked[slot], self._likeness[slot] = 0, 0.0

    def _plan_round(self) -> None:
        setup, commands = self._setup, self.commands
        pilot_at = setup.grid.pilot_ahead(self._ahead)
        ats = [pilot_at - early for early in self._early]
        if not commands.have_room(ats):
            return
        first, count = self._next_pattern, len(self._patterns)
        patterns = [(first + k) % count for k in range(len(self._slots))]
        self._next_pattern, self._idle = (first + len(patterns)) % count, self._stride
        for at, pattern in zip(ats, patterns, strict=False):
            commands.issue(at, self._patterns[pattern], brief=True)
        if self._has_probed:
            middle = pilot_at + self._stride * setup.grid.length / 2  # of the mask's time
            h = self._tracker.predict(self._epoch + middle)
            commands.issue(ats[-1], setup.solve(h), h)
        elif self._fallback:
            commands.issue(ats[-1], self._fallback)
        else:  # all that is known is that the mask in force lets the pilots through
            held = commands.in_force(commands.now)
            commands.issue(ats[-1], held.mask, held.h)
        self._rounds.append(_Round(pilot_at, ats, patterns))
