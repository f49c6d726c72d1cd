"""From one frame's samples to its payload symbols. The sample loops are in lib/signal."""

import math

from numpy.typing import ArrayLike

from .. import kernels
from ..checks import Samples
from . import waveforms

_TIMING_STEPS = 64  # a sample


class FrameEqualizer:
    def __init__(
        self, pilot: ArrayLike, payload_length: int, samples_per_symbol: int, constellation: object
    ) -> None:
        self.frame_length = waveforms.frame_length(pilot, payload_length, samples_per_symbol)
        self._symbols, self._sps = int(payload_length), int(samples_per_symbol)
        samples = waveforms.check_pilot(pilot)
        self._before_payload = waveforms.first_symbol(samples, self._sps)
        self._overhead = len(samples) + waveforms.shaped_length(0, self._sps)
        # A slow clock at the transmitter stretches the frame, by 50 ppm at most.
        self.reach = self.frame_length + (self.frame_length // 20_000 if self._sps > 1 else 0)
        self._kernel = kernels.Equalizer(
            samples.tolist(),
            self._sps,
            waveforms.pulses(self._sps, _TIMING_STEPS),
            waveforms.check_constellation(constellation).tolist(),
        )

    def forget(self) -> None:
        """Drop what earlier frames have told of the frequency offset."""
        self._kernel.forget()

    def symbol_at(self, sample: int) -> int:
        """The payload symbol nearest to a sample of the frame."""
        return max(0, round((sample - self._before_payload) / self._sps))

    def run(self, stream: kernels.Streams, start: int, freq_offset: float) -> Samples | None:
        """The payload of the frame at `start`: all of it, or what the stream still holds."""
        stop = min(start + self.reach, stream.length)
        count = min(self._symbols, round((stop - start - self._overhead) / self._sps))
        if count < 1:
            return None
        return self._kernel.run(stream, start, stop, math.tau * freq_offset, count)
