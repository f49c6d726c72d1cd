"""When each sample goes on the air, so that pins can be timed to it."""

from typing import NamedTuple

from .clock import Time


class RadioNow(NamedTuple):
    """The newest sample that a radio has delivered."""

    sample: int
    time: Time
    rate: float
    needed: float  # seconds that a command or a sample takes to get there


class Burst:
    """A radio drops samples that come late, so those that it sends are never out of place."""

    def __init__(self, first: int, now: RadioNow, lead: int) -> None:
        self._first, self._rate, self._lead = first, now.rate, lead
        self.time = now.time.plus(lead / now.rate)

    def on_clock(self, position: int, now: RadioNow) -> int:
        """The receiver's sample at which ours at `position` is on the air."""
        return now.sample + position - self._first + round(self.time.since(now.time) * self._rate)

    def room(self, position: int, now: RadioNow) -> int:
        """How many may be sent. Further ahead, the device could not hold their commands."""
        return self._lead + 1 - (self.on_clock(position, now) - now.sample)

    def is_overtaken(self, position: int, now: RadioNow) -> bool:
        ahead = self.on_clock(position, now) - now.sample
        return now.rate != self._rate or not now.needed * now.rate < ahead <= 2 * self._lead
