"""From frames' samples to their payload symbols. The sample loops are in lib/modem."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, kernels
from ...checks import Samples
from ..estimation.pilot_estimator import main_lobe_of
from . import waveforms
from .multipath import EchoCanceller
from .pilot_locator import PilotLocator, Sighting

_TIMING_STEPS = 64  # a sample


class FrameEqualizer:
    def __init__(
        self,
        pilot: ArrayLike,
        payload_length: int,
        samples_per_symbol: int,
        constellation: object,
        taps: int = 1,
    ) -> None:
        self.frame_length = waveforms.frame_length(pilot, payload_length, samples_per_symbol)
        self._symbols, self._sps = int(payload_length), int(samples_per_symbol)
        samples, points = waveforms.check_pilot(pilot), waveforms.check_constellation(constellation)
        self._before_payload = waveforms.first_symbol(samples, self._sps)
        self._overhead = len(samples) + waveforms.shaped_length(0, self._sps)
        taps = checks.integer("taps", taps, 1, min(checks.MAX_TAPS, max(1, len(samples) // 6)))
        power = float(np.mean(np.abs(points) ** 2)) if points.any() else 1.0
        self._echoes = EchoCanceller(samples, taps, self._sps, power) if taps > 1 else None
        # A slow clock at the transmitter stretches the frame, by 50 ppm at most.
        self.reach = self.frame_length + (self.frame_length // 20_000 if self._sps > 1 else 0)
        self.reach += self._echoes.lookahead if self._echoes else 0
        self._kernel = kernels.Equalizer(
            samples.tolist(),
            main_lobe_of(samples).tolist(),
            self._sps,
            waveforms.pulses(self._sps, _TIMING_STEPS),
            points.tolist(),
        )
        self.locator = PilotLocator(self._kernel, samples, self.frame_length)
        self._queued: list[tuple[int, int, float, float, int, bool]] = []  # for the kernel
        self._done: list[Samples] = []
        self._follows_break = True

    def forget(self) -> None:
        """Drop what earlier frames have told of the frequency offset."""
        self._follows_break = True
        self.locator.forget()

    def symbol_at(self, sample: int) -> int:
        """The payload symbol nearest to a sample of the frame."""
        return max(0, round((sample - self._before_payload) / self._sps))

    def add(self, stream: kernels.Streams, start: int, pilot: Sighting) -> int:
        """Takes the frame that is tagged at `start`, and returns how many symbols it will give.

        That is its whole payload, or what the stream still holds, or none.
        """
        start += pilot.shift
        stop = min(start + self.reach, stream.length)
        count = min(self._symbols, round((stop - start - self._overhead) / self._sps))
        if count < 1:
            return 0
        if self._echoes is None:
            self._queued.append((start, stop, pilot.omega, pilot.delay, count, self._follows_break))
        elif cleaned := self._echoes.clean(stream.read(start, stop)[0], pilot.omega):
            self._done.append(self._kernel.run_cleaned(*cleaned, count, self._follows_break))
        else:
            return 0
        self._follows_break = False
        return count

    def run(self, stream: kernels.Streams) -> Samples:
        """The symbols of all frames that were added since the last run, in a row."""
        queued, done, self._queued, self._done = self._queued, self._done, [], []
        return np.concatenate(done) if done else self._kernel.run(stream, queued)
