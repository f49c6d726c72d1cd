"""From frames' samples to their payload symbols. The sample loops are in lib/modem."""

import numpy as np
from numpy.typing import ArrayLike

from ... import checks, kernels
from ...beamforming.estimate import Positions
from ...checks import Samples
from ..estimation.pilot_estimator import main_lobe_of
from . import waveforms
from .multipath import EchoCanceller
from .pilot_locator import PilotLocator, Sightings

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

    def forget(self) -> None:
        """Drop what earlier frames have told of the frequency offset."""
        self._kernel.forget()
        self.locator.forget()

    def symbols_at(self, samples: Positions) -> Positions:
        """The payload symbols nearest to these samples of a frame."""
        return np.rint(np.maximum(samples - self._before_payload, 0) / self._sps).astype(np.int64)

    def run(
        self, stream: kernels.Streams, tagged: Positions, pilots: Sightings
    ) -> tuple[Positions, Samples]:
        """How many symbols each frame gives, and all of them in a row.

        A frame gives its whole payload, or what the stream still holds, or none.
        """
        starts = tagged + pilots.shifts
        lengths = np.minimum(stream.length - starts, self.reach)
        counts = np.rint((lengths - self._overhead) / self._sps).astype(np.int64)
        counts = np.minimum(np.maximum(counts, 0), self._symbols) * pilots.is_found
        (used,) = counts.nonzero()
        if self._echoes is None:
            frames = starts[used], self.reach, pilots.omegas[used], pilots.delays[used]
            return counts, self._kernel.run(stream, *frames, counts[used])
        symbols = [np.zeros(0, np.complex64)]
        for k in used:
            frame = stream.read(starts[k], starts[k] + lengths[k])[0]
            if cleaned := self._echoes.clean(frame, float(pilots.omegas[k])):
                symbols.append(self._kernel.run_cleaned(*cleaned, counts[k]))
            else:
                counts[k] = 0
        return counts, np.concatenate(symbols)
