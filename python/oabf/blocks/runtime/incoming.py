"""The tags on a block's inputs, and the breaks in the stream that they tell of."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ... import checks
from ...bridge import Link, Tags
from ...checks import InputError
from ...hardware.clock import StreamClock
from .keys import RX_FREQ, RX_RATE, RX_TIME
from .messages import Log
from .tags import NO_TAGS
from .values import read_time

_RADIO_KEYS = RX_TIME, RX_RATE, RX_FREQ


class RadioTag(NamedTuple):
    offset: int
    key: str
    value: Any  # a Time, or a number
    port: int
    is_break: bool  # whether it tells of a gap or a retune just before its sample


def radio_tags(tags: Tags) -> Iterator[RadioTag]:
    """The well-formed ones that tell of a time, a rate or a frequency."""
    for offset, key, value, port, is_break in tags.only(*_RADIO_KEYS).rows():
        with suppress(InputError):  # logged when it came
            yield RadioTag(offset, key, _decoded(key, value), port, is_break)


def _decoded(key: str, value: Any) -> Any:
    if key == RX_TIME:
        return read_time(value)
    return checks.number(key, value, 1e-9 if key == RX_RATE else -1e12, 1e12)


class IncomingTags:
    """Reads each tag once, from all ports, and hands them out in order of offset and then port."""

    def __init__(self, link: Link, log: Log) -> None:
        self._link, self._log = link, log
        self.clock = StreamClock()
        self.from_radio = False  # whether any tag has told of a time, a rate or a frequency
        self.waiting = NO_TAGS  # read, and not yet taken
        self._keys: tuple[str, ...] = ()
        self._until = 0

    def read_only(self, *keys: str) -> None:
        """For a block that passes no tags on, and takes no note of a radio's."""
        self._keys = keys

    def reset(self) -> None:
        self.clock.reset()
        self.waiting, self._until = NO_TAGS, 0

    def look_ahead(self, stop: int) -> Tags:
        """Brings the tags before sample `stop` into `waiting`, and returns that."""
        if stop > self._until:
            fresh, self._until = self._link.read_tags(self._until, stop), stop
            if self._keys:
                fresh = fresh.only(*self._keys)
            if radio := fresh.only(*_RADIO_KEYS):
                for index, (offset, key, value, port, _) in enumerate(radio.rows()):
                    if (lost := self._judge(offset, key, value, port)) is not None and offset:
                        radio.mark_break(index, lost)
            self.waiting += fresh
        return self.waiting

    def take(self, stop: int) -> Tags:
        """Removes and returns the tags before sample `stop`."""
        taken, self.waiting = self.look_ahead(stop).split(stop)
        return taken

    def _judge(self, offset: int, key: str, value: Any, port: int) -> int | None:
        """None if the stream goes on unbroken, or else the samples known to be lost."""
        clock, self.from_radio = self.clock, True
        try:
            value = _decoded(key, value)
        except InputError as reason:  # nothing says that the stream goes on unbroken
            self._log.ignore("a tag", reason)
            return 0 if key == RX_TIME else None
        if key != RX_TIME:
            changed = clock.on_rate(value) if key == RX_RATE else clock.on_frequency(port, value)
            return 0 if changed else None
        lost = clock.on_time(port, offset, value)
        if clock.guessed_rate and not self._log.count("guessed"):
            self._log.once(
                "guessed",
                f"with no rx_rate tag, the time tags are taken for one clock at "
                f"{clock.guessed_rate:g} samples a second. If the rate is higher, they "
                "mark gaps: add an rx_rate tag",
            )
        return None if lost == 0 else lost or 0


def breaks_in(tags: Tags) -> list[int]:
    """The samples that follow a gap or a retune."""
    return list(dict(tags.breaks()))
