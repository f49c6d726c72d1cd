"""How many frames went by unfound."""

import numpy as np

from ...beamforming.estimate import Positions
from ..estimation.pattern_fit import CLOCK_ERROR

_JITTER = 3  # samples by which a pilot's place may be off
_MANY_IN_STEP = 50  # frames
_MOST_SENT = 1 << 10
_NONE = np.zeros(0, np.int64)


class FrameCounter:
    """It counts the framer's marks where they come through, as they do in a simulation.

    Over the air it has only the distances between frames. The shortest is taken for their spacing,
    and a whole multiple of that for frames missed. Bursts at odd times fit no multiple.
    """

    def __init__(self, frame_length: int) -> None:
        self._length = frame_length
        self._marks = _NONE
        self._older_marks = 0
        self._first_mark: int | None = None
        self._last: int | None = None
        self._spacing = 1 << 62  # until two frames have come
        self._last_gap = -1
        self._in_step = self._pause = 0  # frames: in a row on one grid, and in a pause after that

    def take_pause(self) -> int:
        """The frames that would have fitted into the last pause after many in step, once."""
        pause, self._pause = self._pause, 0
        return pause

    def reset(self) -> None:
        self._marks = _NONE
        self._first_mark = None if self._first_mark is None else 0
        self._older_marks, self._last, self._last_gap = 0, None, -1

    @property
    def awaited(self) -> int:
        """The frames that were marked as sent since the last that was found."""
        return len(self._marks) + self._older_marks

    def on_sent(self, positions: Positions) -> None:
        if len(positions):
            older = self._marks[:-_MOST_SENT]
            self._marks = np.concatenate([self._marks[len(older) :], positions])
            self._older_marks += len(older)
            if self._first_mark is None:
                self._first_mark = int(positions[0])

    def on_gap(self, position: int, lost: int) -> None:
        if self._last is not None and lost and position != self._last_gap:
            self._last, self._last_gap = self._last - lost, position

    def on_found(self, positions: Positions, ends: Positions) -> Positions:
        """The frames missed before each of these, since the last that was found."""
        last, self._last = self._last, int(positions[-1])
        marked = len(ends) if self._first_mark is None else ends.searchsorted(self._first_mark + 1)
        if not marked:
            return self._by_marks(positions, ends)
        missed = self._by_distance(positions[:marked], last)
        if marked == len(ends):
            return missed
        return np.append(missed, self._by_marks(positions[marked:], ends[marked:]))

    def _by_marks(self, positions: Positions, ends: Positions) -> Positions:
        passed = self._marks.searchsorted(np.minimum(positions + self._length / 2, ends))
        sent = passed - np.concatenate([[-self._older_marks], passed[:-1]])
        self._marks, self._older_marks = self._marks[passed[-1] :], 0
        return np.maximum(sent - 1, 0)

    def _by_distance(self, positions: Positions, last: int | None) -> Positions:
        before = positions[:1] if last is None else [last]
        distances = positions - np.concatenate([before, positions[:-1]])
        if self._spacing <= distances.min() and distances.max() < 1.5 * self._spacing:
            self._in_step += len(distances)
            return np.zeros_like(distances)
        is_apart = distances >= max(self._length * 0.99 - _JITTER, 1)
        spacings = np.minimum.accumulate(np.where(is_apart, distances, self._spacing))
        spacings = np.minimum(spacings, self._spacing)
        frames, self._spacing = np.rint(distances / spacings).astype(np.int64), int(spacings[-1])
        slack = _JITTER * frames + 2 * CLOCK_ERROR * distances
        fits, last_odd = (
            is_apart & (np.abs(distances - frames * spacings) <= slack),
            -1 - self._in_step,
        )
        for odd in (~fits & (frames > 1)).nonzero()[0].tolist():
            self._pause = int(frames[odd]) - 1 if odd - last_odd > _MANY_IN_STEP else self._pause
            last_odd = odd
        self._in_step = len(distances) - 1 - last_odd
        return (frames - 1) * fits
