"""The transmitting demo: one chain behind switches, beside one fixed antenna."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from ...blocks.array_channel import array_channel
from ...blocks.probe_meter import probe_meter
from ...blocks.receiver import receiver
from ...blocks.runtime.keys import CLOCK, MASK, READINGS
from ...blocks.runtime.messages import post
from ...blocks.runtime.pdus import byte_vector
from ...blocks.runtime.running import run
from ...blocks.splitter import splitter
from ...blocks.transmit_controller import transmit_controller
from ...blocks.transmit_timer import transmit_timer
from ..radios import AMPLITUDE, Radio, Switches, lead_for, open_usrp
from .switched_link import (
    BLOCKS_A_FRAME,
    FRAME_LENGTH,
    OFFSET,
    PILOT,
    PROBES,
    Listening,
    Row,
    SwitchedResult,
    best_snrs_db,
    heard_on_air,
    moving,
    stream_until_done,
    transmitter,
)

SCHEMES = "one antenna", "tracking"


def _both_ends(
    graph: Any,
    scheme: str,
    count: int,
    switches: Any,
    log: Path | None,
    max_offset: float,
    **control: Any,
) -> tuple[list[Any], Listening]:
    """The blocks that follow the framer, and the far end."""
    if scheme == "one antenna":
        post(switches, MASK, byte_vector(b"\1".ljust(count, b"\0")))
        return [], Listening(
            graph, receiver(1, PILOT, max_offset=max_offset), scheme, None, None, switches
        )
    controller = transmit_controller(count, PILOT, FRAME_LENGTH, probes=PROBES, **control)
    far = probe_meter(
        PILOT,
        FRAME_LENGTH,
        probes=PROBES,
        settling=control.get("settling", 48),
        max_offset=max_offset,
    )
    graph.msg_connect(far, READINGS, controller, READINGS)
    return [controller], Listening(graph, far, scheme, log, controller, switches)


def simulate(
    count: int,
    snr_db: float,
    doppler: float,
    rate: float,
    frames: int,
    seed: int,
    log: Path | None,
    progress: Callable[[int], None],
) -> SwitchedResult:
    """The schemes send over the same channel, in turn."""
    block_length = FRAME_LENGTH // BLOCKS_A_FRAME
    model, rows = moving(doppler * block_length / rate), list[Row]()
    for scheme in SCHEMES:
        graph, switches = gr.top_block(), splitter(count, "per-antenna", vector=True)
        channel = array_channel(
            count, block_length, snr_db, model=model, direction="transmit", seed=seed, vector=True
        )
        control, far = _both_ends(graph, scheme, count, switches, log, 0.01, lead=lead_for(rate))
        sender, length = (
            transmitter(graph),
            blocks.head(gr.sizeof_gr_complex, frames * FRAME_LENGTH),
        )
        graph.connect(
            sender,
            length,
            *control,
            switches,
            channel,
            blocks.rotator_cc(math.tau * OFFSET),
            far.blocks[0],
        )

        def report(far: Listening = far) -> None:
            progress(len(rows) * frames + far.frames_passed())

        run(graph, [sender, channel, *far.blocks], report)
        rows.append(far.row(frames))
    best = best_snrs_db(model, count, seed, frames, snr_db)
    return SwitchedResult(rows, FRAME_LENGTH / rate, best)


def over_usrp(
    radio: Radio,
    switches: Switches,
    count: int,
    frames: int,
    log: Path | None,
    progress: Callable[[int], None],
) -> SwitchedResult:
    """Sends through the switches, and listens on channel 0 with a plain antenna."""
    source, sink = open_usrp(radio, 1)
    rate, rows = source.get_samp_rate(), list[Row]()
    control: dict[str, Any] = {
        "lead": lead_for(rate),
        "queue_depth": switches.device,
        "settling": switches.settling,
    }
    for scheme in SCHEMES:
        graph, timer = (
            gr.top_block(),
            transmit_timer(lead_for(rate), switch_delay=switches.switch_delay),
        )
        gpio, sender = switches.block(graph, source, count), transmitter(graph)
        ours, far = _both_ends(graph, scheme, count, gpio, log, radio.max_offset, **control)
        graph.connect(sender, blocks.multiply_const_cc(AMPLITUDE), *ours, timer, sink)
        graph.connect(source, far.blocks[0])
        graph.msg_connect(timer, MASK, gpio, MASK)
        graph.msg_connect(gpio, CLOCK, timer, CLOCK)
        rows.append(
            stream_until_done(
                graph,
                [sender, timer],
                far,
                frames,
                rate,
                lambda done: progress(len(rows) * frames + done),
            )
        )
    return heard_on_air(rows, rate)
