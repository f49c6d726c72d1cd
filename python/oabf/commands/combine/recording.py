"""The receiver, run over a recording."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ... import kernels
from ...blocks.runtime.block import NO_PORTS, ONE_PORT, Block, Call, Ports
from ...blocks.runtime.keys import MASK, RX_TIME
from ...blocks.runtime.running import connect_in_row, run
from ...blocks.runtime.tags import ESTIMATE_KEYS, estimates_in
from ...blocks.runtime.values import read_masks
from ...checks import InputError, Samples
from ...files.samples import Recording
from ...files.sigmf_writer import SigmfWriter
from ...files.timeline import breaks_of
from ...phy.estimation.blind_estimator import SHORTEST_WINDOW
from ...phy.modem.metrics import decibels
from .gains import GainMeter

_MASKS_COUNTED = 4096
_PIECE = 1 << 16  # samples: few enough to stay in the cache
_SHORTEST_BURST = 256  # samples
_NO_TIME = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0))


class Outcome(NamedTuple):
    masks: list[tuple[bytes, int]]  # with the samples that each held, commonest first
    estimates: int
    strongest: int
    gain_db: float  # output power over antennas on, against the strongest antenna's power
    dc_share: float  # the largest share of DC in any antenna's power
    gains: GainMeter
    breaks: list[int]


class _Player(Block):
    def __init__(self, recording: Recording, breaks: list[int]) -> None:
        super().__init__(NO_PORTS, Ports(recording.num_channels))
        self._recording, self._breaks = recording, deque(breaks)
        self.energy = np.zeros(recording.num_channels)
        self.total = np.zeros(recording.num_channels, complex)

    def advance(self, call: Call) -> tuple[int, int]:
        first = self.progress.written
        count = min(call.room, self._recording.length - first, _PIECE)
        if count:
            samples = self._recording.read(first, count)
            if samples.T.flags.c_contiguous:  # interleaved, which the kernel takes apart faster
                kernels.copy(kernels.Streams([samples.T]), 0, call.outputs, 0, count)
            else:
                call.outputs.write(0, samples)
            total, energy = kernels.moments(call.outputs, 0, count)
            self.total, self.energy = self.total + total, self.energy + energy
            # A clock that stands still tells of lost samples or a retune.
            while self._breaks and self._breaks[0] < first + count:
                self.add_item_tag(0, self._breaks.popleft(), pmt.intern(RX_TIME), _NO_TIME)
        return 0, count


class _Recorder(Block):
    def __init__(self, writer: SigmfWriter, num_antennas: int, gains: GainMeter) -> None:
        super().__init__(ONE_PORT, NO_PORTS)
        self._tags.read_only(MASK, *ESTIMATE_KEYS)
        self._gains = gains
        self._writer, self._mask, self._since = writer, b"\1" * num_antennas, 0
        self.estimates, self.energy = 0, 0.0
        self.held: Counter[bytes] = Counter()

    def advance(self, call: Call) -> tuple[int, int]:
        start, stop = 0, call.inputs.length
        tags = self._tags.take(self.progress.read + stop)
        if given := tags.only(MASK):
            masks, offsets = read_masks(given.stacked(), len(self._mask)), given.offsets
            for found in estimates_in(
                tags.on_samples(offsets), len(self._mask), ESTIMATE_KEYS, self._log
            ):
                self._gains.add(found, masks[offsets.searchsorted(found.positions)])
            self.estimates += len(masks)
            for offset, mask in zip(offsets.tolist(), map(np.ndarray.tobytes, masks), strict=True):
                if mask != self._mask:
                    self._measure(call, start, start := offset - self.progress.read)
                    self.close_mask(offset)
                    self._mask = mask
        self._measure(call, start, stop)
        self._writer.write(call.inputs.read(0, stop))
        return stop, 0

    def _measure(self, call: Call, start: int, stop: int) -> None:
        self.energy += float(kernels.moments(call.inputs, start, stop)[1][0]) / max(
            1, sum(self._mask)
        )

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
    recording: Recording,
    receiver: Any,
    pilot: Samples | None,
    name: str,
    progress: Callable[[int], None],
) -> Outcome:
    """Writes the SigMF recording `name`. `receiver` has a port for each antenna."""
    writer = SigmfWriter(name, 1, recording.sample_rate)
    try:
        writer.captures = recording.captures
        writer.header()  # bad captures are refused before the work, not after
        blind, (breaks, bare) = pilot is None, breaks_of(recording)
        # Beginning a blind window afresh costs nothing, so it is done on the off chance too.
        if blind and len(bare) * _SHORTEST_BURST < recording.length:
            breaks = sorted(breaks + bare)
        gains = GainMeter(recording.num_channels, recording.length, pilot)
        player, recorder = (
            _Player(recording, breaks),
            _Recorder(writer, recording.num_channels, gains),
        )
        graph = gr.top_block()
        connect_in_row(graph, player, receiver, recorder)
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
        gains,
        breaks,
    )
