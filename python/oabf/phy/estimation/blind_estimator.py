"""The channel of any signal, up to a common factor, window by window. lib/estimation fits it."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ... import checks, kernels
from ...beamforming.estimate import Estimates
from ...checks import InputError, Samples
from ...kernels import Streams

SHORTEST_WINDOW = 8
_FALSE_ALARMS = 1e-6  # a window, of taking equal noise for unequal


class BlindEstimator:
    complaint = None
    if_nothing_is_found = (
        "the antennas have no signal in common. Are they on one clock, and their streams in step?"
    )

    def __init__(self, num_antennas: int, window: int) -> None:
        self.window = checks.integer("window", window, SHORTEST_WINDOW, checks.MAX_FRAME_LENGTH)
        if num_antennas * self.window > checks.MAX_WINDOW_VALUES:
            raise InputError(
                f"num_antennas times the window is past the limit of {checks.MAX_WINDOW_VALUES}"
            )
        freedoms = np.maximum(np.arange(num_antennas + 1) - 1, 1)
        self._kernel = kernels.BlindEstimator(
            self.window, special.gammainccinv(freedoms / 2, _FALSE_ALARMS).tolist()
        )
        self.reset()

    def reset(self) -> None:
        self.settled, self._is_fresh = 0, True  # fresh: no window has come since a break

    def diagnose(self, samples: Samples) -> None:
        """It has nothing more to try."""

    @property
    def wanted(self) -> int:
        return self.settled + self.window

    def scan(
        self,
        antennas: Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None = None,
        breaks: Sequence[int] = (),
    ) -> Estimates:
        end, windows, start = first + antennas.length, [], self.settled
        while start < end:
            stop = start + self.window
            if breaks:
                stop = min([stop, *(at for at in breaks if at > start)])
                self._is_fresh = self._is_fresh or start in breaks
            if stop > end and not ended:
                break
            span = range(start, min(stop, end))
            # A short last window is better served by the estimate before it.
            if len(span) >= (SHORTEST_WINDOW if self._is_fresh else self.window / 2):
                windows.append((start - first, len(span), self._is_fresh))
                self._is_fresh = False
            start = span.stop
        is_found, h, noise, error = self._kernel.estimate(antennas, windows, other_work)
        self.settled = start
        positions = np.array([first + window[0] for window in windows], np.int64)
        return Estimates(positions, h, noise, error=error)[is_found]
