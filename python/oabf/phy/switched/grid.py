"""Where the next pilots will be."""

import math
import sys

from ..estimation.pattern_fit import CLOCK_ERROR

TOLERANCE = 16  # samples by which echoes and rounding may move a pilot
_TRUSTED = 40_000  # samples: until pilots span this, the nominal frame is the better guess
_SMOOTHING = 16  # frames, over which the frequency offset is averaged
_ODD_IN_A_ROW = 8


class FrameGrid:
    """Follows the pilots of frames that come back to back, and coasts where one is missed."""

    def __init__(self, frame_length: int) -> None:
        self.length = frame_length
        self.omega = 0.0  # the frequency offset, in radians a sample
        self.misses = 0  # since the last pilot that was found
        self.odd_spacing: int | None = None  # how far apart pilots keep coming, if not a frame
        self._period = float(frame_length)
        self._first = self._last = 0  # pilots' positions
        self._frames = self._found = 0  # between those two, and found from the first on
        self._seen, self._spacing, self._odd = 0, 0, 0

    @property
    def is_known(self) -> bool:
        """One pilot could be chance, or the frame length wrong. Two in their places are neither."""
        return self._found > 1

    @property
    def overdue_at(self) -> int:
        """The position from which the next pilot counts as missed."""
        return self.pilot_ahead(1) + self.tolerance() if self._found else sys.maxsize

    def pilot_ahead(self, frames: int) -> int:
        """Counted from the latest frame, found or missed."""
        return self._last + round((self.misses + frames) * self._period)

    def forget(self) -> None:
        self._found = self.misses = 0

    def fits(self, position: int) -> bool:
        self._note_spacing(position)
        return self._found > 0 and abs(position - self.pilot_ahead(1)) < self.tolerance()

    def on_pilot(self, position: int, freq_offset: float) -> None:
        """One that `fits`, or the first since `forget`."""
        self._frames = self._frames + self.misses + 1 if self._found else 0
        if not self._found:
            self._first = position
        self._found, self._last, self.misses = self._found + 1, position, 0
        self.omega += (math.tau * freq_offset - self.omega) / min(self._found, _SMOOTHING)
        span = self._frames * self.length
        error = (position - self._first - span) / (span + _TRUSTED)
        self._period = self.length * (1 + max(-2 * CLOCK_ERROR, min(error, 2 * CLOCK_ERROR)))

    def on_miss(self) -> None:
        self.misses += 1

    def tolerance(self) -> int:
        """By how many samples the next pilot may miss its place."""
        drift = 2 * CLOCK_ERROR * (self.misses + 1) * self.length
        return min(TOLERANCE + int(drift), self.length // 2)

    def _note_spacing(self, position: int) -> None:
        spacing, self._seen = position - self._seen, position
        slack = TOLERANCE + 2 * CLOCK_ERROR * spacing
        is_odd = abs(spacing - round(spacing / self.length) * self.length) > slack
        self._odd = self._odd + 1 if is_odd and abs(spacing - self._spacing) <= slack else 0
        self._spacing = spacing
        self.odd_spacing = spacing if self._odd >= _ODD_IN_A_ROW else None
