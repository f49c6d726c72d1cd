"""Choosing masks and probes that switch an interferer out."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...beamforming.estimate import Estimate
from ...checks import Samples
from .commands import SLACK, Rounds
from .doubts import Doubt
from .hunting import every_mask
from .interference_watch import InterferenceWatch
from .interferers import Readings
from .listener import Heard, Residuals
from .plan import Setup
from .schedule import NONE, PATTERN, VARIED, Probe
from .shortlist import Shortlist, as_bytes

MAX_ANTENNAS = 16  # as every mask is tried
_MOST_READINGS = 36
_ONSET, _END = 1.6, 1.3  # times the noise, under the patterns
_MISFIT = 0.15  # of a gain's power, that a fraction of a sample's delay may leave in a plain fit
_COLOUR = 2  # an interferer may lie in the signal's band, where it does this much more harm
# A tone's error repeats from probe to probe. The tracker would take it for fast motion, most of all
# under the patterns, which are loud, and by which it judges the speed.
_CAUTION = 2 * _COLOUR
_QUIET_SHARE = 0.8  # of the probes that go to masks near a null, where a null can be judged
_HOPEFUL = 0.2  # of those, that go to the masks that may be best
_COASTING = 25  # horizons without a pilot
_UNCANCELLED = Doubt(
    "uncancelled",
    "an interferer cannot be switched out: it moves too fast for this device, there are more than "
    "two, or it comes from where the signal does. Use more antennas, or move to a free frequency",
)
_STARVED = Doubt(
    "starved",
    "this device queues too few commands to switch an interferer out well, so the SINR may be far "
    "under the best mask's: use one with a deeper queue, such as an X310",
)


class _Kept(NamedTuple):
    slot: int  # or -1 for the pilot
    mask: bytes
    samples: Samples
    time: float


class Rejector:
    """It stays out of the way until the probes leave more power than the noise explains."""

    def __init__(self, setup: Setup, rounds: Rounds, horizon: float, stride: int) -> None:
        self.standing_doubt = _STARVED if stride * setup.grid.length > horizon / 4 else None
        self._setup, self._rounds, self._horizon = setup, rounds, horizon
        self._size = size = setup.patterns.shape[1]
        self._every = every_mask(size, setup.max_on)
        self._counts, self._keys = self._every.sum(axis=1), as_bytes(self._every)
        self._watch = InterferenceWatch(size, len(rounds.slots), horizon)
        clear = slice(setup.settling, len(rounds.slot) - 2 * SLACK)
        self._residuals = Residuals(rounds.slot, clear), Residuals(setup.pilot, slice(4, -4))
        self._rng = random.Random(0)
        self._probes: list[_Kept] = []  # since it last learnt
        self._pilots: list[_Kept] = []
        self._every_samples = max(horizon / 2, 6 * setup.grid.length)
        self._due, self._time, self._last_pilot = 0.0, 0.0, 0.0
        self._noise, self._noise_count, self._level = 0.0, 0, 0.0
        self._slow = 0.0  # the part of that level that is in a tone near the centre
        self._pause, self._dc = 0.0, 0j  # the receiver's own, as it is with all antennas off
        self._shortlist: Shortlist | None = None
        self._failed: dict[bytes, float] = {}  # masks under which no pilot came, and when
        self._missing = 0.0  # the share of pilots, lately
        self.heard_under: bytes | None = None
        self.is_active = False
        self.doubt: Doubt | None = None

    @property
    def knows_noise(self) -> bool:
        return self._noise_count > 2

    @property
    def may_coast(self) -> bool:
        """The probes' powers need no pilot, so they can find the way back to one."""
        return self.is_active and self._time - self._last_pilot < _COASTING * self._horizon

    def take(
        self,
        position: int,
        time: float,
        held: bytes,
        pilot: Estimate | None,
        probes: list[tuple[Probe, Heard]],
    ) -> None:
        self._time = time
        self._detect(position, pilot, probes)
        if not self.is_active:
            self._missing, self._shortlist, self.doubt = 0, None, None
            self._probes, self._pilots = [], []
            return
        share = self._setup.grid.length / (40 * self._horizon)
        self._missing += share * ((not pilot) - self._missing)
        is_failing = self._missing > (0.2 if self.doubt is _UNCANCELLED else 0.45)
        self.doubt = self.standing_doubt or (_UNCANCELLED if is_failing else None)
        waiting = len(self._probes) + len(self._pilots)
        if waiting < _MOST_READINGS and (probes or not waiting):
            self._keep(position, held, probes)
        if time >= self._due:
            self._due = time + self._every_samples
            self._learn()

    def _keep(self, position: int, held: bytes, probes: list[tuple[Probe, Heard]]) -> None:
        listener, (slots, whole) = self._setup.listener, self._residuals
        for k, (probe, _) in enumerate(probes):
            samples = listener.samples(position - self._rounds.slots[k], slots.clear)
            if probe.role != NONE and len(samples):
                self._probes.append(_Kept(k, probe.mask, samples, self._time))
        if len(samples := listener.samples(position, whole.clear)):
            self._pilots.append(_Kept(-1, held, samples, self._time))

    def note_pilot(self, held: bytes, is_heard: bool) -> None:
        if is_heard:
            self._last_pilot = self._time
        elif self.is_active:
            self._failed[held] = self._time

    def _detect(
        self, position: int, pilot: Estimate | None, probes: list[tuple[Probe, Heard]]
    ) -> None:
        for probe, heard in probes:
            if probe.role == NONE and heard.noise > 0:
                self._noise_count += 1
                share = 1 / min(self._noise_count, 16)
                self._noise += share * (heard.noise - self._noise)
                self._dc += share * (heard.offset - self._dc)
            elif probe.role == PATTERN and heard.noise > 0:
                slow = abs(heard.offset - self._dc) ** 2 if self._noise_count else 0.0
                left = heard.noise + slow - _MISFIT * abs(heard.gain) ** 2
                self._level += (left - self._level) / 8
                self._slow += (slow - _MISFIT * abs(heard.gain) ** 2 - self._slow) / 8
        noise = self._noise
        if not self._noise_count:
            noise = 2 * float(pilot.noise[0]) if pilot and pilot.noise is not None else math.inf
        bar = (_END if self.is_active else _ONSET) * (1 + 0.5 / math.sqrt(self._noise_count + 1))
        if self.is_active or not self._level > bar * noise:
            self.is_active = self._level > bar * noise
        elif math.isfinite(pause := self._setup.listener.pause_before(position)[1]):
            # An echo leaves power too, but not in the transmitter's pause.
            self._pause += (pause - self._pause) / 4
            signal = max((heard.power for _, heard in probes), default=math.inf)
            in_pause = self._pause + max(self._slow, 0)
            self.is_active = in_pause > bar * noise or self._level > max(signal, 4 * noise)

    def weighed(self, probes: list[tuple[Probe, Heard]], noise: float) -> list[tuple[Probe, Heard]]:
        """So that `noise` over each one's known energy is the variance that it shows."""
        if not (self.is_active and noise > 0):
            return probes
        weighed = []
        for probe, heard in probes:
            left = heard.noise - _MISFIT / 2 * abs(heard.gain) ** 2
            shown = (
                _CAUTION
                * (1 + (probe.role == PATTERN))
                * max(left, self._noise, heard.noise / 8, 1e-30)
            )
            weighed.append((probe, heard._replace(known_energy=heard.known_energy * noise / shown)))
        return weighed

    def _learn(self) -> None:
        if not self._noise_count:
            return
        kinds, self._probes, self._pilots = (self._probes, self._pilots), [], []
        self._shortlist, omega = None, self._setup.grid.omega
        rows = []
        for residuals, kind in zip(self._residuals, kinds, strict=True):
            powers = residuals.powers([kept.samples for kept in kind], omega, self._dc)
            variance = _COLOUR / residuals.freedom + 0.01
            for (slot, mask, _, time), power in zip(kind, powers, strict=True):
                if power > 0:
                    rows.append((slot, power / self._noise, variance, time, mask))
        if rows:
            slots, *columns, keys = zip(*rows, strict=True)
            masks = np.frombuffer(b"".join(keys), np.uint8).reshape(len(keys), -1).astype(float)
            self._watch.take(Readings(masks, *np.array(columns)), np.array(slots))

    def plan(
        self, time: float, h: Samples | None, probes: list[Probe]
    ) -> tuple[list[Probe], bytes | None]:
        """The probes to use in place of those, and the payload's mask if it has a say."""
        if not self.is_active:
            return probes, None
        best = self._watch.best
        if best is None:
            return self._varied(probes, 1, 0), self.heard_under
        if self._shortlist is None:
            since = self._time - 3 * self._horizon
            self._failed = {mask: at for mask, at in self._failed.items() if at > since}
            self._shortlist = Shortlist(self._every, self._counts, best, time, h, self._failed)
        mask = self._shortlist.best(time, h)
        if self._watch.is_lost:
            is_failing = self._time - self._last_pilot > 2 * self._setup.grid.length
            return self._varied(probes, 0.8, 0.2), mask if is_failing else self.heard_under
        shares = (0.7, 0.3) if self._watch.is_poor else (0, _QUIET_SHARE)
        return self._varied(probes, *shares), mask

    def _varied(self, probes: list[Probe], random_share: float, quiet_share: float) -> list[Probe]:
        """Patterns are too few to fix the interferer's channel, and too loud to find a null."""
        varied, shortlist = [], self._shortlist
        for probe in probes:
            draw = self._rng.random()
            if probe.role == PATTERN and draw < quiet_share + random_share * 0.75:
                among: Sequence[int] | np.ndarray = range(len(self._every))
                if shortlist and draw < quiet_share:
                    among = shortlist.beside if draw > _HOPEFUL * quiet_share else shortlist.hopeful
                probe = Probe(self._keys[among[int(self._rng.random() * len(among))]], VARIED)
            varied.append(probe)
        return varied
