"""Sweeping, for a transmitter without probes: whole frames go by under each pattern in turn."""

import math
from collections import deque
from enum import Enum, auto

import numpy as np

from ...beamforming.estimate import Estimate
from ...checks import InputError, Samples
from .audit import ArrayReport
from .commands import SLACK, Command
from .doubts import DEAD, LEAKS, POOREST_LEAKAGE, Doubt
from .listener import Heard
from .plan import PATIENCE, Setup
from .sweep_fit import SweepFit

MAX_SWEEP_LENGTH = 1 << 24  # samples, forwards and back
_HIGHEST_SNR = 300  # beyond this, a pilot's residual shows timing more than noise
_IN_A_ROW = 3
_FASTER = "use probes, or shorten the sweep by a lower dwell"
_REJECTED = Doubt(
    "too fast",
    "sweep after sweep is rejected, as the channel or the oscillators change while it runs: "
    f"{_FASTER}",
)
_FELL_SHORT = Doubt(
    "fell short",
    "mask after mask gives under half of the power that its sweep predicted. If the channel moves, "
    f"{_FASTER}. If not, turn any AGC off, and set the switch_delay that `gr-oabf check` measures",
)


class State(Enum):
    WAITING = auto()  # for a pilot, and for room in the device
    SWEEPING = auto()
    HOLDING = auto()  # from when the solved mask is issued


