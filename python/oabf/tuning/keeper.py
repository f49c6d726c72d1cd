"""Tuning, holding the mask, and tuning again when the power says so."""

import math
import statistics
from collections import deque
from collections.abc import Callable

import numpy as np

from ..checks import Mask
from .search import Measure, Search, SignalLost, Tuning

_WATCHED = 5  # readings, of which the median is judged


def keep_tuned(
    search: Search,
    again: Callable[[], Search],
    measure: Measure,
    drop_db: float,
    on_tuned: Callable[[Tuning], None],
    on_pause: Callable[[SignalLost], None] = lambda error: None,
) -> None:
    """It ends only when `measure` or `on_pause` raises."""
    held: Mask | None = None
    while True:
        try:
            tuning = search.run(measure)
        except SignalLost as error:
            on_pause(error)
            waiting = (
                search.elements.as_masks(np.ones(len(search.members))) if held is None else held
            )
            _level_db(deque(maxlen=_WATCHED), measure, waiting)
            search = again()
            continue
        on_tuned(tuning)
        # With the signal away, any mask wins by chance, and the last good one is the better guess.
        held = tuning.mask if tuning.is_trusted or held is None or abs(tuning.gain_db) > 1 else held
        first = _level_db(deque(maxlen=_WATCHED), measure, held)
        latest: deque[float] = deque(maxlen=_WATCHED)
        while True:
            gained = search.sign * (_level_db(latest, measure, held) - first)
            if gained < -drop_db or (gained > drop_db and not tuning.is_trusted):
                break
        search = again()


def _level_db(latest: deque[float], measure: Measure, mask: Mask) -> float:
    """Reads until `latest` is full and has moved on by one."""
    while True:
        if (power := measure(mask)) is not None and math.isfinite(power):
            latest.append(power)
            if len(latest) == latest.maxlen:
                return 10 * math.log10(statistics.median(latest) + 1e-300)
