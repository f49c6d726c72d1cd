"""What the masks gained in SNR over a whole recording."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...beamforming.estimate import Estimates
from ...checks import Floats, Mask, Samples
from ...files.samples import Recording
from ...phy.gain import blind, faults, piloted
from ...phy.gain.measured import Measured
from ...phy.modem.metrics import decibels

_BINS = 400  # of time, for the picture
_KEPT = 2048  # estimates, evenly spread
_MOST_VALUES, _LONGEST_LOOK, _SHORTEST_LOOK = 1 << 20, 1 << 17, 256  # samples that are read again
_MOST_ERROR_DB = 0.35
_TOO_WEAK = "the signal is too weak or too short, or one antenna alone hears it well"


class SnrGain(NamedTuple):
    db: float = math.nan
    best_antenna: int | None = None
    best_snr_db: float = math.nan
    doubt: str = ""  # why it cannot be told


class _Rows(NamedTuple):
    positions: np.ndarray
    masks: Mask
    offsets: Floats
    powers: Floats  # (estimates, signal and noise, each antenna and the sum), by the estimator


class GainMeter:
    """The gain is measured on a sample of the windows or frames, which are read again.

    The estimator's own powers, which it has for all, only carry that over to the rest.
    """

    def __init__(self, antennas: int, length: int, pilot: Samples | None) -> None:
        self._length, self._pilot = length, pilot
        self._sums, self._masks = np.zeros((_BINS, 2, antennas + 1)), np.zeros((_BINS, antennas))
        self._counts = np.zeros(_BINS)
        self._kept: list[_Rows] = []
        self._every, self._seen, self._last = 1, 0, -1
        self._spacings: list[int] = []

    def add(self, found: Estimates, on: Mask) -> None:
        powers, places = self._powers(found, on), found.positions * _BINS // self._length
        np.add.at(self._sums, places, powers)
        np.add.at(self._masks, places, on)
        np.add.at(self._counts, places, 1)
        if len(self._spacings) < _KEPT:
            self._spacings += np.diff(found.positions, prepend=self._last)[
                self._last < 0 :
            ].tolist()
        offsets = np.zeros(len(found)) if found.freq_offset is None else found.freq_offset
        rows = found.positions, on, offsets, powers
        first, self._last = -self._seen % self._every, int(found.positions[-1])
        self._kept.append(_Rows._make(each[first :: self._every].copy() for each in rows))
        self._seen += len(found)
        while self._seen > _KEPT * self._every:
            self._kept, self._every = [self._sample(slice(None, None, 2))], 2 * self._every

    def _sample(self, chosen: slice | np.ndarray) -> _Rows:
        return _Rows._make(np.concatenate(each)[chosen] for each in zip(*self._kept, strict=True))

    def _powers(self, found: Estimates, on: Mask) -> Floats:
        assert found.noise is not None
        h, noise = np.nan_to_num(found.h.astype(complex)), np.nan_to_num(found.noise.astype(float))
        summed = np.sum(noise * on, axis=1)
        if found.covariance is not None:
            summed = np.einsum("fa,fab,fb->f", on, found.covariance.astype(complex), on).real
        counts, beams = np.maximum(on.sum(axis=1), 1), np.abs(np.sum(h * on, axis=1)) ** 2
        return np.stack([np.c_[np.abs(h) ** 2, beams / counts], np.c_[noise, summed / counts]], 1)

    def gain(
        self,
        recording: Recording,
        window: int,
        breaks: list[int],
        rule: Callable[[np.ndarray], Mask] | None,
    ) -> SnrGain:
        if not self._seen:
            return SnrGain()
        rows, x = self._read_again(recording, window, breaks)
        is_sound = np.isfinite(x).all(axis=2) & (x != x[:, :, :1]).any(axis=2)
        (live,) = np.nonzero(is_sound.mean(axis=0) > 0.5)
        whole = is_sound[:, live].all(axis=1)
        if len(live) < 2 or not whole.any() or x.shape[2] < 64:
            return SnrGain(doubt=_TOO_WEAK)
        rows, x, columns = _Rows._make(each[whole] for each in rows), x[whole][:, live], [*live, -1]
        if doubt := faults.copied_channel(x, live):
            return SnrGain(doubt=doubt)
        sampled = rows.powers.mean(axis=0)[:, columns] + 1e-300
        found: Measured
        if self._pilot is None:
            found = blind.measure(x, rows.masks[:, live], sampled[1, :-1])
        else:
            found = piloted.measure(x, rows.masks[:, live], self._pilot, rows.offsets, rule)
        everywhere = self._sums.sum(axis=0)[:, columns] / self._seen / sampled
        snrs = found.signal * everywhere[0] / (found.noise * everywhere[1] + 1e-300)
        best = int(np.argmax(snrs[:-1]))
        if found.doubt or not (found.error_db < _MOST_ERROR_DB and min(snrs[[best, -1]]) > 0):
            return SnrGain(doubt=found.doubt or _TOO_WEAK)
        return SnrGain(
            float(decibels(snrs[-1] / snrs[best])), int(live[best]), float(decibels(snrs[best]))
        )

    def _read_again(
        self, recording: Recording, window: int, breaks: list[int]
    ) -> tuple[_Rows, Samples]:
        positions, ends = self._sample(slice(None)).positions, np.array([*breaks, self._length])
        room = ends[ends.searchsorted(positions, "right")] - positions
        length = max(window, _SHORTEST_LOOK)
        if self._pilot is not None:
            spacing = (
                np.quantile(self._spacings, 0.25, method="lower") if self._spacings else window
            )
            length = max(len(self._pilot), min(int(spacing), _LONGEST_LOOK))
        length = min(length, int(np.quantile(room, 0.75, method="higher")))
        (fit,) = np.nonzero(room >= length)
        count = min(len(fit), max(8, _MOST_VALUES // (length * recording.num_channels)))
        if self._pilot is not None:  # few of a frame's samples tell of the gain
            count = min(len(fit), 4 * count)
        rows = self._sample(fit[np.linspace(0, len(fit) - 1, count).round().astype(int)])
        return rows, np.array([recording.read(at, length) for at in rows.positions.tolist()])

    def history(self, best_antenna: int) -> tuple[Floats, Floats, Floats]:
        """For each bin with an estimate: its first sample, mean mask, and predicted gain in dB."""
        filled = self._counts > 0
        signal, noise = self._sums[filled][:, :, [-1, best_antenna]].transpose(1, 2, 0)
        with np.errstate(all="ignore"):
            gains = 10 * np.log10(signal[0] / noise[0] / (signal[1] / noise[1]))
        return (
            np.flatnonzero(filled) * self._length / _BINS,
            self._masks[filled] / self._counts[filled, None],
            gains,
        )


def clipping_in(recording: Recording) -> str:
    count = min(recording.length, 1 << 12, _MOST_VALUES // recording.num_channels // 16)
    starts = np.unique(
        np.linspace(0, recording.length - count, min(16, recording.length // count)).astype(int)
    )
    return faults.clipping(np.nan_to_num([recording.read(at, count) for at in starts.tolist()]))
