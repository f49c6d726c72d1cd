"""One transmit chain behind switches: which mask each slot gets, from what the far end heard."""

import itertools
import math
from typing import NamedTuple

from ...checks import Samples
from .audit import PAYLOAD, ArrayReport
from .commands import NO_LIMIT, Command, Rounds
from .doubts import Doubt
from .feedback import Feedback
from .follower import Follower
from .listener import Heard
from .numbering import NUMBERS
from .plan import Setup
from .schedule import Probe

_PERIOD, _LEARNING = 10, 3  # leads: between looks for a doubt, and before the first audit
_PATIENCE = 25  # leads without feedback, before it says so
_FIRST_MASK_LASTS = 4  # leads; then, until the far end is heard from, one pattern after another
_AUDIBLE = 12  # a probe's power over its variance, which noise all but never reaches
_NO_FEEDBACK = Doubt(
    "no feedback",
    "no readings come back, so the mask cannot follow the channel. Is a probe_meter with the same "
    "pilot, frame_length and probes connected to the readings port, and does it hear the frames?",
)


class _Sent(NamedTuple):
    time: float  # of the pilot that follows the probes
    probes: list[Probe]
    held: Command  # from that pilot on


class TransmitArray:
    def __init__(self, setup: Setup, probes: int, shares_power: bool) -> None:
        self._setup, self._shares_power, frame = setup, shares_power, setup.grid.length
        depth = setup.queue_depth or NO_LIMIT
        self.rounds = Rounds(setup.pilot, frame, probes, setup.settling, depth)
        self._stride = self.rounds.stride(setup.frames_ahead(self.rounds.early[0]))
        self.commands = setup.new_commands(depth)
        spacing = self._stride * frame
        self._follower = Follower(
            setup.patterns,
            len(self.rounds.slots),
            setup.leakage,
            spacing,
            setup.lead + spacing / 2,
            self._stride > 1,
        )
        self._held, self._sent = Command(0, setup.first_mask), dict[int, _Sent]()
        self._searched = itertools.cycle(self._follower.schedule.patterns)
        self._period = _PERIOD * max(setup.lead, 12 * frame)
        self._time = self._newest = self._heard_at = self._period_ends = self._searched_at = 0.0
        self._first_heard_at = math.inf
        self._idle, self._misses, self._doubted = (
            self._stride + 1,
            0,
            0,
        )  # a first mask is on its way
        self._has_probed, self._loudest = False, 0.0
        self._fallback: bytes | None = None
        self._noise = 0.0
        self.delay = math.nan  # samples from a pilot to the use of its readings

    @property
    def mask(self) -> bytes:
        return self._held.mask

    @property
    def doubt(self) -> Doubt | None:
        is_silent = self._time - self._heard_at > _PATIENCE * max(
            self._setup.lead, 12 * self._setup.grid.length
        )
        return _NO_FEEDBACK if is_silent else self._follower.doubt

    def report(self, lately: bool = False) -> ArrayReport:
        doubt, found = (
            self.doubt,
            self._follower.lately if lately else self._follower.audit.report(),
        )
        if lately and doubt is _NO_FEEDBACK:
            found = ArrayReport()
        return found._replace(doubt=doubt.text if doubt else "", doubted_frames=self._doubted)

    def clear(self) -> None:
        self._doubted = 0
        self._follower.audit.clear()

    def plan(self, number: int, pilot_at: int) -> None:
        """The slots that end frame `number`, and the next one's mask."""
        setup, commands, probes = self._setup, self.commands, []
        self._time += setup.grid.length
        self._idle -= 1
        if self._idle <= 0:
            h, self._idle = self._prediction(), self._stride
            probes = self._follower.schedule.next_round(
                h, self._time > self._first_heard_at + _LEARNING * setup.lead
            )
            ats = [pilot_at - early for early in self.rounds.early]
            commands.now = ats[0] - 1
            for at, probe in zip(ats, probes, strict=False):
                commands.issue(at, probe.mask, brief=True)
            self._held = self._next_mask(h)
            commands.issue(ats[-1], self._held.mask, self._held.h, brief=True)
        self._sent[number % NUMBERS] = _Sent(self._time, probes, self._held)
        self._sent.pop((number - NUMBERS // 2) % NUMBERS, None)
        self._doubted += self.doubt is not None

    def _prediction(self) -> Samples | None:
        """Once feedback has stopped, the last mask is the better guess."""
        setup = self._setup
        if (
            not self._has_probed
            or self._time - self._heard_at > 2 * setup.lead + self._stride * setup.grid.length
        ):
            return None
        return self._follower.predict(self._time + self._stride * setup.grid.length / 2)

    def _next_mask(self, h: Samples | None) -> Command:
        if h is not None:
            return Command(0, self._setup.solve(h, self._noise), h)
        if self._fallback:
            return Command(0, self._fallback)
        is_unheard = math.isinf(self._first_heard_at)
        if is_unheard and self._time > max(
            self._searched_at + self._setup.lead, _FIRST_MASK_LASTS * self._setup.lead
        ):
            self._searched_at = self._time  # this mask may cancel the signal there
            return Command(0, next(self._searched).mask)
        return self._held

    def take(self, feedback: Feedback) -> None:
        """Each frame counts once. One that was overtaken by far is dropped."""
        sent, setup = self._sent.pop(feedback.number, None), self._setup
        if sent is None or sent.time < self._newest - setup.lead:
            return
        self._newest, self._heard_at = max(self._newest, sent.time), self._time
        self._first_heard_at, late = min(self._first_heard_at, self._time), self._time - sent.time
        self.delay = late if math.isnan(self.delay) else self.delay + (late - self.delay) / 32
        heard = feedback.probes[len(feedback.probes) - len(sent.probes) :]
        probes = [
            (probe, self._summed(each, probe.mask))
            for probe, each in zip(sent.probes, heard, strict=True)
        ]
        self._noise = feedback.pilot.noise if feedback.is_found else self._noise
        self._note_misses(feedback.is_found, probes)
        follower = self._follower
        if sent.held.h is not None or setup.chooser.could_give(sent.held.mask):
            follower.audit.add(PAYLOAD, feedback.pilot.power)
        if follower.will_check and not (probes and self._stride > 1):
            follower.note_pause(*feedback.pause)
        pilot = self._summed(feedback.pilot, sent.held.mask)
        follower.take(self._newest, sent.held, pilot, feedback.is_found, probes, self._noise)
        if self._newest >= self._period_ends:
            self._period_ends = self._newest + self._period
            follower.end_period(self._newest, None, setup.settling, 0)

    def _summed(self, heard: Heard, mask: bytes) -> Heard:
        """As if each antenna had sent at full power, so that the gains add."""
        count = max(1, mask.count(1)) if self._shares_power else 1
        gain, known_energy = heard.gain * math.sqrt(count), heard.known_energy / count
        return Heard(gain, known_energy, heard.energy, heard.power * count, heard.noise)

    def _note_misses(self, is_found: bool, probes: list[tuple[Probe, Heard]]) -> None:
        """Probes are worthless without a pilot's phase. So begin again from one that is heard."""
        self._misses = 0 if is_found else self._misses + 1
        if is_found:
            self._has_probed, self._loudest = self._has_probed or bool(probes), 0.0
        for probe, heard in probes if self._misses > 1 else ():
            if (
                heard.power * heard.known_energy > _AUDIBLE * self._noise
                and heard.power > 4 * self._loudest
            ):
                self._has_probed, self._fallback, self._loudest = False, probe.mask, heard.power
        self._fallback = None if self._has_probed else self._fallback
