"""Where a frame's pilot really is, when a tag says where it was before some filter."""

import math
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...beamforming.estimate import Positions
from ...checks import Floats, Mask, Samples
from ..estimation.pilot_estimator import MAX_OFFSET, PilotEstimator

EARLIEST, _LATEST = 32, 512  # samples, from the tag
# The pilot's power over what is left, times its length. Without a pilot this averages 1.
_FOUND, _CLEAR = 9, 30
_SIGMAS = 5  # by which the tags' frequencies must be off, before they are given up


class Sighting(NamedTuple):
    shift: int  # samples after the tag
    delay: float  # and their fraction, as the kernel wants it
    omega: float  # radians a sample


class Sightings(NamedTuple):
    """A `Sighting` for each frame."""

    is_found: Mask
    shifts: Positions
    delays: Floats
    omegas: Floats


class PilotLocator:
    """A filter delays the pilot, and a resampler scales its frequency offset. Tags know of neither.

    So it looks where the last pilot was, and searches around the tag unless it clearly is there.
    """

    def __init__(self, kernel: kernels.Equalizer, pilot: Samples, frame_length: int) -> None:
        self._kernel, self._pilot = kernel, pilot
        self.latest = min(_LATEST, frame_length // 2, frame_length - len(pilot))
        self.shift = 0
        self._own_omega: float | None = None  # the last one measured, once the tags' are given up
        self._bias, self._compared = 0.0, 0  # the tags' errors in standard deviations, summed
        self._searcher: PilotEstimator | None = None  # seldom needed, and slow to make

    def forget(self) -> None:
        self._bias, self._compared = 0.0, 0

    def find_all(
        self, stream: kernels.Streams, starts: Positions, told_omegas: Floats, last_start: float
    ) -> Sightings:
        """For the tags at `starts`, up to the first whose pilot lies later than `last_start`."""
        count, done = len(starts), 0
        found = Sightings(
            np.ones(count, bool), np.zeros(count, np.int64), np.zeros(count), told_omegas.copy()
        )
        seen, seen_shift = np.zeros((count, 4)), None
        while done < count:
            if self._own_omega is None and seen_shift != self.shift:
                seen[done:] = self._examine_all(stream, starts[done:], told_omegas[done:])
                seen_shift = self.shift
            stop = done + self._count_clear(seen[done:], told_omegas[done:])
            if stop > done:
                found.delays[done:stop] = seen[done:stop, 1]
            elif sighting := self.find(stream, int(starts[done]), float(told_omegas[done])):
                _, found.delays[done], found.omegas[done] = sighting
            else:
                found.is_found[done] = False
            stop = max(stop, done + 1)
            found.shifts[done:stop] = self.shift
            whole = int(starts.searchsorted(last_start - max(0, self.shift), "right"))
            if whole < stop:
                count = max(done, whole)
            done = stop
        return Sightings._make(column[:count] for column in found)

    def _examine_all(self, stream: kernels.Streams, starts: Positions, omegas: Floats) -> Floats:
        places = starts + self.shift
        inside = slice(*places.searchsorted([0, stream.length - len(self._pilot) + 1]))
        seen = np.ones((len(starts), 4))  # as where there is no pilot
        seen[inside] = self._kernel.examine(stream, places[inside], omegas[inside])
        return seen

    def _count_clear(self, seen: Floats, omegas: Floats) -> int:
        """How many in a row are clearly where the last one was, at the frequency told."""
        if self._own_omega is not None:  # each frame's omega comes from the one before it
            return 0
        evidence, _, measured, variance = seen.T
        biases = np.concatenate([[self._bias], (measured - omegas) / np.sqrt(variance)]).cumsum()
        compared = np.arange(self._compared + 1, self._compared + len(biases))
        is_clear = (evidence > _CLEAR) & (np.abs(biases[1:]) <= _SIGMAS * np.sqrt(compared))
        count = len(seen) if is_clear.all() else int(is_clear.argmin())
        self._bias, self._compared = float(biases[count]), self._compared + count
        return count

    def find(self, stream: kernels.Streams, start: int, told_omega: float) -> Sighting | None:
        omega = told_omega if self._own_omega is None else self._own_omega
        evidence, sighting = self._examine(stream, start, self.shift, omega)
        if evidence < _CLEAR and (searched := self._search(stream, start)):
            there, other = self._examine(stream, start, *searched)
            if there > 2 * evidence:
                evidence, sighting, self.shift = there, other, other.shift
                if abs(other.omega - told_omega) * len(self._pilot) > 1:
                    self._own_omega = other.omega
        if evidence > _CLEAR or (evidence > _FOUND and self._is_steady(stream, start + self.shift)):
            return sighting
        return None

    def _is_steady(self, stream: kernels.Streams, start: int) -> bool:
        """Where the power is rising or falling, a few samples hold it all and can fit by chance."""
        halves = np.array_split(stream.read(start, start + len(self._pilot))[0], 2)
        weaker, stronger = sorted(float(half.var()) for half in halves)
        return stronger < 4 * weaker

    def _examine(
        self, stream: kernels.Streams, start: int, shift: int, omega: float
    ) -> tuple[float, Sighting]:
        if not 0 <= start + shift <= stream.length - len(self._pilot):
            return 0.0, Sighting(shift, 0.0, omega)
        seen = self._kernel.examine(stream, [start + shift], [omega])
        evidence, delay, measured, variance = seen[0].tolist()
        if evidence > _CLEAR:
            self._bias += (measured - omega) / math.sqrt(variance)
            self._compared += 1
            if self._own_omega is not None or self._bias**2 > _SIGMAS**2 * self._compared:
                self._own_omega = omega = measured
        return evidence, Sighting(shift, delay, omega)

    def _search(self, stream: kernels.Streams, start: int) -> tuple[int, float] | None:
        self._searcher = searcher = self._searcher or PilotEstimator(1, self._pilot, 1, MAX_OFFSET)
        low = max(0, start - EARLIEST)
        samples = stream.read(low, min(start + self.latest + len(self._pilot), stream.length))
        first = searcher.settled  # its positions run on from one search to the next
        found = searcher.scan(kernels.Streams(np.ascontiguousarray(samples)), first, True)
        for pilot in found:
            return pilot.position - first + low - start, math.tau * (pilot.freq_offset or 0)
        return None
