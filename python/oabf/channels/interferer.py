"""Other transmitters, as a simulated array hears them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..checks import Samples
from ..phy.modem import waveforms
from .model import Model
from .propagation import FadingPath, noisy_path

WAVEFORMS = "noise", "tone", "qpsk", "bursts", "input"
_SYMBOLS, _SAMPLES_PER_SYMBOL = 8191, 4  # of the carrier, which then repeats
_BURST_ON, _BURST_PERIOD = 1499, 3001  # samples; primes, so as to keep step with no frame


class interferer:
    """Another transmitter on the same frequency, for `array_channel`.

    Args:
        power_db: its power while it sends, against a signal of unit power.
        waveform: "noise", "tone", "qpsk" (at four samples a symbol), "bursts" (of noise, half of
            the time), or "input" to take it from a further input of the block.
        model: its own channel, given as for `array_channel`. None is Rayleigh fading.
        frequency: of the tone or the QPSK carrier, in cycles a sample.
    """

    def __init__(
        self,
        power_db: float = 10.0,
        waveform: str = "noise",
        *,
        model: Model | ArrayLike | None = None,
        frequency: float = 0.1,
    ) -> None:
        self.amplitude = 10 ** (checks.number("power_db", power_db, -math.inf, 200) / 20)
        self.waveform = checks.choice("waveform", waveform, WAVEFORMS)
        self.model = model
        self.frequency = checks.number("frequency", frequency, -0.5, 0.5)


class Interference:
    """One interferer's samples at each antenna. They do not depend on how the stream is cut."""

    def __init__(self, given: interferer, num_antennas: int, block_length: int, seed: int) -> None:
        self.amplitude, self.takes_input = given.amplitude, given.waveform == "input"
        self.path = FadingPath(given.model, 1, num_antennas, block_length, seed)
        self._waveform, self._frequency = given.waveform, given.frequency
        self._antennas, self._noise = num_antennas, noisy_path(1, 1, 1, seed)
        shaped = waveforms.shape(waveforms.qpsk(_SYMBOLS, seed), _SAMPLES_PER_SYMBOL)
        self._carrier = shaped / np.sqrt(np.mean(np.abs(shaped) ** 2))

    def heard(self, first: int, count: int, given: Samples | None) -> Samples:
        """(N, count) from position `first` on. `given` is its input, if it has one."""
        sent = self._made(np.arange(first, first + count)) if given is None else given
        scaled = (self.amplitude * sent).astype(np.complex64).reshape(1, count)
        heard = np.empty((self._antennas, count), np.complex64)
        self.path.apply(kernels.Streams(scaled), 0, count, kernels.Streams(heard))
        return heard

    def _made(self, times: np.ndarray) -> np.ndarray:
        if self._waveform in ("tone", "qpsk"):
            tone = np.exp(2j * np.pi * (self._frequency * times % 1))
            return (
                tone
                if self._waveform == "tone"
                else tone * self._carrier[times % len(self._carrier)]
            )
        count = len(times)
        silence, noise = np.zeros((2, 1, count), np.complex64)
        self._noise.apply(
            kernels.Streams(silence), silence[0, :1], count, count, 1, count, kernels.Streams(noise)
        )
        return noise * (times % _BURST_PERIOD < _BURST_ON) if self._waveform == "bursts" else noise
