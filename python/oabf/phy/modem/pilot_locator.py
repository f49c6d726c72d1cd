"""Where a frame's pilot really is, when a tag says where it was before some filter."""

import math
from typing import NamedTuple

import numpy as np

from ... import kernels
from ...checks import Samples
from ..estimation.pilot_estimator import MAX_OFFSET, PilotEstimator

EARLIEST, _LATEST = 32, 512  # samples, from the tag
# The pilot's power over what is left, times its length. Without a pilot this averages 1.
_FOUND, _CLEAR = 9, 30
_SIGMAS = 5  # by which the tags' frequencies must be off, before they are given up


class Sighting(NamedTuple):
    shift: int  # samples after the tag
    delay: float  # and their fraction, as the kernel wants it
    omega: float  # radians a sample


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
        self._foreseen: dict[tuple[int, float], tuple[float, float, float, float]] = {}

    def forget(self) -> None:
        self._bias, self._compared = 0.0, 0

    def foresee(self, stream: kernels.Streams, tagged: list[tuple[int, float]]) -> None:
        """Examines in one call where `find` is likely to look, for each start and told omega.

        Call it first for every new `stream`. It saves time, and changes no result.
        """
        if self._own_omega is not None:  # each frame's omega then comes from the one before it
            tagged = []
        shift, last = self.shift, stream.length - len(self._pilot)
        likely = [(start + shift, omega) for start, omega in tagged if 0 <= start + shift <= last]
        self._foreseen = dict(zip(likely, self._kernel.examine(stream, likely), strict=True))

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
        place = start + shift, omega
        evidence, delay, measured, variance = (
            self._foreseen.get(place) or self._kernel.examine(stream, [place])[0]
        )
        if evidence > _CLEAR:
            self._bias += (measured - omega) / math.sqrt(variance)
            self._compared += 1
            if self._own_omega is not None or self._bias**2 > _SIGMAS**2 * self._compared:
                self._own_omega = omega = measured
        return evidence if math.isfinite(evidence) else 0.0, Sighting(shift, delay, omega)

    def _search(self, stream: kernels.Streams, start: int) -> tuple[int, float] | None:
        self._searcher = searcher = self._searcher or PilotEstimator(1, self._pilot, 1, MAX_OFFSET)
        low = max(0, start - EARLIEST)
        samples = stream.read(low, min(start + self.latest + len(self._pilot), stream.length))
        first = searcher.settled  # its positions run on from one search to the next
        found = searcher.scan(kernels.Streams(np.ascontiguousarray(samples)), first, True)
        if not found:
            return None
        return found[0].position - first + low - start, math.tau * (found[0].freq_offset or 0)
