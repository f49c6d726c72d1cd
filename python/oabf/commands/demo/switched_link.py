"""The switched demo: one RF chain that tracks, beside one that sweeps and one fixed antenna."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...beamforming.solver import solve
from ...blocks.array_channel import array_channel
from ...blocks.equalizer import equalizer
from ...blocks.framer import framer
from ...blocks.link_meter import link_meter
from ...blocks.receiver import receiver
from ...blocks.runtime.keys import MASK
from ...blocks.runtime.messages import post
from ...blocks.runtime.pdus import byte_vector
from ...blocks.runtime.running import run
from ...blocks.switch_controller import switch_controller
from ...blocks.switch_network import switch_network
from ...channels.fading import fading
from ...channels.interferer import interferer
from ...channels.propagation import ChannelBlocks, noise_power
from ...checks import Floats, InputError
from ...phy.modem import waveforms
from ...phy.modem.metrics import LinkReport, decibels
from ...phy.switched.audit import ArrayReport
from ..radios import (
    AMPLITUDE,
    LEAD_SECONDS,
    NOTHING_HEARD,
    SAMPLES_PER_SYMBOL,
    Radio,
    Switches,
    lead_for,
    open_usrp,
)

SCHEMES = "one antenna", "sweep", "tracking"
UNDER_INTERFERENCE = "one antenna", "tracking", "rejecting"
_SYMBOLS, PROBES = 512, 2
PILOT, PAYLOAD = waveforms.pilot(128, SAMPLES_PER_SYMBOL), waveforms.qpsk(_SYMBOLS)
FRAME_LENGTH = waveforms.frame_length(PILOT, _SYMBOLS, SAMPLES_PER_SYMBOL, probes=PROBES)
BLOCKS_A_FRAME = 8  # of the simulated channel, so that it moves within a frame too
OFFSET = 0.002  # cycles a sample, between the simulated oscillators
_IN_BUFFERS = 20  # frames that may not have reached the meter when a run is stopped


class Row(NamedTuple):
    scheme: str
    report: LinkReport
    snrs_db: Floats  # of each frame that was sent; NaN for one that did not arrive
    late: int
    array: ArrayReport  # what its controller measured

    @property
    def delivered(self) -> float:
        return float(np.mean(~np.isnan(self.snrs_db)))


class SwitchedResult(NamedTuple):
    rows: list[Row]
    frame_seconds: float
    best_db: Floats | None  # each frame's SNR under the exact mask, where the channel is known


class Listening:
    """From the block that finds the frames on to the meter, under one scheme."""

    def __init__(
        self, graph: Any, first: Any, scheme: str, log: Path | None, controller: Any, switches: Any
    ) -> None:
        self._scheme, self._controller, self._switches = scheme, controller, switches
        symbols = equalizer(PILOT, _SYMBOLS, samples_per_symbol=SAMPLES_PER_SYMBOL)
        symbols.logger.set_level("error")  # its warnings name no scheme, and the table does
        self._meter, self._snrs = link_meter(PAYLOAD, log=log), blocks.vector_sink_f()
        self._estimates = blocks.message_debug()
        graph.connect(first, symbols, self._meter, self._snrs)
        graph.msg_connect(first, "csi", self._estimates, "store")
        self.blocks: list[Any] = [
            first,
            symbols,
            self._meter,
            *filter(None, [controller, switches]),
        ]

    def frames_passed(self) -> int:
        return int(self.blocks[0].progress.read // FRAME_LENGTH)

    def row(self, frames: int) -> Row:
        stored = map(self._estimates.get_message, range(self._estimates.num_messages()))
        starts = [pmt.to_python(message)[0]["offset"] for message in stored]
        snrs = np.full(frames, math.nan)
        for start, snr_db in zip(starts, self._snrs.data(), strict=False):
            if (frame := round((start - starts[0] % FRAME_LENGTH) / FRAME_LENGTH)) < frames:
                snrs[frame] = snr_db
        array = self._controller.report() if self._controller else ArrayReport()
        return Row(self._scheme, self._meter.report(), snrs, self._switches.late, array)


def _receiving(
    graph: Any, chain: Any, switches: Any, scheme: str, count: int, log: Path | None, **control: Any
) -> Listening:
    first: Any
    if scheme == "one antenna":
        first, controller = receiver(1, PILOT, max_offset=control.get("max_offset", 0)), None
        post(switches, MASK, byte_vector(b"\1".ljust(count, b"\0")))
    else:
        control |= {
            "probes": PROBES * (scheme != "sweep"),
            "reject_interference": scheme == "rejecting",
        }
        first = controller = switch_controller(count, PILOT, FRAME_LENGTH, **control)
        graph.msg_connect(first, "mask", switches, "mask")
        graph.msg_connect(switches, "late", first, "late")
    graph.connect(chain, first)
    return Listening(graph, first, scheme, log, controller, switches)


def stream_until_done(
    graph: Any,
    blocks_of_ours: list[Any],
    each: Listening,
    frames: int,
    rate: float,
    progress: Callable[[int], None],
) -> Row:
    """On a radio, whose stream has no end."""
    deadline = time.monotonic() + 10 + 10 * frames * FRAME_LENGTH / min(rate, 1e6)

    def done() -> bool:
        progress(each.frames_passed())
        return each.frames_passed() > frames + _IN_BUFFERS or time.monotonic() > deadline

    run(graph, [*blocks_of_ours, *each.blocks], done)
    graph.disconnect_all()
    time.sleep(5 * LEAD_SECONDS)  # for the writes that still wait in the device
    return each.row(frames)


def transmitter(graph: Any) -> Any:
    source = blocks.vector_source_c(PAYLOAD.tolist(), True)
    sender = framer(PILOT, _SYMBOLS, samples_per_symbol=SAMPLES_PER_SYMBOL, probes=PROBES)
    graph.connect(source, sender)
    return sender


def moving(doppler: float) -> Any:
    """A Doppler shift of 0 would draw every block afresh."""
    return fading(doppler=max(doppler, 1e-12))


def best_snrs_db(model: Any, count: int, seed: int, frames: int, snr_db: float) -> Floats:
    """Under the exact mask of the channel at each frame's middle."""
    h = ChannelBlocks(model, count, seed).take(frames * BLOCKS_A_FRAME)
    best = solve(h[BLOCKS_A_FRAME // 2 :: BLOCKS_A_FRAME, 0], "oabf-s").gain / noise_power(snr_db)
    return decibels(best)


def heard_on_air(rows: list[Row], rate: float) -> SwitchedResult:
    if not any(row.report.frames for row in rows):
        raise InputError(NOTHING_HEARD)
    return SwitchedResult(rows, FRAME_LENGTH / rate, None)


def simulate(
    num_antennas: int,
    snr_db: float,
    doppler: float,
    sample_rate: float,
    frames: int,
    seed: int,
    interferer_db: float | None,
    log: Path | None,
    progress: Callable[[int], None],
) -> SwitchedResult:
    """All three schemes hear the same antennas at once."""
    graph, block_length = gr.top_block(), FRAME_LENGTH // BLOCKS_A_FRAME
    model = moving(doppler * block_length / sample_rate)
    schemes = SCHEMES if interferer_db is None else UNDER_INTERFERENCE
    others = [] if interferer_db is None else [interferer(interferer_db, model=model)]
    channel = array_channel(
        num_antennas,
        block_length,
        math.inf,
        model=model,
        seed=seed,
        interferers=others,
        vector=True,
    )
    sender = transmitter(graph)
    length = blocks.head(gr.sizeof_gr_complex, frames * FRAME_LENGTH)
    graph.connect(sender, length, blocks.rotator_cc(math.tau * OFFSET), channel)
    receivers = []
    for scheme in schemes:
        network = switch_network(
            num_antennas, snr_db, loss_db=0, settling=24, seed=seed, vector=True
        )
        graph.connect(channel, network)
        lead = lead_for(sample_rate)
        receivers.append(
            _receiving(
                graph,
                network,
                network,
                scheme,
                num_antennas,
                log if scheme == schemes[-1] else None,
                lead=lead,
                dwell=1,
            )
        )
    ours = [sender, channel, *(block for each in receivers for block in each.blocks)]
    run(graph, ours, lambda: progress(len(schemes) * receivers[-1].frames_passed()))
    best = None if others else best_snrs_db(model, num_antennas, seed, frames, snr_db)
    rows = [each.row(frames) for each in receivers]
    return SwitchedResult(rows, FRAME_LENGTH / sample_rate, best)


def over_usrp(
    radio: Radio,
    switches: Switches,
    num_antennas: int,
    frames: int,
    schemes: tuple[str, ...],
    log: Path | None,
    progress: Callable[[int], None],
) -> SwitchedResult:
    """Sends on channel 0 and receives through the switches, one scheme after another."""
    source, sink = open_usrp(radio, 1)
    rate = source.get_samp_rate()
    rows: list[Row] = []
    for scheme in schemes:
        graph, control = gr.top_block(), switches.control(radio, rate)
        gpio, sender = switches.block(graph, source, num_antennas), transmitter(graph)
        graph.connect(sender, blocks.multiply_const_cc(AMPLITUDE), sink)
        each = _receiving(
            graph,
            source,
            gpio,
            scheme,
            num_antennas,
            log if scheme == schemes[-1] else None,
            **control,
        )
        rows.append(
            stream_until_done(
                graph,
                [sender],
                each,
                frames,
                rate,
                lambda done: progress(len(rows) * frames + done),
            )
        )
    return heard_on_air(rows, rate)
