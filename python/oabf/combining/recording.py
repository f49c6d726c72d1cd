"""The receiver, run over a recording."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.runtime.block import NO_PORTS, ONE_PORT, Block, Call, Ports
from ..blocks.runtime.running import run
from ..blocks.runtime.tags import MASK, RX_TIME, Tag, read_mask
from ..checks import InputError, Samples
from ..files.samples import Recording
from ..files.sigmf_writer import SigmfWriter
from ..phy.blind_estimator import SHORTEST_WINDOW
from ..phy.metrics import decibels

_MASKS_COUNTED = 4096
_NO_TIME = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0))


class Outcome(NamedTuple):
    masks: list[tuple[bytes, int]]  # with the samples that each held, commonest first
    estimates: int
    strongest: int
    gain_db: float  # output power over antennas on, against the strongest antenna's power
    dc_share: float  # the largest share of DC in any antenna's power


def _total(values: np.ndarray) -> np.ndarray:
    return np.sum(values, axis=-1, where=np.isfinite(values))


def _energy(samples: Samples) -> np.ndarray:
    return _total(np.abs(samples.astype(complex)) ** 2)


class _Player(Block):
    def __init__(self, recording: Recording) -> None:
        super().__init__(NO_PORTS, Ports(1, recording.num_channels))
        self._recording = recording
        self.energy = np.zeros(recording.num_channels)
        self.total = np.zeros(recording.num_channels, complex)

    def advance(self, call: Call) -> tuple[int, int]:
        first = self._written
        count = min(call.room, self._recording.length - first)
        if count:
            samples = self._recording.read(first, count)
            self.energy += _energy(samples)
            self.total += _total(samples)
            call.outputs.write(0, samples)
            # A new capture follows lost samples or a retune, and a clock that stands still says so.
            starts = (capture["core:sample_start"] for capture in self._recording.captures)
            self._write_tags(
                [Tag(s, RX_TIME, _NO_TIME) for s in starts if first <= s < first + count]
            )
        return 0, count


class _Recorder(Block):
    def __init__(self, writer: SigmfWriter, num_antennas: int) -> None:
        super().__init__(ONE_PORT, NO_PORTS)
        self._writer, self._mask, self._since = writer, b"\1" * num_antennas, 0
        self.estimates, self.energy = 0, 0.0
        self.held: Counter[bytes] = Counter()

    def advance(self, call: Call) -> tuple[int, int]:
        samples, start = call.inputs.read(0, call.inputs.length), 0
        for tag in self._tags.take(self._read + call.inputs.length):
            if tag.key is MASK:
                self._measure(samples[0, start : (start := tag.offset - self._read)])
                self.estimates += 1
                if (mask := read_mask(tag.value, len(self._mask))) != self._mask:
                    self.close_mask(tag.offset)
                    self._mask = mask
        self._measure(samples[0, start:])
        self._writer.write(samples)
        return call.inputs.length, 0

    def _measure(self, samples: Samples) -> None:
        self.energy += float(_energy(samples)) / max(1, sum(self._mask))

    def close_mask(self, offset: int) -> None:
        if count := offset - self._since:
            fields = {
                "core:label": "mask " + "".join(map(str, self._mask)),
                "oabf:mask": list(self._mask),
            }
            self._writer.annotate(self._since, count, fields)
            if self._mask in self.held or len(self.held) < _MASKS_COUNTED:
                self.held[self._mask] += count
        self._since = offset


def combine(
    recording: Recording, receiver: Any, blind: bool, name: str, progress: Callable[[int], None]
) -> Outcome:
    """Writes the SigMF recording `name`. `receiver` has one vector port."""
    writer = SigmfWriter(name, 1, recording.sample_rate)
    try:
        writer.captures = recording.captures
        writer.header()  # bad captures are refused before the work, not after
        player, recorder = _Player(recording), _Recorder(writer, recording.num_channels)
        graph = gr.top_block()
        graph.connect(player, receiver, recorder)
        run(graph, [player, receiver, recorder], lambda: progress(writer.length))
        if writer.length != recording.length:
            raise RuntimeError(f"only {writer.length} of {recording.length} samples came through")
        # Noise alone is a recording like any other: it is summed with all antennas on.
        is_noise = blind and player.energy.any() and recording.length >= SHORTEST_WINDOW
        if not (recorder.estimates or is_noise):
            raise InputError(
                "nothing could be estimated: the recording is silent or too short, or the pilot "
                "is not in it as given (check --pilot, --samples-per-symbol and --max-offset)"
            )
        recorder.close_mask(writer.length)
        writer.finish()
    finally:
        writer.close()
        writer.partial.unlink(missing_ok=True)
    gain = decibels(recorder.energy / player.energy.max())
    live = player.energy > 0
    dc = np.abs(player.total[live]) ** 2 / recording.length / player.energy[live]
    return Outcome(
        recorder.held.most_common(),
        recorder.estimates,
        int(player.energy.argmax()),
        float(gain),
        float(dc.max()),
    )
