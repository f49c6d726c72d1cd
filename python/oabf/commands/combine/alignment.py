"""Whether a recording's channels are in step, and reading them so that they are."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Samples
from ...files.samples import DATETIME, INDEX, START, Recording, Spliced
from ...phy.alignment.delays import (
    MAX_DELAY,
    REACH,
    Delays,
    advanced,
    advances,
    agreement,
    find_delays,
)

MOST_STRETCHES = 256
_LONGEST_LOOK, _MOST_VALUES, _SHORTEST = 1 << 18, 1 << 24, 256  # samples that are searched
_CHECKED, _CHECK_EVERY, _MOST_CHECKS = 1 << 12, 1 << 15, 512  # samples, samples and places
_STILL_IN_STEP = 0.6  # of the agreement that the channels had


class Stretch(NamedTuple):
    start: int  # in the aligned recording
    delays: Floats  # against the earliest channel; NaN where it cannot be told
    ahead: Floats  # by which each channel is read ahead, with all earlier drops
    is_out_of_step: bool


def examine(recording: Recording) -> list[Stretch]:
    """Checks the whole of it, and searches wherever the channels cease to agree."""
    size, length = recording.num_channels, recording.length
    stretches = [Stretch(0, np.full(size, np.nan), np.zeros(size), False)]
    step = max(_CHECK_EVERY, length * size // 2 // _MOST_CHECKS)
    usual, good, at, wait = np.zeros(size), 0, 0, 1
    while at + _SHORTEST <= length - (ahead := stretches[-1].ahead).max():
        is_known = np.isfinite(stretches[-1].delays).any()
        if is_known and (_agreement(recording, at, ahead) >= _STILL_IN_STEP * usual).all():
            good, at, wait = at, at + step, 1
            continue
        found, count = _search(recording, at, ahead, _LONGEST_LOOK if wait > 1 or not at else step)
        delays = found.samples + np.floor(ahead)
        if not np.isfinite(delays).any():  # a pause, or a signal that says nothing of delays
            at, wait = (
                at + max(count, step) * (wait - 1),
                min(2 * wait, 2 + length // _LONGEST_LOOK // 8),
            )
            continue
        fresh = advances(delays, ahead)
        is_off = bool(np.any(found.kept < 0.8))
        stretch = Stretch(0, delays - np.nanmin(delays), fresh, is_off)
        # The search may have run past one drop, and on to the next.
        places = np.linspace(at, at + max(0, count - _CHECKED), 8).astype(int).tolist()
        levels = np.array([_agreement(recording, place, fresh) for place in places])
        there = places[int(np.argmax(levels.sum(axis=1) > 0.7 * levels.sum(axis=1).max()))]
        if not is_known and there > at and count > step:
            early, _ = _search(recording, at, ahead, there - at)
            if (
                np.isfinite(early.samples).any()
                and np.nanmax(np.abs(advances(early.samples) - fresh)) > 0.5
            ):
                fresh, there = advances(early.samples), at
                stretch = Stretch(
                    0, early.samples - np.nanmin(early.samples), fresh, bool(fresh.max() > 1)
                )
                levels = _agreement(recording, at, fresh)[None]
        if not is_known:
            stretches = [stretch]
        elif np.ptp(fresh - ahead) > 0.5:
            fresh = fresh - np.round((fresh - ahead).min())
            start = max(
                _place_of_drop(recording, good, there, ahead, fresh), stretches[-1].start + 1
            )
            stretches.append(stretch._replace(start=start, ahead=fresh, is_out_of_step=True))
        usual = levels.max(axis=0) * np.isfinite(delays) * (levels.max(axis=0) > 3 / _CHECKED**0.5)
        good, at, wait = there, there + step, 1
        if len(stretches) > MOST_STRETCHES:
            break
    return stretches


def _read(recording: Recording, at: int, count: int, ahead: Floats) -> Samples:
    """To the nearest sample. It is shorter at the recording's end."""
    starts = at + ahead.astype(int)
    count = max(0, min(count, recording.length - int(starts.max())))
    parts = {start: recording.read(start, count) for start in set(starts.tolist())} if count else {}
    return np.array([parts[start][k] if count else [] for k, start in enumerate(starts.tolist())])


def _agreement(recording: Recording, at: int, ahead: Floats) -> Floats:
    x = _read(recording, at, _CHECKED, np.round(ahead))
    return agreement(x) if x.shape[1] else np.zeros(len(x))


def _search(recording: Recording, at: int, ahead: Floats, most: int) -> tuple[Delays, int]:
    x = _read(recording, at, min(most, _LONGEST_LOOK, _MOST_VALUES // len(ahead)), ahead)
    return find_delays(x.__getitem__, len(x), MAX_DELAY), x.shape[1]


def _place_of_drop(recording: Recording, low: int, high: int, old: Floats, new: Floats) -> int:
    """`old` holds at `low`, and `new` at `high`."""

    def prefers_new(at: int) -> bool:
        return bool(_agreement(recording, at, new).sum() > _agreement(recording, at, old).sum())

    while high - low > _CHECKED:
        middle = (low + high) // 2
        low, high = (low, middle) if prefers_new(middle) else (middle, high)
    both = [_read(recording, low, high - low + _CHECKED, np.round(each)) for each in (old, new)]
    count, scores = min(x.shape[1] for x in both), []
    for x in both:
        x = np.nan_to_num(x[:, :count]) - np.nan_to_num(x).mean(axis=1, keepdims=True)
        pairs = x * np.roll(x, 1, axis=0).conj()
        scores.append((np.exp(-1j * np.angle(pairs.sum(axis=1))) @ pairs).real)
    return low + int(np.argmax(np.cumsum(scores[0] - scores[1]))) + 1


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


def aligned(recording: Recording, stretches: list[Stretch]) -> Recording:
    """It is shorter by what any channel lacks, and each drop begins a capture."""
    parts = [_Advanced(recording, each.ahead) for each in stretches]
    starts = [min(each.start, parts[-1].shape[1]) for each in stretches]
    stops = [*starts[1:], parts[-1].shape[1]]
    whole = Spliced([(p, a, b - a) for p, a, b in zip(parts, starts, stops, strict=True)])
    captures = {capture[START]: capture for capture in recording.captures}
    for start in starts[1:]:
        before = captures.get(max((at for at in captures if at <= start), default=0), {})
        kept = {key: value for key, value in before.items() if key not in (DATETIME, INDEX)}
        captures[start] = kept | {START: start}
    ordered = [captures[at] for at in sorted(captures) if at < whole.shape[1]]
    return replace(recording, parts=[whole], captures=ordered)
