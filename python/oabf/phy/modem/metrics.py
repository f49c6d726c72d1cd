"""Link quality, measured against a known payload."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import kernels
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

    def plus(self, others: Iterable["Tally"]) -> "Tally":
        """Added one by one, so that the rounding is the same however they are grouped."""
        return Tally._make(reduce(operator.add, sums) for sums in zip(self, *others, strict=True))

    def minus(self, other: "Tally") -> "Tally":
        return Tally._make(map(operator.sub, self, other))

    def report(self) -> LinkReport:
        report = LinkReport(
            self.frames,
            float(decibels(self.snr / self.frames)) if self.frames else math.nan,
            math.sqrt(self.error_energy / self.energy) if self.energy else math.nan,
            self.bits,
            self.bit_errors,
            self.antennas_on / self.masks if self.masks else math.nan,
        )
        report.missed = self.missed
        return report


class Received(NamedTuple):
    """A frame among a stream's symbols."""

    start: int
    length: int
    antennas_on: int | None = None
    missed: int = 0  # frames before it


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

    def _matches(self, share: float, chance: float) -> bool:
        """Whether noise would give the payload this share of its power less often than `chance`."""
        return max(1 - share, 0) ** (len(self._payload) - 1) < chance

    def _find_start(self, symbols: Samples) -> None:
        got = np.where(np.isfinite(symbols), symbols, 0).astype(complex)
        if not (energies := _energy(got) * _energy(self._payload)):
            return
        shares = (
            np.abs(np.fft.ifft(np.fft.fft(self._payload) * np.fft.fft(got).conj())) ** 2 / energies
        )
        shift = int(np.argmax(shares)) if shares.max() > 1.01 * shares[0] else 0
        if self._matches(shares[shift], 1e-9 / len(got)):
            self._payload, self._sent = np.roll(self._payload, -shift), np.roll(self._sent, -shift)
            self.start, self.is_looking = (self.start + shift) % len(got), False

    def measure(self, symbols: Streams, frames: Sequence[Received]) -> Iterator[Tally]:
        """A frame's SNR leaves out a constant error of gain or phase. Its EVM does not."""
        sums = self._compare(symbols, frames)
        for index, (start, count, antennas_on, missed) in enumerate(frames):
            signal, left = _split(*sums[index][:3])
            if count == len(self._payload) and (
                self.is_looking or not self._matches(signal / (signal + left or 1), 1e-6)
            ):
                before = self.start
                self._find_start(symbols.read(start, start + count)[0])
                if self.start != before:
                    sums[index:] = self._compare(symbols, frames[index:])
                    signal, left = _split(*sums[index][:3])
            energy, error, _, wrong = sums[index]
            is_known = signal and count > 2
            snr = signal / max(left * count / (count - 2), 1e-15 * signal) if is_known else 0
            masks, bits = antennas_on is not None, self._bits * count
            yield Tally(1, snr, error, energy, bits, wrong, masks, antennas_on or 0, missed)

    def _compare(
        self, symbols: Streams, frames: Sequence[Received]
    ) -> list[tuple[float, float, complex, int]]:
        """Each frame's energy as sent, its error's, the two's inner product, and its bit errors."""
        places = [frame[:2] for frame in frames]
        return kernels.compare_symbols(symbols, places, self._payload, self._sent, self._points)


def _split(energy: float, error: float, along: complex) -> tuple[float, float]:
    """The received energy along the payload, and across it."""
    if not energy:
        return 0, error
    return abs(energy + along) ** 2 / energy, max(error - abs(along) ** 2 / energy, 0)


def decibels(power: float | Floats) -> Any:
    with np.errstate(divide="ignore"):
        return np.log10(power) * 10


def qpsk_ber(snr: Floats) -> Floats:
    """For Gray coding, with the SNR as Es/N0."""
    return special.ndtr(-np.sqrt(snr))


def _energy(symbols: np.ndarray) -> float:
    return float(np.vdot(symbols, symbols).real)
