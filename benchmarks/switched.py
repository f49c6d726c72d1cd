"""The switched array's controller, against the rate that it has to keep up with."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr, oabf
from gnuradio.oabf.channels.fading import gaussian
from gnuradio.oabf.phy.modem.waveforms import probe_slots, shape

from tests.support.interfered import interfered

from .links import stock_rates
from .streams import in_row, looped, rate, rate_row
from .timing import Row, interleaved, seconds, took_effect

PILOT = oabf.pilot(128, 2)
FRAME = np.concatenate([PILOT, shape(oabf.qpsk(512), 2), probe_slots(PILOT, 2)])


def tracking(size: int, sample_rate: float) -> float:
    """Million samples a second. Every frame is probed, and every command is made and sent."""
    x = np.tile(FRAME, 20) + 0.3 * gaussian(np.random.default_rng(0), (20 * len(FRAME),))
    timing = {"lead_seconds": 0.02, "sample_rate": sample_rate}
    controller = oabf.switch_controller(size, PILOT, len(FRAME), probes=2, **timing)
    commands = blocks.message_debug()

    def build(graph: Any, feeds: list[Any]) -> tuple[Any, list[Any]]:
        graph.msg_connect(controller, "mask", commands, "store")
        return in_row(lambda: controller)(graph, feeds)

    speed = rate(build, looped(x[None]))
    sent, frames = commands.num_messages(), controller.nitems_read(0) / len(FRAME)
    took_effect(sent > 2.8 * frames, f"{sent} commands in {frames:.0f} frames are not three each")
    return speed


def replayed(heard: np.ndarray, rejects: bool) -> float:
    """A closed loop's stream. The controller repeats exactly, so it makes the same commands."""
    controller = oabf.switch_controller(8, PILOT, len(FRAME), probes=2, reject_interference=rejects)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(heard.tolist()), controller, blocks.null_sink(8))
    return len(heard) / seconds(graph.run) / 1e6


def rejecting_rows() -> Iterator[Row]:
    clean = interfered(7000, power_db=-100, seconds=2, reject_interference=False).heard
    for power_db in (-100, 20):
        heard = interfered(7000, power_db=power_db, seconds=2).heard
        ours, plain = interleaved(partial(replayed, heard, True), partial(replayed, clean, False))
        work = f"switch_controller rejecting {power_db:+} dB, N = 8; the plain one"
        yield rate_row(work, ours, plain, at_least=0.5)


def rows() -> Iterator[Row]:
    small, large, *bases = interleaved(
        partial(tracking, 16, 10e6), partial(tracking, 256, 2e6), *stock_rates(), rounds=3
    )
    work = "switch_controller, N = {}, two probes; {}"
    yield rate_row(work.format(16, "stock chain, one antenna"), small, max(bases), at_least=1)
    yield rate_row(work.format(16, "its stream"), small, 10, at_least=1)
    yield rate_row(work.format(256, "its stream"), large, 2, at_least=1)
    yield from rejecting_rows()
