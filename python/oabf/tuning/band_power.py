"""One reading of power from a stream: in a band, and of bursts alone if need be."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .. import checks
from ..checks import InputError, Samples

_SEGMENT = 128  # samples, unless a narrow band needs more
_BINS_IN_A_BAND = 4
_BURST = 3  # times the quiet level, from which on a segment holds a burst
_BURST_SEGMENTS = 6  # that make a reading
_PATIENCE = 25  # times the reading's length, for which it waits for a burst


class BandPower:
    """Takes samples until it has `duration` seconds of them."""

    def __init__(
        self,
        sample_rate: float,
        duration: float,
        band: ArrayLike | None,
        bursts: bool,
        minimize: bool = False,
    ) -> None:
        self.bursts = checks.flag("bursts", bursts)
        self._minimize = minimize  # then a burst that cannot be heard is what is wanted
        self.mostly_dc = 0  # readings
        self.segment, self._bins = _SEGMENT, None
        if band is not None:
            edges = checks.numeric("band", band, "iuf") / sample_rate
            if edges.shape != (2,) or not -0.5 <= edges[0] <= edges[1] - 1e-4 <= 0.5 - 1e-4:
                raise InputError(
                    "band must be (low, high) in Hz from the centre: within half the sample rate, "
                    "and at least a ten-thousandth of it wide"
                )
            self.segment = max(_SEGMENT, 1 << math.ceil(math.log2(_BINS_IN_A_BAND / np.ptp(edges))))
            frequencies = fft.fftfreq(self.segment)
            self._bins = np.flatnonzero((edges[0] <= frequencies) & (frequencies <= edges[1]))
        window = np.blackman(self.segment)  # keeps a strong neighbour out of the band
        self._window = (window / np.sqrt(self.segment * np.sum(window**2))).astype(np.float32)
        seconds = checks.number("duration", duration, 0, 100)
        self._wanted = max(1, round(seconds * sample_rate / self.segment))
        self._wanted = max(self._wanted, 4 * _BURST_SEGMENTS * self.bursts)
        self._levels, self._rest, self._dc = np.empty(0), np.empty(0, np.complex64), 0.0

    def begin(self) -> None:
        self._levels, self._rest, self._dc = self._levels[:0], self._rest[:0], 0.0

    @property
    def needed(self) -> int:
        """The samples until it next looks whether it has a reading."""
        return (self._wanted - len(self._levels) % self._wanted) * self.segment - len(self._rest)

    def add(self, samples: Samples) -> float | None:
        """No more than `needed`. Returns the reading, which may be NaN, once done."""
        samples = np.concatenate([self._rest, samples])
        whole, self._rest = np.split(samples, [len(samples) - len(samples) % self.segment])
        if not len(whole):
            return None
        segments = whole.reshape(-1, self.segment)
        with np.errstate(all="ignore"):
            if self._bins is None:
                levels = segments.var(axis=1)  # without the receiver's DC
                self._dc += float(np.sum(np.abs(segments.mean(axis=1)) ** 2))
            else:
                spectra = fft.fft(segments * self._window)[:, self._bins]
                levels = np.sum(np.abs(spectra) ** 2, axis=1)
        self._levels = np.append(self._levels, levels)
        if len(self._levels) % self._wanted:
            return None
        self.mostly_dc += self._dc > self._levels.sum()
        return self._of_bursts() if self.bursts else float(self._levels.mean())

    def _of_bursts(self) -> float | None:
        levels = np.sort(self._levels[np.isfinite(self._levels)])
        if len(levels) >= 2 * _BURST_SEGMENTS:
            quiet, loud = levels[len(levels) // 20], levels[-_BURST_SEGMENTS]
            if loud > _BURST * quiet:  # the median leaves out a burst's two ends
                return float(np.median(levels[levels > max(loud / 4, math.sqrt(quiet * loud))]))
        if len(self._levels) < _PATIENCE * self._wanted:
            return None
        return float(levels.mean()) if self._minimize and len(levels) else math.nan
