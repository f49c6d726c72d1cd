"""Which mask holds on which samples, from tags, messages and a setter."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...beamforming.elements import Elements
from ...beamforming.estimate import Positions
from ...bridge import Tags
from ...checks import InputError, Mask
from ..runtime.keys import MASK
from ..runtime.messages import Lateness, Messages, Outlet
from ..runtime.pdus import Pmt, read_timed_mask
from ..runtime.tags import well_formed
from ..runtime.values import read_masks

_CURE = "send it earlier, or give your rule as the solver's method, which is never late"
_MOST_TIMED = 1 << 16


class Spans(NamedTuple):
    edges: Positions  # mask k holds between edges k and k + 1
    masks: Mask

    def each(self) -> Iterator[tuple[int, int, Mask]]:
        edges = self.edges.tolist()
        return (
            span for span in zip(edges, edges[1:], self.masks, strict=False) if span[0] < span[1]
        )


class Masking:
    """All antennas are on until it is told otherwise. A mask that comes late applies at once."""

    def __init__(
        self,
        num_antennas: int,
        mask: ArrayLike | None,
        messages: Messages,
        cure: str = _CURE,
        states: ArrayLike | None = None,
    ) -> None:
        self.elements = Elements.given(states, num_antennas)
        self._num_antennas, self._messages = num_antennas, messages
        self.lateness = Lateness(messages, cure)
        self.current = self._checked(mask)
        self._requested: deque[bytes] = deque(maxlen=1)  # any thread may append
        self._timed: list[tuple[int, bytes]] = []  # by sample, and then by arrival
        self.applied: Outlet | None = None  # where a block answers untimed masks
        messages.listen(MASK, self._on_message)

    def _checked(self, mask: ArrayLike | None) -> bytes:
        elements = self.elements
        return (
            elements.all_on()
            if mask is None
            else checks.mask("mask", mask, elements.size, elements.count)
        )

    def reset(self) -> None:
        for at, _ in self._timed:
            self.lateness.report_restart(at)
        self._timed.clear()

    def request(self, mask: ArrayLike | None) -> None:
        self._requested.append(self._checked(mask))

    def latest(self) -> Mask:
        return self.elements.from_bytes((self.current, *self._requested.copy())[-1])

    def _on_message(self, message: Pmt) -> None:
        now = self._messages.arrival(MASK)
        mask, at, _ = read_timed_mask(message, self._num_antennas, self.elements.count)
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
        self, first: int, count: int, tags: Tags, requests_at: int | None
    ) -> tuple[Spans, Tags]:
        """Cuts the samples at each change of mask. Untimed ones take effect at `requests_at`.

        Returns the pieces, and the tags with those of the messages and without malformed masks.
        """
        tags = self._with_messages(tags, first + count, requests_at)
        masks = self.elements.from_bytes(self.current)[None]
        given = tags.only(MASK)
        good, rows = well_formed(
            given.on_first_port(), self._checked_rows, "a mask tag", self._messages.log
        )
        if good:
            masks, self.current = np.concatenate([masks, rows]), rows[-1].tobytes()
        edges = np.concatenate([[0], good.offsets - first, [count]])
        return Spans(edges, masks), tags if len(good) == len(given) else tags - (given - good)

    def _checked_rows(self, rows: Any) -> Mask:
        return read_masks(rows, self._num_antennas, self.elements.count)

    def _with_messages(self, tags: Tags, stop: int, requests_at: int | None) -> Tags:
        """On one sample the last mask wins: a timed one over a tag, and a tag over the others."""
        if self._requested and requests_at is not None:
            tags = Tags([requests_at], {MASK: [self._requested.pop()]}) + tags
        if due := bisect_left(self._timed, stop, key=itemgetter(0)):
            ats, masks = zip(*self._timed[:due], strict=True)
            del self._timed[:due]
            tags += Tags(ats, {MASK: list(masks)})
        return tags
