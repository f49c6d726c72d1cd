"""Link quality, measured against a known payload."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..checks import Complexes, Floats, InputError, Samples


class LinkReport(NamedTuple):
    """SNR and antennas on are means over frames; EVM is a ratio of RMS values. Unknown is NaN."""

    frames: int
    snr_db: float
    evm: float
    bits: int
    bit_errors: int
    antennas_on: float

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits if self.bits else math.nan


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

    def plus(self, other: "Tally") -> "Tally":
        return Tally._make(a + b for a, b in zip(self, other, strict=True))

    def minus(self, other: "Tally") -> "Tally":
        return Tally._make(a - b for a, b in zip(self, other, strict=True))

    def report(self) -> LinkReport:
        return LinkReport(
            self.frames,
            float(decibels(self.snr / self.frames)) if self.frames else math.nan,
            math.sqrt(self.error_energy / self.energy) if self.energy else math.nan,
            self.bits,
            self.bit_errors,
            self.antennas_on / self.masks if self.masks else math.nan,
        )


class PayloadCheck:
    def __init__(self, payload: Samples, points: Samples) -> None:
        self._bits = len(points).bit_length() - 1
        if len(points) < 2 or len(points) != 1 << self._bits:
            raise InputError("constellation must have 2, 4, 8, ... points, to count bits")
        self._payload = payload.astype(np.complex128)
        self._axes = np.array([points.real, points.imag], float)
        self._halves = np.sum(self._axes**2, axis=0) / 2
        self._sent = self._nearest(payload)
        if np.abs(payload - points[self._sent]).max() > 0.01 * np.abs(points).max():
            raise InputError("payload must consist of the constellation's points")
        self._ones = np.array([label.bit_count() for label in range(len(points))])

    def _nearest(self, symbols: Complexes) -> np.ndarray:
        # The nearest point p has the largest Re(y conj(p)) - |p|^2 / 2.
        parts = symbols.astype(np.complex128).view(float).reshape(-1, 2)
        step = max(1, (1 << 20) // len(self._halves))
        scores = (
            parts[k : k + step] @ self._axes - self._halves for k in range(0, len(parts), step)
        )
        return np.concatenate([score.argmax(axis=1) for score in scores])

    def measure(self, symbols: Samples, antennas_on: int | None) -> Tally:
        """One frame. Its SNR leaves out a constant error of gain or phase; its EVM does not."""
        sent = self._payload[: len(symbols)]
        got = np.where(np.isfinite(symbols), symbols, 0).astype(np.complex128)
        energy = _energy(sent)
        gain = complex(np.vdot(sent, got)) / energy if energy else 0j
        signal = abs(gain) ** 2 * energy
        noise = _energy(got - gain * sent) * len(sent) / max(len(sent) - 2, 1)
        wrong = self._ones[self._nearest(got) ^ self._sent[: len(sent)]]
        return Tally(
            1,
            signal / max(noise, 1e-15 * signal) if signal and len(sent) > 2 else 0,
            _energy(got - sent),
            energy,
            self._bits * len(sent),
            int(wrong.sum()),
            antennas_on is not None,
            antennas_on or 0,
        )


def decibels(power: float | Floats) -> Any:
    with np.errstate(divide="ignore"):
        return np.log10(power) * 10


def qpsk_ber(snr: Floats) -> Floats:
    """For Gray coding, with the SNR as Es/N0."""
    return special.ndtr(-np.sqrt(snr))


def _energy(symbols: np.ndarray) -> float:
    return float(np.vdot(symbols, symbols).real)
