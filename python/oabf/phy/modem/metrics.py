"""Link quality, measured against a known payload."""

import math
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import kernels
from ...beamforming.estimate import Positions
from ...checks import Floats, InputError, Samples
from ...kernels import Streams


class _Readings(NamedTuple):
    frames: int
    snr_db: float
    evm: float
    bits: int
    bit_errors: int
    antennas_on: float


class LinkReport(_Readings):
    """SNR and antennas on are means over frames; EVM is a ratio of RMS values. Unknown is NaN."""

    missed = 0  # frames that were not found; no field, so that a report still unpacks into six

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits if self.bits else math.nan

    def with_missed_as_lost(self) -> "LinkReport":
        """As if each missed frame had come with no signal, and half of its bits wrong."""
        if not self.missed:
            return self
        lost_bits, found = self.bits // self.frames * self.missed, self.frames
        report = self._replace(
            snr_db=self.snr_db + float(decibels(found / (found + self.missed))),
            bits=self.bits + lost_bits,
            bit_errors=self.bit_errors + lost_bits // 2,
        )
        report.missed = self.missed
        return report

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, missed={self.missed})"

    def as_dict(self) -> dict[str, float]:
        return self._asdict() | {"ber": self.ber, "missed": self.missed}


class Tally(NamedTuple):
    """Sums over frames, from which a report follows."""

    frames: int = 0
    snr: float = 0
    error_energy: float = 0
    energy: float = 0
    bits: int = 0
    bit_errors: int = 0
    masks: int = 0
    antennas_on: int = 0
    missed: int = 0

    def plus(self, rows: Floats) -> "Tally":
        """Added one by one, so that the rounding is the same however they are grouped."""
        return Tally._make(np.concatenate([[self], rows]).cumsum(axis=0)[-1].tolist())

    def minus(self, other: "Tally") -> "Tally":
        return Tally._make(map(operator.sub, self, other))

    def report(self) -> LinkReport:
        report = LinkReport(
            int(self.frames),
            float(decibels(self.snr / self.frames)) if self.frames else math.nan,
            math.sqrt(self.error_energy / self.energy) if self.energy else math.nan,
            int(self.bits),
            int(self.bit_errors),
            self.antennas_on / self.masks if self.masks else math.nan,
        )
        report.missed = int(self.missed)
        return report


class Received(NamedTuple):
    """Frames that lie in a row among a stream's symbols."""

    edges: Positions  # frame k lies between edges k and k + 1
    antennas_on: Floats  # NaN where no mask is known
    missed: Floats  # frames before each


class PayloadCheck:
    """Holds frames against a payload that repeats.

    A restart drops the symbols in the buffers, and from then on frames begin elsewhere in the
    payload. So where a frame does not match, the payload's other starts are tried.
    """

    def __init__(self, payload: Samples, points: Samples) -> None:
        self._bits = len(points).bit_length() - 1
        if len(points) < 2 or len(points) != 1 << self._bits:
            raise InputError("constellation must have 2, 4, 8, ... points, to count bits")
        self._payload, self._points = payload, points
        step = max(1, (1 << 20) // len(points))
        nearest = [
            np.abs(payload[k : k + step, None] - points).argmin(axis=1)
            for k in range(0, len(payload), step)
        ]
        self._sent = np.concatenate(nearest).astype(np.uint16)
        if np.abs(payload - points[self._sent]).max() > 0.01 * np.abs(points).max():
            raise InputError("payload must consist of the constellation's points")
        self.start = 0  # the symbol of the payload with which frames begin
        self.is_looking = False

    def look_for_start(self) -> None:
        self.is_looking = True

    def _share_by_chance(self, chance: float) -> float:
        """Noise gives the payload more than this share of its power with that `chance`."""
        return float(1 - chance ** (1 / (len(self._payload) - 1)))

    def _find_start(self, symbols: Samples) -> None:
        got = np.where(np.isfinite(symbols), symbols, 0).astype(complex)
        if not (energies := _energy(got) * _energy(self._payload)):
            return
        shares = (
            np.abs(np.fft.ifft(np.fft.fft(self._payload) * np.fft.fft(got).conj())) ** 2 / energies
        )
        shift = int(np.argmax(shares)) if shares.max() > 1.01 * shares[0] else 0
        if shares[shift] > self._share_by_chance(1e-9 / len(got)):
            self._payload, self._sent = np.roll(self._payload, -shift), np.roll(self._sent, -shift)
            self.start, self.is_looking = (self.start + shift) % len(got), False

    def measure(self, symbols: Streams, frames: Received) -> Iterator[Floats]:
        """Each frame's `Tally` as a row, in runs within which `start` stays the same.

        A frame's SNR leaves out a constant error of gain or phase. Its EVM does not.
        """
        edges, size = frames.edges, len(self._payload)
        rows, shares = self._compare(symbols, frames)
        is_whole, done = edges[1:] - edges[:-1] == size, 0
        while done < len(rows):
            least = math.inf if self.is_looking else self._share_by_chance(1e-6)
            (odd,) = (is_whole & (shares <= least))[done:].nonzero()
            stop = done + int(odd[0]) if len(odd) else len(rows)
            if stop == done:
                before, stop = self.start, done + 1
                self._find_start(symbols.read(edges[done], edges[done] + size)[0])
                if self.start != before:
                    rows, shares = self._compare(symbols, frames)
            yield rows[done:stop]
            done = stop

    def _compare(self, symbols: Streams, frames: Received) -> tuple[Floats, Floats]:
        """The rows, and the share of each frame's energy that lies along the payload."""
        edges, on, missed = frames
        sums = kernels.compare_symbols(symbols, edges, self._payload, self._sent, self._points)
        rows = np.ones((len(sums), len(Tally._fields)))
        rows[:, 1:4], rows[:, 5] = sums[:, :3], sums[:, 3]
        rows[:, 4], rows[:, 8] = self._bits * (edges[1:] - edges[:-1]), missed
        rows[:, 6], rows[:, 7] = on >= 0, np.fmax(on, 0)
        return rows, sums[:, 4]


def decibels(power: float | Floats) -> Any:
    with np.errstate(divide="ignore"):
        return np.log10(power) * 10


def qpsk_ber(snr: Floats) -> Floats:
    """For Gray coding, with the SNR as Es/N0."""
    return special.ndtr(-np.sqrt(snr))


def _energy(symbols: np.ndarray) -> float:
    return float(np.vdot(symbols, symbols).real)
