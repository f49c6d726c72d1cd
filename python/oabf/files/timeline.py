"""When each sample of a recording was taken, and which ones several have in common."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction
from typing import Any, NamedTuple

from .. import checks
from ..checks import InputError
from .samples import DATETIME, FREQUENCY, INDEX, START, Recording, Spliced

_SHORTEST_SHARE = 0.6  # of the longest file. Less is no File Sink's doing, but another datatype
_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(\.\d+)?(Z|[+-]\d\d:\d\d)?")


class Run(NamedTuple):
    """Samples that follow each other with no gap and no retune."""

    start: int  # in the file
    length: int
    number: int  # the first one's number, counting lost samples too
    capture: dict[str, Any]


def _seconds(text: object) -> Fraction:
    if not (match := _TIME.fullmatch(str(text))):
        raise InputError(f"{DATETIME} {text!r} is not a time such as 2026-01-31T12:00:00.5Z")
    zone = "+00:00" if match[3] in (None, "Z") else match[3]
    try:
        whole = datetime.fromisoformat(match[1] + zone).astimezone(timezone.utc).timestamp()
    except (ValueError, OverflowError) as error:
        raise InputError(f"{DATETIME} {text!r} is no time: {error}") from None
    return int(whole) + Fraction("0" + (match[2] or ""))


def runs_of(recording: Recording, clock: str | None) -> list[Run]:
    """Captures that go on from the one before are one. `clock` is the field that numbers them."""
    captures = sorted(recording.captures, key=lambda capture: capture[START])
    if not captures or captures[0][START]:
        captures.insert(0, {START: 0})
    runs: list[Run] = []
    for capture, stop in zip(
        captures, [*(c[START] for c in captures[1:]), recording.length], strict=True
    ):
        start, last = capture[START], runs[-1] if runs else None
        index = expected = last.number + last.length if last else 0
        if clock == INDEX and INDEX in capture:
            index = checks.integer(INDEX, capture[INDEX], 0, 1 << 63)
        elif clock == DATETIME and DATETIME in capture:
            index = round(_seconds(capture[DATETIME]) * Fraction(recording.sample_rate or 0))
        if (
            last
            and clock in capture
            and index == expected
            and not _is_retune(last.capture, capture)
        ):
            runs[-1] = last._replace(length=last.length + stop - start)
        elif stop > start:
            runs.append(Run(start, stop - start, index, capture))
    return runs


def _is_retune(before: dict[str, Any], after: dict[str, Any]) -> bool:
    return bool(after.get(FREQUENCY, before.get(FREQUENCY)) != before.get(FREQUENCY))


def _clock_of(recordings: list[Recording]) -> str | None:
    def all_have(key: str) -> bool:
        return all(any(key in capture for capture in r.captures) for r in recordings)

    def all_begin_with(key: str) -> bool:
        return all(r.captures and key in r.captures[0] for r in recordings)

    if all_have(INDEX):
        return INDEX
    if all_begin_with(DATETIME) and recordings[0].sample_rate:
        return DATETIME
    # SigMF takes a capture without an index to follow on, so one member's gaps still count.
    return INDEX if any(INDEX in capture for r in recordings for capture in r.captures) else None


def _common(members: list[list[Run]]) -> list[list[Run]]:
    """For each stretch that all members hold, each one's run of it."""
    stretches, places = [], [0] * len(members)
    while all(place < len(runs) for place, runs in zip(places, members, strict=True)):
        here = [runs[place] for place, runs in zip(places, members, strict=True)]
        first, ends = max(run.number for run in here), [run.number + run.length for run in here]
        if (length := min(ends) - first) > 0:
            stretches.append(
                [Run(r.start + first - r.number, length, first, r.capture) for r in here]
            )
        places = [place + (end == min(ends)) for place, end in zip(places, ends, strict=True)]
    return stretches


def side_by_side(recordings: list[Recording], names: Sequence[object]) -> Recording:
    """As channels of one recording, cut to the samples that all of them hold."""
    first, clock = recordings[0], _clock_of(recordings)
    for other, name in zip(recordings, names, strict=True):
        if other.sample_rate != first.sample_rate:
            raise InputError(f"{names[0]} and {name} have unequal sample rates")
    members = [runs_of(recording, clock) for recording in recordings]
    stretches = _common(members)
    for stretch in stretches or [[runs[0] for runs in members]]:
        _check_frequencies(stretch, names)
    notes = list(dict.fromkeys(note for recording in recordings for note in recording.notes))
    if not stretches:
        raise InputError(f"by their {clock}, {names[0]} and the others have no time in common")
    length = sum(stretch[0].length for stretch in stretches)
    if length < max(r.length for r in recordings):
        notes.append(_cut_note(recordings, names, members, length, clock))

    captures, start = [], 0
    for stretch in stretches:
        # A time holds only for the sample on which its capture began.
        begun = next((run for run in stretch if run.start == run.capture[START]), stretch[0])
        captures.append({**stretch[0].capture, **begun.capture, START: start})
        start += begun.length
    parts = [
        Spliced([(part, stretch[k].start, stretch[k].length) for stretch in stretches])
        for k, recording in enumerate(recordings)
        for part in recording.parts
    ]
    files = [path for recording in recordings for path in recording.files]
    scratch = [recording.scratch for recording in recordings]
    return replace(first, parts=parts, files=files, captures=captures, scratch=scratch, notes=notes)


def _check_frequencies(stretch: list[Run], names: Sequence[object]) -> None:
    tuned = {
        run.capture[FREQUENCY]: name
        for name, run in zip(names, stretch, strict=True)
        if FREQUENCY in run.capture
    }
    if len(tuned) > 1:
        listed = ", ".join(f"{name} at {frequency:.0f} Hz" for frequency, name in tuned.items())
        raise InputError(f"the channels are tuned to different frequencies: {listed}")


def _cut_note(
    recordings: list[Recording],
    names: Sequence[object],
    members: list[list[Run]],
    length: int,
    clock: str | None,
) -> str:
    lengths = [recording.length for recording in recordings]
    if len({(run.number, run.start) for runs in members for run in runs}) > max(
        map(len, members)
    ) or length < min(lengths):
        return f"aligned by their {clock}, the channels have {length} samples in common"
    longest, shortest = (names[lengths.index(pick(lengths))] for pick in (max, min))
    said = f"{longest} has {max(lengths)} samples, and {shortest} has {min(lengths)}"
    if length < _SHORTEST_SHARE * max(lengths):
        raise InputError(f"the channels are of very unequal length: {said}")
    return f"{said}; all are cut to {length}"


def breaks_of(recording: Recording) -> tuple[list[int], list[int]]:
    """Where a gap or a retune is stated, and where a capture begins with nothing to tell it apart.

    SigMF says that the latter goes on unbroken, yet some programs mark separate bursts so.
    """
    stated: list[int] = []
    bare: list[int] = []
    for before, capture in zip(recording.captures, recording.captures[1:], strict=False):
        is_bare = not (INDEX in capture or DATETIME in capture or _is_retune(before, capture))
        (bare if is_bare and not recording.every_capture_is_a_break else stated).append(
            capture[START]
        )
    return stated, bare
