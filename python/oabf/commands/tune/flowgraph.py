"""One tuning of real or emulated switches, in a flowgraph."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gnuradio import blocks, gr

from ...blocks.emulated_surface import emulated_surface
from ...blocks.power_tuner import power_tuner
from ...blocks.runtime.running import run
from ...checks import InputError, Mask
from ...phy.modem import waveforms
from ...tuning.search import Reading, Tuning


class Receiver(NamedTuple):
    frequency: float
    sample_rate: float
    gain: float | None  # dB; None leaves it as it is


def open_soapy(args: str, settings: Receiver) -> Any:
    from gnuradio import soapy

    with _named_errors(args):
        source = soapy.source(args, "fc32", 1, "", "", [""], [""])
        source.set_sample_rate(0, settings.sample_rate)
        source.set_frequency(0, settings.frequency)
        if source.has_gain_mode(0):  # it would level out what is to be measured
            source.set_gain_mode(0, False)
        if settings.gain is not None:
            source.set_gain(0, settings.gain)
    return source


def open_uhd(args: str, settings: Receiver) -> Any:
    from gnuradio import uhd

    with _named_errors(args):
        source = uhd.usrp_source(args, uhd.stream_args("fc32", channels=[0]))
        source.set_samp_rate(settings.sample_rate)
        source.set_center_freq(settings.frequency, 0)
        if settings.gain is None:
            source.set_normalized_gain(0.5, 0)
        else:
            source.set_gain(settings.gain, 0)
    return source


@contextmanager
def _named_errors(args: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot use radio {args!r}: {' '.join(str(error).split())}") from None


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
    earlier: Sequence[Reading],
    on_reading: Callable[[Mask, float], None],
    progress: Callable[[int], None],
) -> Tuning:
    """`chain` leads to the tuner. The best mask is left on the switches, or else the safe one."""
    graph, search = gr.top_block(), tuner._search
    search.resume(earlier)
    tuner._on_reading = on_reading
    graph.connect(*chain, tuner)
    graph.msg_connect(tuner, "mask", switches, "mask")
    graph.msg_connect(switches, "applied", tuner, "applied")

    def is_done() -> bool:
        progress(search.done)
        if tuner.tuning:
            switches._safe = tuner.tuning.mask.tobytes()
        return switches._safe == (tuner.tuning and tuner.tuning.mask.tobytes())

    run(graph, [switches, tuner], is_done)
    if tuner.tuning is None:
        raise InputError("the radio's stream ended before the tuning did")
    return tuner.tuning
