"""What each probe is to listen to."""

import itertools
from typing import NamedTuple

import numpy as np

from ...checks import Mask, Samples

# What a probe is for, where it is not one antenna's number.
PATTERN, NONE, STRONGEST, VARIED = -1, -2, -3, -5

_AUDITED_SHARE = 1 / 6
_SINGLE = 0
_AUDITS = NONE, _SINGLE, _SINGLE, STRONGEST, _SINGLE, _SINGLE


class Probe(NamedTuple):
    mask: bytes
    role: int
    pattern: int = -1  # its number, if it is one


class Schedule:
    """Most probes step through the patterns. Now and then a round's first one audits them: it
    listens to each antenna alone in turn, to the one that should be strongest, or to none."""

    def __init__(self, patterns: Mask, slots: int) -> None:
        rows = [row.tobytes() for row in patterns if row.any()]
        self.patterns = [Probe(mask, PATTERN, k) for k, mask in enumerate(rows)]
        self._size, self._slots = patterns.shape[1], slots
        self._every = max(1, round(1 / _AUDITED_SHARE / slots))
        self._next_patterns, self._audits = itertools.cycle(self.patterns), itertools.cycle(_AUDITS)
        self._antennas = itertools.cycle(range(self._size))
        self._rounds = 0

    @property
    def revisit(self) -> float:
        """The rounds from one probe of a pattern to the next."""
        return len(self.patterns) / (self._slots - 1 / self._every)

    def next_round(self, h: Samples | None, may_audit: bool = True) -> list[Probe]:
        """`h` is the channel as it is predicted for that round."""
        self._rounds += 1
        audits = [] if self._rounds % self._every or not may_audit else [self._audit(h)]
        return [*audits, *itertools.islice(self._next_patterns, self._slots - len(audits))]

    def _audit(self, h: Samples | None) -> Probe:
        role = next(self._audits)
        if role == NONE:
            return Probe(bytes(self._size), NONE)
        if role == STRONGEST and h is not None:
            antenna = int(np.abs(h).argmax())
        else:
            antenna = role = next(self._antennas)
        return Probe(bytes(antenna) + b"\1".ljust(self._size - antenna, b"\0"), role)
