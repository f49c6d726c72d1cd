"""Which mask holds on which samples, from tags, messages and a setter."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import InputError, Mask
from .shapes import SyncBlock
from .tags import MASK, Pmt, Tag, mask_tag, open_pdu, read_mask

Span = tuple[int, int, bytes]


class MaskedBlock(SyncBlock):
    """A block that applies a mask. All antennas are on until it is told otherwise."""

    def _take_masks(self, num_antennas: int, mask: ArrayLike | None) -> None:
        self._num_antennas = num_antennas
        self._mask = self._checked(mask)
        self._requested: deque[bytes] = deque(maxlen=1)  # any thread may append
        self._listen(MASK, self._on_mask)

    def _checked(self, mask: Any) -> bytes:
        count = self._num_antennas
        return b"\1" * count if mask is None else checks.mask("mask", mask, count)

    def set_mask(self, mask: ArrayLike | None) -> None:
        """None turns all antennas on."""
        self._requested.append(self._checked(mask))

    def mask(self) -> Mask:
        """The mask last given, whether or not it has taken effect."""
        return np.frombuffer((self._mask, *self._requested.copy())[-1], bool)

    def _on_mask(self, message: Pmt) -> None:
        self._requested.append(read_mask(open_pdu(message)[0], self._num_antennas))

    def _request_as_tag(self, offset: int) -> list[Tag]:
        return [mask_tag(offset, self._requested.pop())] if self._requested else []

    def _spans(self, count: int, tags: list[Tag]) -> tuple[list[Span], list[Tag]]:
        """Cuts the samples at each mask tag. Returns the pieces, and the tags less bad masks."""
        spans, good, start = [], [], 0
        for tag in tags:
            if tag.key is MASK:
                if tag.port:
                    continue
                try:
                    mask = tag.decoded or read_mask(tag.value, self._num_antennas)
                except InputError as reason:
                    self._ignore("a mask tag", reason)
                    continue
                spans.append((start, tag.offset - self._read, self._mask))
                start, self._mask = tag.offset - self._read, mask
            good.append(tag)
        spans.append((start, count, self._mask))
        return spans, good
