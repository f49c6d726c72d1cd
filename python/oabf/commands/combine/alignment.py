"""Whether a recording's channels are in step, and reading them so that they are."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Samples
from ...files.samples import Recording
from ...phy.alignment.delays import MAX_DELAY, REACH, Delays, advanced, advances, find_delays

_LONGEST_LOOK, _MOST_VALUES = 1 << 18, 1 << 24
_PLACES = 0, 1, 0.5, 0.25, 0.75  # in the recording; the first two always
_SHORTEST = 256


class Alignment(NamedTuple):
    delays: Floats  # against the earliest channel; NaN where it cannot be told
    is_out_of_step: bool
    is_changing: bool  # whether they differ from one end of the recording to the other


def examine(recording: Recording) -> Alignment:
    channels = recording.num_channels
    count = min(recording.length, _LONGEST_LOOK, _MOST_VALUES // channels)
    looks: list[Delays] = []
    starts = dict.fromkeys(round(place * (recording.length - count)) for place in _PLACES)
    for number, start in enumerate(starts if count >= _SHORTEST else ()):
        if number > 1 and looks:
            break
        found = find_delays(recording.read(start, count).__getitem__, channels, MAX_DELAY)
        looks += [found] * bool(np.isfinite(found.samples).any())
    if not looks:
        return Alignment(np.full(channels, np.nan), False, False)
    best = max(looks, key=lambda look: np.isfinite(look.samples).sum())
    change = (looks[0].samples - looks[-1].samples)[
        np.isfinite(looks[0].samples + looks[-1].samples)
    ]
    is_off = [(look.kept < 0.8) & (np.abs(look.samples) > 0.3) for look in looks]
    is_changing = bool(len(change) and np.ptp(change) > 0.5 and np.any(is_off))
    return Alignment(best.samples - np.nanmin(best.samples), bool(np.any(is_off)), is_changing)


class _Advanced:
    def __init__(self, recording: Recording, ahead: Floats) -> None:
        self._recording, self._ahead = recording, ahead
        self.shape = recording.num_channels, recording.length - int(np.ceil(ahead.max()))

    def read(self, start: int, count: int) -> Samples:
        first, stop = start - REACH, start + count + int(self._ahead.max()) + REACH + 1
        low, high = max(first, 0), min(stop, self._recording.length)
        x = np.pad(self._recording.read(low, high - low), ((0, 0), (low - first, stop - high)))

        def read(row: int, at: int, size: int) -> Samples:
            return x[row, at - first : at - first + size]

        return np.array(
            [advanced(partial(read, k), start, count, ahead) for k, ahead in enumerate(self._ahead)]
        )


def aligned(recording: Recording, delays: Floats) -> Recording:
    """It is shorter by the longest delay."""
    part = _Advanced(recording, advances(delays))
    captures = [c for c in recording.captures if c["core:sample_start"] < part.shape[1]]
    return replace(recording, parts=[part], captures=captures)
