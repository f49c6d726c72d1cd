"""How many frames went by unfound."""

from collections import deque

from ..estimation.pattern_fit import CLOCK_ERROR

_JITTER = 3  # samples by which a pilot's place may be off
_MOST_SENT = 1 << 10


class FrameCounter:
    """It counts the framer's marks where they come through, as they do in a simulation.

    Over the air it has only the distances between frames. The shortest is taken for their spacing,
    and a whole multiple of that for frames missed. Bursts at odd times fit no multiple.
    """

    def __init__(self, frame_length: int) -> None:
        self._length = frame_length
        self._marks: deque[int] = deque()
        self._older_marks = 0
        self._marked = False
        self._last: int | None = None
        self._spacing: int | None = None
        self._last_gap = -1

    def reset(self) -> None:
        self._marks.clear()
        self._older_marks, self._last, self._last_gap = 0, None, -1

    @property
    def awaited(self) -> int:
        """The frames that were marked as sent since the last that was found."""
        return len(self._marks) + self._older_marks

    def on_sent(self, position: int) -> None:
        self._marked = True
        self._marks.append(position)
        if len(self._marks) > _MOST_SENT:
            self._marks.popleft()
            self._older_marks += 1

    def on_gap(self, position: int, lost: int) -> None:
        if self._last is not None and lost and position != self._last_gap:
            self._last, self._last_gap = self._last - lost, position

    def on_found(self, position: int) -> int:
        """The frames missed since the last that was found."""
        last, self._last = self._last, position
        if self._marked:
            sent, self._older_marks = self._older_marks, 0
            while self._marks and self._marks[0] < position + self._length / 2:
                sent, _ = sent + 1, self._marks.popleft()
            return max(sent - 1, 0)
        if last is None or (distance := position - last) < self._length * 0.99 - _JITTER:
            return 0
        spacing = self._spacing = min(distance, self._spacing or distance)
        frames = round(distance / spacing)
        slack = _JITTER * frames + 2 * CLOCK_ERROR * distance
        return frames - 1 if abs(distance - frames * spacing) <= slack else 0
