"""The demo's link: QPSK to N antennas, received under each scheme at once."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, gr

from ...beamforming.methods import METHODS
from ...beamforming.schemes import scheme_gain, scheme_weights
from ...beamforming.weights import DIGITAL_SCHEMES
from ...blocks.array_channel import array_channel
from ...blocks.combiner import combiner
from ...blocks.digital_combiner import digital_combiner
from ...blocks.equalizer import equalizer
from ...blocks.estimators import channel_estimator
from ...blocks.framer import framer
from ...blocks.link_meter import link_meter
from ...blocks.mask_solver import mask_solver
from ...blocks.runtime.keys import NOISE_POWER
from ...blocks.runtime.pdus import open_pdu, plain
from ...blocks.runtime.running import connect_in_row, run
from ...channels.propagation import ChannelBlocks, noise_power
from ...checks import Complexes, InputError, Samples
from ...phy.modem import waveforms
from ...phy.modem.metrics import LinkReport, decibels, qpsk_ber
from ..radios import AMPLITUDE, NOTHING_HEARD, SAMPLES_PER_SYMBOL, Radio, open_usrp

PAYLOAD_LENGTH = 1024
SCHEMES = ("one-antenna", *reversed(METHODS), *reversed(DIGITAL_SCHEMES))
_SHOWN_FRAMES = 60


class Row(NamedTuple):
    scheme: str
    measured: LinkReport
    snr_db: float  # this and the rest are predicted
    ber: float
    antennas_on: float


class LinkResult(NamedTuple):
    rows: list[Row]
    channels: Complexes  # (frames, N), scaled so that the noise has unit power
    symbols: dict[str, Samples]  # the first frames under each measured scheme


def _combining(scheme: str, count: int, vector: bool) -> list[Any]:
    if scheme in METHODS:
        return [mask_solver(count, scheme, vector=vector), combiner(count, vector=vector)]
    if scheme in DIGITAL_SCHEMES:
        return [digital_combiner(count, scheme, vector=vector)]
    summing = combiner(count, vector=vector)
    summing.set_mask(np.arange(count) == 0)  # the setter tags the stream, for the meter to count
    return [summing]


class _Receivers:
    """One estimator, and after it a combiner, an equalizer and a meter for each scheme."""

    def __init__(
        self,
        graph: Any,
        source: Any,
        count: int,
        sps: int,
        vector: bool,
        log: Path | None,
        max_offset: float = 0,
    ) -> None:
        pilot, payload = waveforms.pilot(128, sps), waveforms.qpsk(PAYLOAD_LENGTH)
        self.estimator = channel_estimator(count, pilot, max_offset=max_offset, vector=vector)
        connect_in_row(graph, source, self.estimator)
        self.blocks: list[Any] = [self.estimator]
        self.meters, self._taps = {}, {}
        for scheme in SCHEMES:
            chain = _combining(scheme, count, vector)
            chain.append(equalizer(pilot, PAYLOAD_LENGTH, samples_per_symbol=sps))
            self.meters[scheme] = link_meter(payload, log=log if scheme == "oabf-t" else None)
            self._taps[scheme] = blocks.vector_sink_c()
            connect_in_row(graph, self.estimator, *chain, self.meters[scheme])
            # A head block would end the stream for the meter too.
            keep = blocks.keep_m_in_n(gr.sizeof_gr_complex, 1, 8, 0)
            graph.connect(chain[-1], keep, self._taps[scheme])
            self.blocks += [*chain, self.meters[scheme]]

    def frames(self) -> int:
        return max(meter.report().frames for meter in self.meters.values())

    def result(self, channels: Complexes) -> LinkResult:
        rows = []
        for scheme in SCHEMES:
            snr = scheme_gain(channels, scheme)
            on = np.count_nonzero(scheme_weights(channels[:, None], scheme, 0), axis=-1).mean()
            measured = self.meters[scheme].report().with_missed_as_lost()
            rows.append(
                Row(
                    scheme,
                    measured,
                    float(decibels(snr.mean())),
                    float(qpsk_ber(snr).mean()),
                    float(on),
                )
            )
        shown = _SHOWN_FRAMES * PAYLOAD_LENGTH // 8
        symbols = {
            scheme: np.array(tap.data()[:shown], np.complex64) for scheme, tap in self._taps.items()
        }
        return LinkResult(rows, channels, symbols)


def simulate(
    num_antennas: int,
    snr_db: float,
    frames: int,
    seed: int,
    log: Path | None,
    progress: Callable[[int], None],
) -> LinkResult:
    """Predictions are for the very channels that were drawn, known perfectly."""
    pilot, graph = waveforms.pilot(128), gr.top_block()
    source = blocks.vector_source_c(waveforms.qpsk(PAYLOAD_LENGTH).tolist(), True)
    length = waveforms.frame_length(pilot, PAYLOAD_LENGTH)
    sender = [
        framer(pilot, PAYLOAD_LENGTH),
        array_channel(num_antennas, length, snr_db, seed=seed, vector=True),
    ]
    graph.connect(source, blocks.head(gr.sizeof_gr_complex, frames * PAYLOAD_LENGTH), *sender)
    receivers = _Receivers(graph, sender[-1], num_antennas, 1, True, log)
    run(graph, sender + receivers.blocks, lambda: progress(receivers.frames()))
    if not receivers.frames():
        raise InputError("no frame was found: raise --snr-db, --antennas or --frames")
    channels = ChannelBlocks(None, num_antennas, seed).take(frames)[:, 0]
    return receivers.result(channels.astype(complex) / math.sqrt(noise_power(snr_db)))


def over_usrp(
    radio: Radio, num_antennas: int, frames: int, log: Path | None, progress: Callable[[int], None]
) -> LinkResult:
    """Sends on channel 0 and receives on the first N. Predictions are from the estimates."""
    sps, graph = SAMPLES_PER_SYMBOL, gr.top_block()
    source, sink = open_usrp(radio, num_antennas, graph)
    pilot = waveforms.pilot(128, sps)
    sender = framer(pilot, PAYLOAD_LENGTH, samples_per_symbol=sps)
    payload = blocks.vector_source_c(waveforms.qpsk(PAYLOAD_LENGTH).tolist(), True)
    graph.connect(payload, sender, blocks.multiply_const_cc(AMPLITUDE), sink)
    receivers, estimates = (
        _Receivers(graph, source, num_antennas, sps, False, log, radio.max_offset),
        blocks.message_debug(),
    )
    graph.msg_connect(receivers.estimator, "csi", estimates, "store")
    deadline = (
        time.monotonic()
        + 10
        + 4 * frames * waveforms.frame_length(pilot, PAYLOAD_LENGTH, sps) / radio.sample_rate
    )

    def done() -> bool:
        progress(receivers.frames())
        return receivers.frames() >= frames or time.monotonic() > deadline

    run(graph, [sender, *receivers.blocks], done)
    if not estimates.num_messages():
        raise InputError(NOTHING_HEARD)
    found = [open_pdu(estimates.get_message(k)) for k in range(estimates.num_messages())]
    noise = np.nanmean(
        [plain(fields[NOISE_POWER]) for _, fields in found],
        dtype=float,
    )
    return receivers.result(np.array([plain(h) for h, _ in found], complex) / math.sqrt(noise))