class Sweeping:
    """Each pattern lasts `dwell` frames. A mask is held for `period` frames, or until it fades."""

    memory = 0

    def __init__(self, setup: Setup, period: int, drop_db: float, dwell: int | None) -> None:
        self._setup, frame, depth = setup, setup.grid.length, setup.queue_depth
        self._period = period * frame or math.inf
        self._drop = 10 ** (-drop_db / 10)
        # With no depth given it keeps two commands outstanding, which is all that a B210 takes.
        self._dwell = dwell or math.ceil(setup.lead / (depth or 2) / frame)
        if 2 * len(setup.patterns) * self._dwell * frame > MAX_SWEEP_LENGTH:
            raise InputError(
                f"a sweep would take over {MAX_SWEEP_LENGTH} samples; lower frame_length or dwell"
            )
        self._early = setup.settling + SLACK
        if self._early + SLACK + len(setup.pilot) > frame:
            raise InputError("frame_length leaves no room for settling between pilots")
        outstanding = math.ceil(setup.lead / self._dwell / frame)
        if outstanding > (depth or outstanding):
            raise InputError(f"dwell is too short for a queue_depth of {depth} at this lead")
        self.commands = setup.new_commands(depth or max(2, outstanding))
        self.doubt: Doubt | None = None
        self._ahead = setup.frames_ahead(self._early)
        self._fit = SweepFit(np.where(setup.patterns, 1, setup.leakage), self._dwell, frame)
        self._gains = np.zeros(self._fit.slots, complex)
        # A last step with all antennas off shows what no switch removes.
        self._masks = [
            *(setup.patterns[step].tobytes() for step in self._fit.steps),
            bytes(len(setup.first_mask)),
        ]
        self._off: list[Heard] = []
        self._noise = self._predicted = 0.0  # the latter is the power under the mask that is held
        self._misses = 0  # masks in a row that fell short of it
        self._state = State.WAITING
        self._frames = 0  # since the sweep's first command was issued
        self._began = self._held_from = 0  # the samples of that command, and of the solved mask's
        self._omega, self._rejected = 0.0, 0
        self._snrs: deque[float] = deque(maxlen=PATIENCE)
        self._powers: deque[float] = deque(maxlen=PATIENCE)
        self._first_snr = 0.0

    @property
    def expects_pilots(self) -> bool:
        landing = self._state is State.HOLDING and self.commands.now < self._held_from
        return self._state is not State.SWEEPING and not landing

    def restart(self, is_holding: bool) -> None:
        self._state = State.WAITING
        if is_holding:
            self._hold(0)

    def observe(self, samples: Samples, first: int) -> None:
        """The listener has all that a sweep needs."""

    def report(self, lately: bool) -> ArrayReport:
        """A sweep never listens to one antenna, so it measures no gain."""
        return ArrayReport()

    def clear(self) -> None:
        """It keeps no figures."""

    def delivers(self, position: int, held: Command) -> bool:
        """A sweep's first pattern cuts into the end of the frame before it."""
        return held.h is not None and not self.commands.changes_before(
            position + self._setup.grid.length
        )

    def on_break(self, position: int) -> None:
        if self._state is State.SWEEPING or self.commands.latest_solved() is None:
            self._state = State.WAITING

    def on_heard(self, mask: bytes) -> None:
        """Its sweep tries every pattern anyway."""

    def on_late(self, at: int) -> None:
        if self._state is State.SWEEPING and at >= self._began:
            self._state = State.WAITING

    def on_frame(self, position: int, pilot: Estimate | None) -> None:
        if pilot and pilot.noise is not None:
            self._noise = float(pilot.noise[0])
        if pilot and self._state is State.HOLDING and self._has_held_enough(pilot):
            self._state = State.WAITING
        at = self._setup.grid.pilot_ahead(self._ahead) - self._early
        if pilot and self._state is State.WAITING:
            step = self._dwell * self._setup.grid.length
            if self.commands.have_room(range(at, at + self.commands.depth * step, step)):
                self._state, self._frames, self._began = State.SWEEPING, 0, at
                self._omega, self._off = self._setup.grid.omega, []
        if self._state is State.SWEEPING:
            self._step(position, at)

    def _step(self, position: int, at: int) -> None:
        setup, fit = self._setup, self._fit
        (step, within), slot = divmod(self._frames, self._dwell), self._frames - self._ahead
        self._frames += 1
        if step < len(self._masks) and not within:
            self.commands.issue(at, self._masks[step])
        if slot >= 0:
            whole = range(position, position + len(setup.pilot))
            heard = setup.listener.fit(setup.pilot, position, whole, self._omega, self._began)
            if slot < fit.slots:
                self._gains[slot] = heard.gain
            else:
                self._off.append(heard)
        if len(self._off) == self._dwell:
            self._finish(at)

    def _finish(self, at: int) -> None:
        h = self._fit.estimate(self._gains)
        self._state, self._rejected = State.WAITING, self._rejected + 1 if h is None else 0
        if h is None:
            self.commands.issue(
                at, self._masks[int(np.argmax(np.nan_to_num(abs(self._gains)))) // self._dwell]
            )
            self.doubt = _REJECTED if self._rejected >= _IN_A_ROW else self.doubt
            return
        mask = self._setup.solve(h, self._noise)
        self.commands.issue(at, mask, h)
        self._hold(at)
        self._predicted = abs(h @ np.where(np.frombuffer(mask, bool), 1, self._setup.leakage)) ** 2
        self.doubt = self._wiring_doubt(h) or (self.doubt if self.doubt is _FELL_SHORT else None)

    def _wiring_doubt(self, h: Samples) -> Doubt | None:
        off, powers = np.mean([each.power for each in self._off]), np.abs(self._gains) ** 2
        chance = 12 * np.mean([each.noise / each.known_energy for each in self._off])
        allowed = (2 * max(self._setup.leakage, POOREST_LEAKAGE) * abs(h.sum())) ** 2
        if not off > allowed + 0.02 * np.mean(np.abs(h) ** 2) + chance / math.sqrt(self._dwell):
            return None
        is_dead = np.mean((np.sqrt(powers) - math.sqrt(off)) ** 2) < 0.02 * off + chance / 6
        return Doubt("dead", DEAD) if is_dead else Doubt("leaks", LEAKS)

    def _bear_out(self, power: float) -> bool:
        """Whether the mask's first pilots came about as strong as the sweep predicted."""
        is_short = power < self._predicted / 2
        self._misses, self._predicted = self._misses + 1 if is_short else 0, 0.0
        if self.doubt in (None, _FELL_SHORT):
            self.doubt = _FELL_SHORT if self._misses >= _IN_A_ROW else None
        return not is_short

    def _hold(self, position: int) -> None:
        self._state, self._held_from, self._first_snr = State.HOLDING, position, 0.0
        self._snrs.clear()

    def _has_held_enough(self, pilot: Estimate) -> bool:
        if pilot.position < self._held_from:
            return False
        if self.commands.in_force(pilot.position).h is None:  # a search has replaced the mask
            return True
        return pilot.position - self._held_from >= self._period or self._snr_fell(pilot)

    def _snr_fell(self, pilot: Estimate) -> bool:
        power = abs(complex(pilot.h[0])) ** 2
        if not power > 0 or pilot.noise is None:
            return False
        self._powers.append(power)
        self._snrs.append(power / (float(pilot.noise[0]) + power / _HIGHEST_SNR))
        if len(self._snrs) < PATIENCE:
            return False
        if self._predicted and not self._bear_out(sum(self._powers) / PATIENCE):
            return self.doubt is None  # sweep again, unless that has not helped
        self._first_snr = self._first_snr or sum(self._snrs)
        return sum(self._snrs) < self._drop * self._first_snr
