"""Which mask holds on which samples, from tags, messages and a setter."""

from bisect import insort
from collections import deque
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import InputError, Mask
from ..runtime.messages import Lateness, Messages, Outlet
from ..runtime.tags import MASK, Pmt, Tag, mask_tag, read_mask, read_timed_mask, tag_offset

Span = tuple[int, int, bytes]  # start, stop and mask

_CURE = "send it earlier, or give your rule as the solver's method, which is never late"
_MOST_TIMED = 1 << 16


class Masking:
    """All antennas are on until it is told otherwise. A mask that comes late applies at once."""

    def __init__(
        self, num_antennas: int, mask: ArrayLike | None, messages: Messages, cure: str = _CURE
    ) -> None:
        self._num_antennas, self._messages = num_antennas, messages
        self.lateness = Lateness(messages, cure)
        self.current = self._checked(mask)
        self._requested: deque[bytes] = deque(maxlen=1)  # any thread may append
        self._timed: list[tuple[int, bytes]] = []  # by sample, and then by arrival
        self.applied: Outlet | None = None  # where a block answers untimed masks
        messages.listen(MASK, self._on_message)

    def _checked(self, mask: ArrayLike | None) -> bytes:
        count = self._num_antennas
        return b"\1" * count if mask is None else checks.mask("mask", mask, count)

    def reset(self) -> None:
        for at, _ in self._timed:
            self.lateness.report_restart(at)
        self._timed.clear()

    def request(self, mask: ArrayLike | None) -> None:
        self._requested.append(self._checked(mask))

    def latest(self) -> Mask:
        return np.frombuffer((self.current, *self._requested.copy())[-1], bool)

    def _on_message(self, message: Pmt) -> None:
        now = self._messages.arrival(MASK)
        mask, at, _ = read_timed_mask(message, self._num_antennas)
        if at is None:
            self._requested.append(mask)
            if self.applied:
                self.applied.send(message)
        elif now is None:
            self.lateness.report_restart(at)
        elif at < now:
            self._requested.append(mask)
            self.lateness.report(at)
        elif len(self._timed) < _MOST_TIMED:
            insort(self._timed, (at, mask), key=itemgetter(0))
        else:
            raise InputError(f"{_MOST_TIMED} masks are already waiting for their samples")

    def spans(
        self, first: int, count: int, tags: list[Tag], requests_at: int | None
    ) -> tuple[list[Span], list[Tag]]:
        """Cuts the samples at each change of mask. Untimed ones take effect at `requests_at`.

        Returns the pieces, and the tags with those of the messages and without malformed masks.
        """
        spans, good, start = [], [], 0
        for tag in self._with_messages(tags, first + count, requests_at):
            if tag.key is MASK:
                if tag.port:
                    continue
                try:
                    mask = tag.decoded or read_mask(tag.value, self._num_antennas)
                except InputError as reason:
                    self._messages.log.ignore("a mask tag", reason)
                    continue
                spans.append((start, tag.offset - first, self.current))
                start, self.current = tag.offset - first, mask
            good.append(tag)
        spans.append((start, count, self.current))
        return spans, good

    def _with_messages(self, tags: list[Tag], stop: int, requests_at: int | None) -> list[Tag]:
        """On one sample the last mask wins: a timed one over a tag, and a tag over the others."""
        before, after = [], []
        if self._requested and requests_at is not None:
            before.append(mask_tag(requests_at, self._requested.pop()))
        while self._timed and self._timed[0][0] < stop:
            after.append(mask_tag(*self._timed.pop(0)))
        return sorted(before + tags + after, key=tag_offset) if before or after else tags
