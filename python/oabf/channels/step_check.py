"""Whether a simulated channel keeps in step with the frames that pass through it."""

from collections.abc import Callable

import numpy as np

from ..checks import Samples

_JUMP = 0.1  # of the channel's power; smooth fading in short blocks changes far less


class StepCheck:
    """A channel that jumps inside a frame leaves its payload with the wrong pilot's estimate.

    With `allow_lead`, frames may all begin as long after a change as the first begins after
    sample 0, since a sounder's patterns come before each.
    """

    def __init__(self, allow_lead: bool) -> None:
        self._allow_lead = allow_lead
        self._lead: int | None = None
        self._expected: list[int] = []  # jumps whose frames have still to begin

    @property
    def has_frames(self) -> bool:
        return self._lead is not None

    def reset(self) -> None:
        self._lead, self._expected = None, []

    def first_fault(
        self, frames: list[int], changes: range, h: Samples, is_silent: Callable[[int], bool]
    ) -> int | None:
        """For the samples up to `changes.stop`. `h` ends with the block after each change."""
        stop, first_frame = changes.stop, 0
        if self._lead is None:
            self._lead, first_frame = frames[0] if self._allow_lead else 0, frames[0]
        starts, changes = set(frames), changes[len(changes) - len(h) + 1 :]
        if not self._lead and starts.issuperset(changes):
            return None
        steps = np.sum(np.abs(np.diff(h, axis=0)) ** 2, axis=(1, 2))
        jumped = steps > _JUMP * np.sum(np.abs(h[1:]) ** 2, axis=(1, 2))
        jumps = (changes[k] for k in np.flatnonzero(jumped) if changes[k] > first_frame)
        waiting = self._expected + [at for at in jumps if not is_silent(at)]
        waiting = [at for at in waiting if at + self._lead not in starts]
        self._expected = [at for at in waiting if at + self._lead >= stop]
        return next((at for at in waiting if at + self._lead < stop), None)
