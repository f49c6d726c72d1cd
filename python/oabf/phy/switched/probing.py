"""Tracking: patterns are tried in each frame's probe slots, and the payload is never touched."""

import math
from collections import deque
from dataclasses import dataclass

from ...beamforming.estimate import Estimate
from ...checks import Samples
from .audit import PAYLOAD, ArrayReport
from .commands import NO_LIMIT, Command, Rounds
from .doubts import Doubt
from .follower import PERIODS, Follower
from .listener import Heard
from .plan import Setup
from .rejecting import Rejector
from .schedule import NONE, PATTERN, Probe
from .silence import SilenceWatch

_CHECKED_PROBES = 64  # in each slot
_AUDIBLE = 12  # a probe's power over its variance, which noise all but never reaches
_LEARNING = 4  # leads after the start or a break, in which every probe goes to the tracker
_PERIOD = 10  # leads, from one look for a doubt to the next
_NO_PROBES = Doubt(
    "no probes",
    "a probe slot holds no probes, so the channel cannot be followed: give the framer the same "
    "probes",
)


@dataclass(slots=True)
class _Round:
    """The commands that precede one pilot."""

    pilot_at: int
    ats: list[int]  # one for each probe, and then the return to the payload's mask
    probes: list[Probe]
    is_void: bool = False


