"""One tuning of real or emulated switches, in a flowgraph."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from ...blocks.emulated_surface import emulated_surface
from ...blocks.power_tuner import power_tuner
from ...blocks.runtime.running import run
from ...checks import InputError
from ...phy.modem import waveforms
from ...tuning.search import Tuning


@contextmanager
def emulated(elements: int, sample_rate: float, seed: int) -> Iterator[tuple[list[Any], str]]:
    """The blocks that stand in for a radio behind a surface, and the surface's port."""
    with tempfile.TemporaryDirectory() as folder:
        port = str(Path(folder) / "surface")
        source = blocks.vector_source_c(waveforms.qpsk(4096).tolist(), True)
        pace = blocks.throttle(gr.sizeof_gr_complex, sample_rate)
        pace.set_max_noutput_items(max(1, int(sample_rate // 1000)))
        yield [source, pace, emulated_surface(elements, port, seed=seed)], port


def tune_once(
    chain: list[Any],
    tuner: power_tuner,
    switches: Any,
    progress: Callable[[int], None],
) -> Tuning:
    """`chain` leads to the tuner. The best mask is left on the switches, or else the safe one."""
    graph, search = gr.top_block(), tuner.search
    graph.connect(*chain, tuner)
    graph.msg_connect(tuner, "mask", switches, "mask")
    graph.msg_connect(switches, "applied", tuner, "applied")

    def is_done() -> bool:
        progress(search.done)
        if tuning := tuner.tuning:
            switches.set_safe_mask(tuning.mask)
        return tuning is not None

    run(graph, [switches, tuner], is_done)
    if tuner.tuning is None:
        raise InputError("the radio's stream ended before the tuning did")
    return tuner.tuning
