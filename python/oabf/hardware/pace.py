"""Which samples were taken after a given moment, for a stream that carries no time.

The stream's lag is the wall clock less the samples' count in seconds. It is least when the radio
holds nothing back, and the rest of it is backlog. But the least lag so far need not be that floor:
the stream may have been behind from the start. A backlog that is being worked off passes through
each lag once, whereas a stream that has caught up comes to rest at the same lag again and again.
Only that makes a floor.
"""

import math
from collections import deque
from dataclasses import dataclass

DEEPEST = 2.0  # seconds that a radio may hold back
JITTER = 0.002  # seconds by which two lags may differ and count as the same
_SPAN, _MEMORY = 0.025, 5.0  # seconds of the stream: noted as one, and remembered
_RESTS = 8  # spans with a rest, that a floor takes
# Those rests must cover this much of the stream. The longer time tells a clock's drift from a
# backlog that grows or shrinks by a thousandth.
_FIRST_PROOF, _FULL_PROOF = 0.15, 4.0
_SIMULATED_SPEED = 1.5  # times real time; a radio whose rate is misstated is seldom so far off


@dataclass(slots=True)
class _Span:
    start: float
    least_lag: float
    least_rest: float = math.inf


class Pace:
    def __init__(self) -> None:
        self._floor: float | None = None
        self._proof = _FIRST_PROOF
        self._spans: deque[_Span] = deque()
        self._origin: tuple[float, float] | None = None  # the first wall clock and stream time
        self._lag, self._was_drained, self._is_simulated = math.nan, False, False

    def see(self, wall: float, streamed: float, is_drained: bool) -> None:
        """The stream has reached `streamed` seconds. `is_drained` if all of that is being taken."""
        lag, spans = wall - streamed, self._spans
        self._origin = self._origin or (wall, streamed)
        waited, came = wall - self._origin[0], streamed - self._origin[1]
        self._is_simulated = came > _SIMULATED_SPEED * waited + DEEPEST
        if self._was_drained and lag > self._lag:
            spans[-1].least_rest = min(spans[-1].least_rest, self._lag)
        if not spans or streamed >= spans[-1].start + _SPAN:
            while spans and spans[0].start < streamed - _MEMORY:
                spans.popleft()
            self._look_for_floor()
            spans.append(_Span(streamed, lag))
        spans[-1].least_lag = min(spans[-1].least_lag, lag)
        if self._floor is not None and lag < self._floor - JITTER:
            self._floor, self._proof = None, min(4 * self._proof, _FULL_PROOF)
        self._lag, self._was_drained = lag, is_drained

    def _look_for_floor(self) -> None:
        """It rises when samples are lost, since they never come to make up the lag."""
        least = min((span.least_lag for span in self._spans), default=0)
        rests = [span.start for span in self._spans if span.least_rest <= least + JITTER]
        proof = self._proof if self._floor is None else _FULL_PROOF
        if len(rests) >= _RESTS and rests[-1] - rests[0] >= proof:
            self._floor = least

    def backlog(self, wall: float, streamed: float) -> float:
        """The most that the radio can have held back at an earlier `see`, by all seen since."""
        if self._floor is not None:
            return min(max(wall - streamed - self._floor, 0), DEEPEST)
        return 0 if self._is_simulated else DEEPEST