class Probing:
    """At each frame it takes in the probes that have come, and plans those a lead ahead."""

    def __init__(self, setup: Setup, probes: int) -> None:
        self._setup = setup
        self.commands = setup.new_commands(setup.queue_depth or NO_LIMIT)
        rounds = Rounds(setup.pilot, setup.grid.length, probes, setup.settling, self.commands.depth)
        self.memory, self._slot, self._slots, self._early = (
            rounds.memory,
            rounds.slot,
            rounds.slots,
            rounds.early,
        )
        self._ahead, used = setup.frames_ahead(self._early[0]), len(rounds.slots)
        self._stride = rounds.stride(setup.frames_ahead(self._early[0] - setup.delay))
        frame = setup.grid.length
        horizon = (self._ahead + self._stride / 2) * frame
        self._follower = Follower(
            setup.patterns, used, setup.leakage, self._stride * frame, horizon, self._stride > 1
        )
        self._silence = SilenceWatch(
            len(self._slot), frame, setup.settling, setup.delay, PERIODS, setup.lead
        )
        self._period = _PERIOD * max(setup.lead, 12 * frame)
        self._period_ends = self._period
        centred = setup.pilot - setup.pilot.mean()
        self._pilot_energy = float((abs(centred) ** 2).sum())
        self._rounds: deque[_Round] = deque()
        self._idle = 0
        self._audit_from = self._learning = _LEARNING * setup.lead
        self._unsure_until = 0  # up to here, it is not known which mask the pilots came under
        self._epoch = self._latest = 0  # the tracker's time goes on across a restart
        self._has_probed = self._hears_probes = False
        self._fallback: bytes | None = None  # a pattern that was heard while the pilots were not
        self._loudest = 0.0  # its gain
        self._noise = 0.0  # a sample, from the last pilot
        self._rejector = Rejector(setup, rounds, horizon, self._stride) if setup.rejects else None
        self.caveat = self._rejector.standing_doubt if self._rejector else None
        self._slot_check = _SlotCheck(used, len(self._slot) - setup.settling)

    @property
    def doubt(self) -> Doubt | None:
        if self._rejector and self._rejector.is_active:  # the other signs drown in its noise
            doubt = self._follower.doubt
            return doubt if doubt and doubt.kind in ("lag", "dead") else self._rejector.doubt
        return self._follower.doubt or (_NO_PROBES if self._slot_check.has_failed else None)

    def report(self, lately: bool) -> ArrayReport:
        return self._follower.lately if lately else self._follower.audit.report()

    def clear(self) -> None:
        self._follower.audit.clear()

    def observe(self, samples: Samples, first: int) -> None:
        self._silence.observe(samples, first)

    @property
    def expects_pilots(self) -> bool:
        """While probes come through, one of them can replace a mask that cancels the pilots."""
        return not (self._hears_probes or (self._rejector and self._rejector.may_coast))

    def restart(self, is_holding: bool) -> None:
        self._rounds.clear()
        self._silence.forget()
        self._epoch, self._latest = self._epoch + self._latest, 0
        self._idle = self._unsure_until = self._audit_from = 0

    def delivers(self, position: int, held: Command) -> bool:
        return held.h is not None or self._setup.chooser.could_give(held.mask)

    def on_break(self, position: int) -> None:
        if self._rounds:
            self._unsure_until = self._rounds[-1].pilot_at + 1
        self._rounds.clear()
        self._silence.forget()
        self._has_probed = self._hears_probes = False
        self._fallback, self._audit_from = None, position + self._learning

    def on_heard(self, mask: bytes) -> None:
        if self._rejector:
            self._rejector.heard_under = mask

    def on_late(self, at: int) -> None:
        late = next((r for r in self._rounds if r.ats[0] <= at <= r.ats[-1]), None)
        if late:
            late.is_void = True
            self._silence.forget()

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
        self._silence.advance(position)
        if (time := self._epoch + position) >= self._period_ends:
            self._period_ends, setup = time + self._period, self._setup
            self._follower.end_period(time, self._silence.end_period(), setup.settling, setup.delay)

    def _listen(self, position: int, pilot: Estimate | None, current: _Round | None) -> None:
        setup, noise, probes = self._setup, self._noise, []
        middle, omega = position + (len(setup.pilot) - 1) / 2, setup.grid.omega
        ats, planned = (current.ats, current.probes) if current else ([], [])
        for k, probe in enumerate(planned):
            clear = range(ats[k] + setup.settling, ats[k + 1])
            heard = setup.listener.fit(self._slot, position - self._slots[k], clear, omega, middle)
            probes.append((probe, heard))
            if probe.role == PATTERN:
                strength = abs(heard.gain) ** 2 * heard.known_energy
                self._hears_probes |= strength > _AUDIBLE * noise
                if pilot and heard.energy > 0:
                    self._slot_check.add(k, strength / heard.energy)
        held, is_found = self.commands.in_force(position), bool(pilot)
        if self._rejector:
            self._rejector.take(position, self._epoch + position, held.mask, pilot, probes)
            probes = self._rejector.weighed(probes, noise)
        if pilot:
            self._has_probed |= bool(probes)
            self._loudest = 0.0
            gain, energy = complex(pilot.h[0]), self._pilot_energy
            heard = Heard(gain, energy, math.nan, abs(gain) ** 2 - noise / energy, noise)
        else:  # a fade counts towards the gain too
            whole = range(position, position + len(setup.pilot))
            heard = setup.listener.fit(setup.pilot, position, whole, omega, middle)
            if self._rejector and self._rejector.is_active:
                # Where the grid says that it is, far less evidence will do than in a search.
                is_found = heard.power * heard.known_energy > _AUDIBLE * heard.noise
                heard = heard._replace(known_energy=heard.known_energy * noise / heard.noise / 2)
                self._has_probed |= is_found and bool(probes)
            else:
                self._fall_back(probes)
        if self._rejector:
            self._rejector.note_pilot(held.mask, is_found)
        if self.delivers(position, held):
            self._follower.audit.add(PAYLOAD, heard.power)
        if self._follower.will_check and not (current and self._stride > 1):
            self._follower.note_pause(*setup.listener.pause_before(position))
        self._follower.take(self._epoch + position, held, heard, is_found, probes, noise)

    def _fall_back(self, probes: list[tuple[Probe, Heard]]) -> None:
        """Probes are worthless without a pilot's phase. So begin again from one that is heard."""
        if self._hears_probes and self._setup.grid.misses > 1:
            self._has_probed = False
            gain, mask = max((abs(heard.gain), probe.mask) for probe, heard in probes)
            if gain > 2 * self._loudest:
                self._fallback, self._loudest = mask, gain

    def _plan_round(self) -> None:
        setup, commands = self._setup, self.commands
        pilot_at = setup.grid.pilot_ahead(self._ahead)
        ats = [pilot_at - early for early in self._early]
        if not commands.have_room(ats):
            return
        middle = pilot_at + self._stride * setup.grid.length / 2  # of the mask's time
        h = self._follower.predict(self._epoch + middle) if self._has_probed else None
        rejector, self._idle = self._rejector, self._stride
        may_audit = pilot_at >= self._audit_from or bool(rejector and not rejector.knows_noise)
        probes, mask = self._follower.schedule.next_round(h, may_audit), None
        if rejector:
            probes, mask = rejector.plan(self._epoch + middle, h, probes)
        for at, probe in zip(ats, probes, strict=False):
            commands.issue(at, probe.mask, brief=True)
        if probes[0].role == NONE:
            self._silence.expect(ats[0])
        if mask:
            commands.issue(ats[-1], mask, h)
        elif h is not None:
            commands.issue(ats[-1], setup.solve(h, self._noise), h)
        elif self._fallback:
            commands.issue(ats[-1], self._fallback)
        else:  # all that is known is that the mask in force lets the pilots through
            held = commands.in_force(commands.now)
            commands.issue(ats[-1], held.mask, held.h)
        self._rounds.append(_Round(pilot_at, ats, probes))


class _SlotCheck:
    """Noise or payload gives a probe's samples about 2 shares in `length` of their energy."""

    def __init__(self, slots: int, length: int) -> None:
        self._bar = 1.5 * 2 / length
        self._shares: list[list[float]] = [[] for _ in range(slots)]
        self._empty: set[int] = set()

    @property
    def has_failed(self) -> bool:
        return bool(self._empty)

    def add(self, slot: int, share: float) -> None:
        shares = self._shares[slot]
        shares.append(share)
        if len(shares) == _CHECKED_PROBES:
            (self._empty.add if sum(shares) < self._bar * len(shares) else self._empty.discard)(
                slot
            )
            shares.clear()
