"""Bit error rates from real flowgraphs, one frame a trial."""

from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..beamforming.methods import shares_power
from ..blocks.array_channel import array_channel
from ..blocks.equalizer import equalizer
from ..blocks.framer import framer
from ..blocks.receiver import receiver
from ..blocks.runtime.running import run
from ..blocks.runtime.tags import FRAME
from ..blocks.transmit_loop import transmit_loop
from ..checks import Complexes, Floats
from ..phy import waveforms
from ..phy.metrics import PayloadCheck

_PAYLOAD_LENGTH = 256


def streamed_errors(
    now: Complexes, before: Complexes | None, method: str, power: str, snr_db: float, seed: int
) -> Floats:
    """Receive combining for total power, and the transmit loop for per-antenna power.

    With `before` (trials, N), each trial is two frames, and the first supplies the second's mask.
    A frame that is not found counts as half wrong.
    """
    delay, count = int(before is not None), now.shape[1]
    channels = now if before is None else np.stack([before, now], axis=1).reshape(-1, count)
    pilot, payload = waveforms.pilot(128), waveforms.qpsk(_PAYLOAD_LENGTH)
    link: list[Any] = [framer(pilot, _PAYLOAD_LENGTH)]
    if shares_power(power):
        length = waveforms.frame_length(pilot, _PAYLOAD_LENGTH)
        link.append(array_channel(count, length, snr_db, model=channels, seed=seed, vector=True))
        link.append(receiver(count, pilot, method, delay=delay, vector=True))
    else:
        link.append(
            transmit_loop(count, method, power, snr_db, delay=delay, model=channels, seed=seed)
        )
    link.append(equalizer(pilot, _PAYLOAD_LENGTH))
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    head = blocks.head(gr.sizeof_gr_complex, len(channels) * _PAYLOAD_LENGTH)
    graph.connect(blocks.vector_source_c(payload.tolist(), True), head, *link, sink)
    run(graph, link)

    symbols, check = np.array(sink.data(), np.complex64), PayloadCheck(payload, waveforms.QPSK)
    errors = np.full(len(channels), 0.5)
    for tag in sink.tags():
        if tag.key is FRAME and tag.offset % _PAYLOAD_LENGTH == 0:
            frame = symbols[tag.offset : tag.offset + _PAYLOAD_LENGTH]
            errors[pmt.to_uint64(tag.value)] = check.measure(frame, None).report().ber
    return errors[delay :: 1 + delay]
