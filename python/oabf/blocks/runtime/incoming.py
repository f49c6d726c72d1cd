"""The tags on a block's inputs, and the breaks in the stream that they tell of."""

from collections import deque
from typing import Any

from ...checks import InputError
from ...hardware.clock import StreamClock, Time
from .messages import Log
from .tags import RX_FREQ, RX_RATE, RX_TIME, Pmt, Tag, read_real, read_time, tag_offset

_RADIO_KEYS = frozenset({RX_TIME, RX_RATE, RX_FREQ})


class IncomingTags:
    """Reads each tag once, from all ports, and hands them out in order of offset and then port."""

    def __init__(self, gateway: Any, ports: int, log: Log) -> None:
        self._gateway, self._ports, self._log = gateway, range(ports), log
        self.clock = StreamClock()
        self.from_radio = False  # whether any tag has told of a time, a rate or a frequency
        self.waiting: deque[Tag] = deque()  # read, and not yet taken
        self._keys: tuple[Pmt, ...] = ()
        self._last_break = -1
        self._until = 0

    def read_only(self, *keys: Pmt) -> None:
        """For a block that passes no tags on, since reading one is dear.

        Those on one sample come in the order of `keys`.
        """
        self._keys = keys

    def reset(self) -> None:
        self.clock.reset()
        self.waiting.clear()
        self._last_break, self._until = -1, 0

    def look_ahead(self, stop: int) -> None:
        """Brings the tags before sample `stop` into `waiting`."""
        if stop <= self._until:
            return
        get, start, self._until = self._gateway.get_tags_in_range, self._until, stop
        if self._keys:
            tags = [
                Tag(tag.offset, key, None, port, tag)
                for port in self._ports
                for key in self._keys
                for tag in get(port, start, stop, key)
            ]
        else:
            tags = [
                Tag(tag.offset, tag.key, None, port, tag)
                for port in self._ports
                for tag in get(port, start, stop)
            ]
        if self._keys or len(self._ports) > 1:
            tags.sort(key=tag_offset)
        for tag in tags:
            if tag.key in _RADIO_KEYS:
                self._judge(tag)
        self.waiting.extend(tags)

    def take(self, stop: int) -> list[Tag]:
        """Removes and returns the tags before sample `stop`."""
        self.look_ahead(stop)
        waiting = self.waiting
        if stop == self._until:
            taken = list(waiting)
            waiting.clear()
            return taken
        taken = []
        while waiting and waiting[0].offset < stop:
            taken.append(waiting.popleft())
        return taken

    def breaks(self, stop: int) -> list[int]:
        """The samples before `stop`, and not yet taken, that follow a gap or a retune."""
        self.look_ahead(stop)
        if not self.waiting or self._last_break < self.waiting[0].offset:
            return []
        return list(dict.fromkeys(tag.offset for tag in self.waiting if tag.is_break))

    def _judge(self, tag: Tag) -> None:
        clock, self.from_radio = self.clock, True
        try:
            if tag.key is RX_TIME:
                tag.decoded = Time(*read_time(tag.value))
                lost = clock.on_time(tag.port, tag.offset, tag.decoded)
                tag.is_break, tag.lost = lost != 0, lost or 0
                if clock.guessed_rate and not self._log.count("guessed"):
                    self._log.once(
                        "guessed",
                        f"with no rx_rate tag, the time tags are taken for one clock at "
                        f"{clock.guessed_rate:g} samples a second. If the rate is higher, they "
                        "mark gaps: add an rx_rate tag",
                    )
            elif tag.key is RX_RATE:
                tag.decoded = read_real("rx_rate", tag.value, 1e-9, 1e12)
                tag.is_break = clock.on_rate(tag.decoded)
            else:
                tag.decoded = read_real("rx_freq", tag.value, -1e12, 1e12)
                tag.is_break = clock.on_frequency(tag.port, tag.decoded)
        except InputError as reason:  # nothing says that the stream goes on unbroken
            tag.decoded, tag.is_break = reason, tag.key is RX_TIME
            self._log.ignore("a tag", reason)
        tag.is_break = tag.is_break and tag.offset > 0
        if tag.is_break:
            self._last_break = tag.offset
