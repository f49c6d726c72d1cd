"""Sweeping, for a transmitter without probes: whole frames go by under each pattern in turn."""

import math
from collections import deque
from enum import Enum, auto

import numpy as np

from ...beamforming.estimate import Estimate
from ...checks import InputError
from .commands import Command, Commands
from .plan import PATIENCE, SLACK, Setup
from .sweep_fit import SweepFit

MAX_SWEEP_LENGTH = 1 << 24  # samples, forwards and back
_HIGHEST_SNR = 300  # beyond this, a pilot's residual shows timing more than noise
_REJECTED_IN_A_ROW = 3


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
        self.commands = Commands(setup.lead, depth or max(2, outstanding), setup.first_mask)
        self.complaint: str | None = None
        self._ahead = setup.frames_ahead(self._early)
        self._fit = SweepFit(np.where(setup.patterns, 1, setup.leakage), self._dwell, frame)
        self._gains = np.zeros(self._fit.slots, complex)
        self._state = State.WAITING
        self._frames = 0  # since the sweep's first command was issued
        self._began = self._held_from = 0  # the samples of that command, and of the solved mask's
        self._omega, self._rejected = 0.0, 0
        self._snrs: deque[float] = deque(maxlen=PATIENCE)
        self._first_snr = 0.0

    @property
    def expects_pilots(self) -> bool:
        landing = self._state is State.HOLDING and self.commands.now < self._held_from
        return self._state is not State.SWEEPING and not landing

    def restart(self, is_holding: bool) -> None:
        self._state = State.WAITING
        if is_holding:
            self._hold(0)

    def delivers(self, position: int, held: Command) -> bool:
        """A sweep's first pattern cuts into the end of the frame before it."""
        return held.h is not None and not self.commands.changes_before(
            position + self._setup.grid.length
        )

    def on_break(self, position: int) -> None:
        if self._state is State.SWEEPING or self.commands.latest_solved() is None:
            self._state = State.WAITING

    def on_late(self, at: int) -> None:
        if self._state is State.SWEEPING and at >= self._began:
            self._state = State.WAITING

    def on_frame(self, position: int, pilot: Estimate | None) -> None:
        if pilot and self._state is State.HOLDING and self._has_held_enough(pilot):
            self._state = State.WAITING
        at = self._setup.grid.pilot_ahead(self._ahead) - self._early
        if pilot and self._state is State.WAITING:
            step = self._dwell * self._setup.grid.length
            if self.commands.have_room(range(at, at + self.commands.depth * step, step)):
                self._state, self._frames, self._began = State.SWEEPING, 0, at
                self._omega = self._setup.grid.omega
        if self._state is State.SWEEPING:
            self._step(position, at)

    def _step(self, position: int, at: int) -> None:
        setup, fit = self._setup, self._fit
        (step, within), slot = divmod(self._frames, self._dwell), self._frames - self._ahead
        self._frames += 1
        if step < len(fit.steps) and not within:
            self.commands.issue(at, setup.patterns[fit.steps[step]].tobytes())
        if slot >= 0:
            whole = range(position, position + len(setup.pilot))
            heard = setup.listener.fit(setup.pilot, position, whole, self._omega, self._began)
            self._gains[slot] = heard.gain
        if slot == fit.slots - 1:
            self._finish(at)

    def _finish(self, at: int) -> None:
        h = self._fit.estimate(self._gains)
        self._state, self._rejected = State.WAITING, self._rejected + 1 if h is None else 0
        if h is not None:
            self.commands.issue(at, self._setup.solve(h), h)
            self._hold(at)
        elif self._rejected == _REJECTED_IN_A_ROW:
            self.complaint = (
                "sweep after sweep is rejected, as the channel or the oscillators change while it "
                "runs: use probes, or shorten the sweep by a lower dwell"
            )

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
        self._snrs.append(power / (float(pilot.noise[0]) + power / _HIGHEST_SNR))
        if len(self._snrs) < PATIENCE:
            return False
        self._first_snr = self._first_snr or sum(self._snrs)
        return sum(self._snrs) < self._drop * self._first_snr
