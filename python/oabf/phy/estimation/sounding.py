"""Orthogonal pilots from N transmitters, and their separation at one receive antenna."""

from collections.abc import Callable, Sequence

import numpy as np

from ... import checks
from ...beamforming.estimate import Estimate, Estimates
from ...beamforming.methods import shares_power
from ...checks import Samples
from ...kernels import Streams
from ..modem.waveforms import pilot, shaped_length
from .estimator import unbroken
from .pattern_fit import PatternFit
from .patterns import orthogonal_patterns, there_and_back
from .pilot_estimator import USUAL_OFFSET, PilotEstimator, window_for

SLOT_SYMBOLS = 64
_MARKED_SLOTS = 4  # any one of these finds the sounding, so a pattern in a fade does no harm
_FIRST_SEED = 1 << 40  # far from the seeds that people give their own pilots


def longest_wait(samples_per_symbol: int) -> int:
    """The most samples that a sounding's estimator holds back, once a sounding has passed."""
    slot = shaped_length(SLOT_SYMBOLS, samples_per_symbol)
    return window_for(slot) + _MARKED_SLOTS * slot


class Sounding:
    """What the transmitters send before a frame: all at once, one pattern of phases a slot."""

    def __init__(self, num_antennas: int, power: str, samples_per_symbol: int) -> None:
        count = checks.integer("num_antennas", num_antennas, 1, checks.MAX_SOUNDED_ANTENNAS)
        patterns = there_and_back(orthogonal_patterns(count, max(count, _MARKED_SLOTS)))
        self.num_antennas = count
        self._patterns = patterns / np.sqrt(count) if shares_power(power) else patterns
        kinds = [
            pilot(SLOT_SYMBOLS, samples_per_symbol, _FIRST_SEED + k)
            for k in range(_MARKED_SLOTS + 1)
        ]
        self.pilots = np.array([kinds[min(m, _MARKED_SLOTS)] for m in range(len(patterns))])
        self.length = self.pilots.size
        self.fit = PatternFit(self._patterns, self.pilots, self.pilots.shape[1])

    def samples(self) -> Samples:
        """(N, length)"""
        return self._under(self._patterns.T)

    def through(self, h: Samples) -> Samples:
        """The sum of `samples` under each row of gains `h` (rows, N), as (rows, length)."""
        return self._under(np.einsum("rn,sn->rs", h, self._patterns))

    def _under(self, gains: np.ndarray) -> Samples:
        """The pilots, for each row of gains (rows, slots)."""
        return (gains.astype(np.complex64)[:, :, None] * self.pilots).reshape(len(gains), -1)

    def estimate(self, received: Samples, start: int, freq_offset: float) -> Estimate | None:
        """From a sounding at about `received[start]`. It is placed on the sample that follows."""
        fit = self.fit
        padded = np.pad(received, 2 * fit.slack)
        begins = start + fit.slack + fit.spacing * np.arange(fit.slots)
        result = fit.estimate(padded[begins[:, None] + np.arange(fit.width)], freq_offset)
        if result is None:
            return None
        end = start + self.length + result.shift
        noise = np.full(self.num_antennas, result.noise, np.float32)
        return Estimate(end, result.h, noise, result.freq_offset)


class SoundingEstimator:
    if_nothing_is_found = (
        "no sounding was found. Do the sounder and this block have the same number of antennas "
        "and samples a symbol?"
    )

    def __init__(self, sounding: Sounding, max_offset: float = USUAL_OFFSET) -> None:
        self._sounding = sounding
        self._finders = [
            PilotEstimator(1, slot, 1, max_offset) for slot in sounding.pilots[:_MARKED_SLOTS]
        ]
        self._slot, self._slack = sounding.fit.spacing, sounding.fit.slack
        self.window = sounding.length + self._finders[0].window + 2 * self._slack
        self._sightings: list[tuple[int, float]] = []  # a sounding's start, and frequency offset
        self._busy_until = -self._slack
        self.settled, self.wanted = 0, self._finders[0].wanted

    @property
    def complaint(self) -> str | None:
        return next(filter(None, (finder.complaint for finder in self._finders)), None)

    def diagnose(self, samples: Samples) -> None:
        for finder in self._finders[:2]:  # one pattern may be in a fade
            finder.diagnose(samples)

    def reset(self) -> None:
        for finder in self._finders:
            finder.reset()
        self._sightings, self._busy_until = [], -self._slack
        self.settled, self.wanted = 0, self._finders[0].wanted

    def scan(
        self,
        antennas: Streams,
        first: int,
        ended: bool,
        other_work: Callable[[], None] | None = None,
        breaks: Sequence[int] = (),
    ) -> Estimates:
        if other_work:
            other_work()
        for slot, finder in enumerate(self._finders):
            for found in finder.scan(antennas, first, ended):
                self._sightings.append((found.position - slot * self._slot, found.freq_offset or 0))
        self._sightings.sort()
        end, estimates, starts = first + antennas.length, [], []
        searched = min(f.settled - slot * self._slot for slot, f in enumerate(self._finders))
        self.wanted = max(finder.wanted for finder in self._finders)
        while self._sightings:
            start, freq_offset = self._sightings[0]
            stop = start + self._sounding.length + self._slack
            if start >= self._busy_until:
                if not ended and (start >= searched or stop > end):
                    self.wanted = stop if start < searched else self.wanted
                    searched = min(searched, start)
                    break
                if stop <= end and (
                    estimate := self._estimate(antennas, first, start, freq_offset)
                ):
                    estimates.append(estimate)
                    starts.append(start)
                    self._busy_until = estimate.position
            del self._sightings[0]
        self.settled = end if ended else max(self.settled, searched - self._slack)
        batch = Estimates.of(estimates, self._sounding.num_antennas)
        return unbroken(batch, np.array(starts, np.int64), batch.positions, breaks)

    def _estimate(
        self, antennas: Streams, first: int, start: int, offset: float
    ) -> Estimate | None:
        low = max(first, start - self._slack)
        received = antennas.read(low - first, start + self._sounding.length + self._slack - first)
        found = self._sounding.estimate(received[0], start - low, offset)
        return found and found._replace(position=found.position + low)
