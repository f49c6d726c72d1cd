"""Which samples were taken after a given moment, for a stream that carries no time.

The stream's lag is the wall clock less the samples' count in seconds. It is least when the radio
holds nothing back, and the rest of it is backlog. But the least lag so far need not be that floor:
the stream may have been behind from the start. A backlog that is being worked off passes through
each lag once, whereas a stream that has caught up comes to rest at the same lag again and again.
Only that makes a floor.
"""

import math
from collections import deque

DEEPEST = 2.0  # seconds that a radio may hold back; also how long a floor lasts unvisited
JITTER = 0.002  # seconds by which two lags may differ and count as the same
_RESTS, _SPAN = 8, 0.025  # a floor takes rests in this many spans of the stream, each this long


class Pace:
    def __init__(self) -> None:
        self._floor: float | None = None
        self._first_lag = self._lag = math.nan
        self._was_drained = False
        # For each recent span: its number, its least lag, and the least at which it rested.
        self._spans: deque[list[float]] = deque()

    def see(self, wall: float, streamed: float, is_drained: bool) -> None:
        """The stream has reached `streamed` seconds. `is_drained` if all of that is being taken."""
        lag, span, spans = wall - streamed, streamed // _SPAN, self._spans
        if math.isnan(self._first_lag):
            self._first_lag = lag
        elif self._was_drained and lag > self._lag:
            spans[-1][2] = min(spans[-1][2], self._lag)
        if not spans or spans[-1][0] != span:
            while spans and (span - spans[0][0]) * _SPAN > DEEPEST:
                spans.popleft()
            self._look_for_floor()
            spans.append([span, lag, math.inf])
        spans[-1][1] = min(spans[-1][1], lag)
        if self._floor is not None and lag < self._floor - JITTER:
            self._floor = None
        self._lag, self._was_drained = lag, is_drained

    def _look_for_floor(self) -> None:
        """It rises when samples are lost, since they never come to make up the lag."""
        least = min((lag for _, lag, _ in self._spans), default=0)
        if sum(rest <= least + JITTER for _, _, rest in self._spans) >= _RESTS:
            self._floor = least

    def backlog(self, wall: float, streamed: float) -> float:
        """The most that the radio can have held back at an earlier `see`, by all seen since."""
        if self._floor is not None:
            return min(max(wall - streamed - self._floor, 0), DEEPEST)
        outruns_any_radio = self._lag < self._first_lag - DEEPEST
        return 0 if outruns_any_radio else DEEPEST
