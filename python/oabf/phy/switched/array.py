"""The control loop: find the frames, keep up with them, and hand each to the plan."""

import math
from collections import deque

from ...beamforming.estimate import Estimate
from ...checks import Samples
from ..modem.waveforms import PROBE_GUARD
from .audit import ArrayReport
from .commands import Command
from .doubts import Doubt, spacing_doubt
from .grid import TOLERANCE
from .hunting import Hunter
from .listener import clipping_loss
from .plan import PATIENCE, Plan, Setup

NO_PILOT_CAUSES = (
    "Do both ends have the same pilot, samples a symbol and sample rate? Is the signal too weak, "
    "clipped, or under an interferer? Then raise the transmit gain, or set "
    "reject_interference and probes"
)
_NO_PILOT = Doubt(
    "no pilot", f"few pilots are heard, or none, under any pattern. {NO_PILOT_CAUSES}"
)
_MANY_SEARCHES = 20
_HUNT_SPAN = 160  # samples, over which a power is read
_FOUND_WORTH = 0.04  # of a search, that each pilot makes up for


class SwitchedArray:
    """Driven by positions alone, so its decisions do not depend on how the stream is cut.

    Tell it of events in order. Commands collect in `commands.issued`.
    """

    def __init__(self, setup: Setup, plan: Plan) -> None:
        self._grid, self._listener, self._plan = setup.grid, setup.listener, plan
        self.commands = self._plan.commands
        self.lookahead = len(setup.pilot) + TOLERANCE  # the samples that `observe` needs to spare
        self._first = self.commands.in_force(0)
        self._searched = [row.tobytes() for row in setup.patterns if row.any()]
        self._hunter = Hunter(len(setup.first_mask), setup.max_on) if setup.rejects else None
        self._is_hunting = False
        self._searches, self._in_a_row = 0, 0.0
        self._pilot, self._levels = setup.pilot, deque[float](maxlen=_MANY_SEARCHES)  # under each
        self._fruitless = 0.0  # the searches that pilots have not made up for
        self._doubted = 0
        self._search_at = self._patient_until = 0

    @property
    def doubt(self) -> Doubt | None:
        if spacing := self._grid.odd_spacing:
            return spacing_doubt(spacing, self._grid.length)
        # A signal that is merely weak brings searches too, but all patterns are then about as loud.
        is_jammed = self._fruitless > _MANY_SEARCHES and max(self._levels) > 3 * min(self._levels)
        is_lost = is_jammed or self._in_a_row > 3 * _MANY_SEARCHES
        return self._plan.doubt or (_NO_PILOT if is_lost else None)

    def report(self, lately: bool = False) -> ArrayReport:
        doubt = self.doubt
        return self._plan.report(lately)._replace(
            doubt=doubt.text if doubt else "", doubted_frames=self._doubted
        )

    def clear(self) -> None:
        self._doubted = 0
        self._plan.clear()

    def restart(self) -> None:
        """A restart does not move the channel, so a mask that was solved is set again at once."""
        held = self.commands.latest_solved()
        self.commands.restart(held or self._first)
        self._patient_until, self._is_hunting = 0, False
        self._grid.forget()
        self._listener.reset()
        self._plan.restart(held is not None)
        self._search_at = self.commands.lead + self.commands.delay + PATIENCE * self._grid.length

    def observe(self, samples: Samples, first: int) -> None:
        """Give the samples before the events that lie in them."""
        self._listener.observe(samples, first, self._plan.memory + self._grid.tolerance())
        self._plan.observe(samples, first)

    def advance(self, now: int) -> None:
        """Do all that falls due up to position `now`."""
        grid = self._grid
        while (due := min(grid.overdue_at, self._search_at)) <= now:
            self.commands.now = due
            if due < grid.overdue_at:
                self._search()
                continue
            grid.on_miss()
            self.commands.in_force(due - grid.length)  # lets go of those that have run
            if grid.is_known:
                self._on_frame(grid.pilot_ahead(0), None)
            if not self._plan.expects_pilots:
                self._wait_for_a_pilot()

    def on_pilot(self, found: Estimate) -> Command | None:
        """Returns the command under which this frame came, if the frame is fit to pass on."""
        position, grid = found.position, self._grid
        self.advance(position)
        self.commands.now = position
        held, fits = self.commands.in_force(position), grid.fits(position)
        self._plan.on_heard(held.mask)
        if self._is_hunting:  # other masks are on their way, and this one is to follow them
            self._is_hunting, at = False, self.commands.earliest()
            self.commands.issue(at, held.mask)
            self._patient_until = at
        if not fits and (grid.misses or not grid.is_known):  # while the grid holds, it is chance
            self._lose_grid(position)
            fits = True
        if fits:
            grid.on_pilot(position, found.freq_offset or 0.0)
            if grid.is_known:
                self._on_frame(position, found)
        self._wait_for_a_pilot()
        return held if self._plan.delivers(position, held) else None

    def on_break(self, position: int) -> None:
        """Samples were lost, or the radio was retuned."""
        self.advance(position)
        self._lose_grid(position)

    def on_late(self, at: int) -> None:
        self._plan.on_late(at)

    def _on_frame(self, position: int, pilot: Estimate | None) -> None:
        self._plan.on_frame(position, pilot)
        if pilot and self._fruitless > 0:
            self._fruitless, self._in_a_row = self._fruitless - _FOUND_WORTH, 0
        self._doubted += self._plan.doubt is not None

    def _lose_grid(self, position: int) -> None:
        if self._grid.is_known:
            self._plan.on_break(position)
        self._grid.forget()

    def _wait_for_a_pilot(self) -> None:
        now = max(self.commands.now, self._patient_until)
        self._search_at = now + PATIENCE * self._grid.length + self._grid.length // 2

    def _search(self) -> None:
        """The mask may cancel the signal. So with no pilot, try one pattern after another."""
        self._lose_grid(self.commands.now)
        at = self.commands.earliest()
        if self._hunter:
            self._hunt(at, self._hunter)
            return
        self.commands.issue(at, self._searched[self._searches % len(self._searched)])
        self._searches, self._in_a_row, now = (
            self._searches + 1,
            self._in_a_row + 1,
            self.commands.now,
        )
        self._levels.append(self._listener.fit(self._pilot, now, range(now, at), 0, 0).energy)
        self._fruitless = min(self._fruitless + 1, 1.5 * _MANY_SEARCHES)
        self._search_at = at + PATIENCE * self._grid.length

    def _hunt(self, at: int, hunter: Hunter) -> None:
        """Under an interferer few masks let a pilot through, so each lasts for just one."""
        commands, least = self.commands, self._grid.length + len(self._pilot) + PROBE_GUARD
        # It comes here a lead before each mask begins, which is then in the middle of an earlier
        # one.
        ahead = commands.lead + commands.delay
        dwell = max(least, round(ahead / max(math.floor(ahead / least - 0.5) + 0.5, 0.5)))
        held, span = commands.in_force(commands.now - _HUNT_SPAN), slice(-_HUNT_SPAN, 0)
        samples = self._listener.samples(commands.now, span)
        if (
            len(samples)
            and held.at < commands.now - 2 * _HUNT_SPAN
            and not commands.changes_before(commands.now)
        ):
            hunter.note(held.mask, float(samples.var() * clipping_loss(samples[None])[0]))
        commands.issue(at, hunter.next_mask())
        self._is_hunting, self._in_a_row = True, self._in_a_row + dwell / commands.lead
        self._search_at = max(at + dwell - ahead, commands.now + 1)
