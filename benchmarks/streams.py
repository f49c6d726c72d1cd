"""The blocks, against stock C++ blocks, under the real scheduler."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, channels, digital, gr, oabf
from gnuradio.oabf.blocks.runtime.running import connect_in_row
from gnuradio.oabf.bridge import Link
from gnuradio.oabf.channels.fading import gaussian

from .timing import Row, agree, interleaved, took_effect

SAMPLE = gr.sizeof_gr_complex
PILOT = oabf.pilot(128)
BUFFERS = None, 32768, 131072, 262144  # None is GNU Radio's own size
B210_RATE = 30.72  # MS/s, on each of two channels

# Takes a flowgraph and the sources. Returns the last block, and every block that it made.
Builder = Callable[[Any, list[Any]], tuple[Any, list[Any]]]


def ask_for_buffers(made: list[Any], items: int) -> None:
    # Port by port: the form without a port does nothing on a block with any number of outputs.
    for block in made:
        for port in range(output_count(block)):
            block.set_min_output_buffer(port, items)


def check_buffers(made: list[Any], items: int) -> None:
    """A size is cut to the block's output multiple."""
    for block in made:
        for port in range(output_count(block) if items else 0):
            got = Link(block.symbol_name()).buffer_size(port)
            took_effect(got >= 0.9 * items, f"{block.name()} has a buffer of {got}, not {items}")


def output_count(block: Any) -> int:
    return max(1, block.output_signature().min_streams())


def rate(
    build: Builder,
    sources: Callable[[], list[Any]],
    buffer: int | None = None,
    at_input: bool = False,
) -> float:
    """Million samples a second, once the flowgraph is under way."""
    graph, feeds = gr.top_block(), sources()
    last, made = build(graph, feeds)
    signature = last.output_signature()
    sinks = [
        blocks.null_sink(signature.sizeof_stream_item(0)) for _ in range(signature.min_streams())
    ]
    for port, sink in enumerate(sinks):
        graph.connect((last, port), sink)
    if buffer:
        ask_for_buffers([*feeds, *made], buffer)
    graph.start()
    time.sleep(0.3 if at_input else 0.06)  # a source runs ahead until the buffers are full
    counter = feeds[0].nitems_written if at_input else sinks[0].nitems_read
    first, start = counter(0), time.perf_counter()
    time.sleep(0.6 if at_input else 0.25)
    count, elapsed = counter(0) - first, time.perf_counter() - start
    try:
        check_buffers([*feeds, *made], buffer or 0)
    finally:
        graph.stop()
        graph.wait()
    return count / elapsed / 1e6


def output_of(build: Builder, x: np.ndarray) -> np.ndarray:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(build(graph, [blocks.vector_source_c(row.tolist()) for row in x])[0], sink)
    graph.run()
    return np.array(sink.data())


def in_row(*makers: Callable[[], Any]) -> Builder:
    def build(graph: Any, feeds: list[Any]) -> tuple[Any, list[Any]]:
        made = [make() for make in makers]
        for port, feed in enumerate(feeds):
            graph.connect(feed, (made[0], port))
        connect_in_row(graph, *made)
        return made[-1], made

    return build


def silence(ports: int, width: int = 1) -> Callable[[], list[Any]]:
    return lambda: [blocks.null_source(SAMPLE * width) for _ in range(ports)]


def frames(size: int, length: int, snr_db: float = 10) -> tuple[np.ndarray, np.ndarray]:
    """Samples that repeat without a seam, and their channel."""
    rng = np.random.default_rng(size)
    h, count = gaussian(rng, (size,)), 32768 // length
    sent = np.concatenate([np.append(PILOT, oabf.qpsk(length - 128, k)) for k in range(count)])
    return np.outer(h, sent) + 10 ** (-snr_db / 20) * gaussian(rng, (size, len(sent))), h


def looped(x: np.ndarray) -> Callable[[], list[Any]]:
    rows = [row.tolist() for row in x]
    return lambda: [blocks.vector_source_c(row, True) for row in rows]


def matrix(mask: np.ndarray) -> Callable[[], Any]:
    return lambda: blocks.multiply_matrix_cc([mask.astype(complex).tolist()])


def ms(value: float) -> str:
    return f"{value:.3g} MS/s" if value < 100 else f"{value:.0f} MS/s"


def at_each_buffer(build: Builder, sources: Callable[[], list[Any]]) -> list[Callable[[], float]]:
    return [partial(rate, build, sources, buffer) for buffer in BUFFERS]


def best_and_unset(
    ours: Builder, stock: Builder, sources: Callable[[], list[Any]]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Our rate and the stock one: each at its best buffer size, and with none set."""
    rates = interleaved(*at_each_buffer(ours, sources), *at_each_buffer(stock, sources), rounds=3)
    mine, theirs = rates[: len(BUFFERS)], rates[len(BUFFERS) :]
    return (max(mine), max(theirs)), (mine[0], theirs[0])


def rate_row(work: str, ours: float, baseline: float, at_least: float | None = None) -> Row:
    return Row(work, ms(ours), ms(baseline), ours / baseline, at_least)


def combiners() -> Iterator[Row]:
    for size in (4, 16, 64):
        mask = np.arange(size) % 2
        ours, stock = in_row(partial(oabf.combiner, size, mask)), in_row(matrix(mask))
        x = gaussian(np.random.default_rng(0), (size, 2000))
        agree(np.allclose(output_of(ours, x), output_of(stock, x), atol=1e-4), "combiner")
        best, unset = best_and_unset(ours, stock, silence(size))
        yield rate_row(f"combiner, N = {size}, best buffers; matrix", *best, at_least=1.5)
        yield rate_row(f"combiner, N = {size}, no buffer set; matrix", *unset, at_least=0.5)


def correlators(mask: np.ndarray) -> Builder:
    def build(graph: Any, feeds: list[Any]) -> tuple[Any, list[Any]]:
        summing = matrix(mask)()
        finders = [digital.corr_est_cc(PILOT.tolist(), 1, 0) for _ in feeds]
        for port, (feed, finder) in enumerate(zip(feeds, finders, strict=True)):
            graph.connect(feed, finder, (summing, port))
        return summing, [*finders, summing]

    return build


def receivers() -> Iterator[Row]:
    for size in (2, 4, 16):
        x, h = frames(size, 4096)
        ours, stock = in_row(partial(oabf.receiver, size, PILOT)), correlators(oabf.solve(h).mask)
        chain = in_row(
            partial(oabf.channel_estimator, size, PILOT),
            partial(oabf.mask_solver, size),
            partial(oabf.combiner, size),
        )
        clean = frames(size, 4096, 80)[0]  # noise could tip the choice between near equals
        combined, delayed = output_of(ours, clean), output_of(stock, clean)[128:]
        agree(np.allclose(combined[: len(delayed)], delayed, atol=1e-4), "receiver")
        agree(np.array_equal(combined, output_of(chain, clean)), "three blocks")
        feeds = looped(x)
        one, three, *bases = interleaved(
            partial(rate, ours, feeds),
            partial(rate, chain, feeds),
            *at_each_buffer(stock, feeds),
        )
        yield rate_row(
            f"receiver, N = {size}; corr_est, best buffers",
            one,
            max(bases),
            at_least=1.5,
        )
        yield rate_row(f"three blocks, N = {size}; receiver", three, one, at_least=0.75)
        if size == 2:
            yield rate_row("receiver, N = 2; a B210 at full rate", one, B210_RATE)


def wide_search() -> Iterator[Row]:
    x = frames(2, 4096)[0]
    turned = x * np.exp(2j * np.pi * 5 / 64 * np.arange(x.shape[1]))
    wide = in_row(partial(oabf.receiver, 2, PILOT, max_offset=0.1))
    locked, usual = interleaved(
        partial(rate, wide, looped(turned)),
        partial(rate, in_row(partial(oabf.receiver, 2, PILOT)), looped(x)),
    )
    work = "receiver, N = 2, max_offset 10%, locked at 8%; at 1%"
    yield rate_row(work, locked, usual, at_least=0.9)


def rejection() -> Iterator[Row]:
    for size in (2, 4, 16):
        x, rng = frames(size, 4096)[0], np.random.default_rng(0)
        jammed = x + 10 * np.outer(gaussian(rng, (size,)), gaussian(rng, (x.shape[1],)))
        ours = in_row(partial(oabf.receiver, size, PILOT, reject_interference=True))
        summed = output_of(ours, jammed)
        took_effect(summed.var() < jammed.sum(axis=0).var(), "no interference was rejected")
        mine, plain = interleaved(
            partial(rate, ours, looped(jammed)),
            partial(rate, in_row(partial(oabf.receiver, size, PILOT)), looped(x)),
        )
        work = f"receiver, N = {size}, rejecting an interferer; plain"
        yield rate_row(work, mine, plain, at_least=0.33 if size < 16 else None)


def stock_channels(graph: Any, feeds: list[Any]) -> tuple[Any, list[Any]]:
    models = [channels.channel_model(noise_voltage=1, noise_seed=k) for k in range(16)]
    faders = [channels.fading_model(8, 1e-4, False, 0, seed) for seed in range(16)]
    for fader, model in zip(faders, models, strict=True):
        graph.connect(feeds[0], fader, model)
    for model in models[1:]:
        graph.connect(model, blocks.null_sink(SAMPLE))
    return models[0], faders  # a channel_model is hierarchical, and hides its buffers


def array_channel() -> Iterator[Row]:
    ours = in_row(partial(oabf.array_channel, 16, 1024, 0))
    mine, *bases = interleaved(
        partial(rate, ours, silence(1)), *at_each_buffer(stock_channels, silence(1))[:2], rounds=3
    )
    base = max(bases)
    yield rate_row("array_channel, N = 16; fading_model", mine, base, at_least=10)


def others() -> Iterator[Row]:
    half = np.arange(256) % 2
    wide = frames(256, 4096)[0][:, :8192].T.ravel().tolist()
    short, vectors = looped(frames(4, 256)[0]), lambda: [blocks.vector_source_c(wide, True, 256)]
    *split, summed, received, quick = interleaved(
        *at_each_buffer(in_row(partial(oabf.splitter, 16, mask=half[:16])), silence(1)),
        partial(rate, in_row(partial(oabf.combiner, 256, half, vector=True)), silence(1, 256)),
        partial(rate, in_row(partial(oabf.receiver, 256, PILOT, vector=True)), vectors),
        partial(rate, in_row(partial(oabf.receiver, 4, PILOT)), short),
        rounds=3,
    )
    yield Row("splitter, N = 16, no buffer set", ms(split[0]))
    for buffer, speed in zip(BUFFERS[1:], split[1:], strict=True):
        yield Row(f"splitter, N = 16, buffers of {buffer}", ms(speed))
    yield Row("combiner, vector port, N = 256", ms(summed))
    yield Row("receiver, vector port, N = 256", ms(received))
    yield Row("receiver, N = 4, 256-sample frames", f"{quick * 1e6 / 256:.0f} frames/s")


class Paced(gr.sync_block):
    """Gives 512 samples at a time at 1 MS/s, and notes when each pilot's end went out."""

    def __init__(self, x: np.ndarray) -> None:
        super().__init__("paced", None, [(np.complex64, len(x))])
        self.x, self.sent, self.origin = x.T, 0, None
        self.pilot_ends: dict[int, float] = {}
        self.delays: list[float] = []
        self.message_port_register_in(pmt.intern("mask"))
        self.set_msg_handler(pmt.intern("mask"), self.on_mask)

    def work(self, inputs: object, outputs: list[np.ndarray]) -> int:
        self.origin = self.origin or time.perf_counter()
        time.sleep(max(0, self.origin + (self.sent + 512) / 1e6 - time.perf_counter()))
        outputs[0][:512] = self.x[self.sent % len(self.x) :][:512]
        if self.sent % 4096 == 0:
            self.pilot_ends[self.sent] = time.perf_counter() - 384e-6
        self.sent += 512
        return 512

    def on_mask(self, message: object) -> None:
        self.delays.append(
            time.perf_counter() - self.pilot_ends[pmt.to_python(message)[0]["offset"]]
        )


def latency() -> Iterator[Row]:
    graph, source, receiver = (
        gr.top_block(),
        Paced(frames(4, 4096)[0]),
        oabf.receiver(4, PILOT, vector=True),
    )
    source.set_output_multiple(512)
    graph.connect(source, receiver, blocks.null_sink(SAMPLE))
    graph.msg_connect(receiver, "mask", source, "mask")
    graph.start()
    time.sleep(1)
    paced = source.sent / (time.perf_counter() - source.origin)
    graph.stop()
    graph.wait()
    took_effect(abs(paced / 1e6 - 1) < 0.05, f"the source ran at {paced:.0f} samples a second")
    yield Row(
        "pilot's end to mask, N = 4, 1 MS/s", f"{statistics.median(source.delays) * 1e3:.2f} ms"
    )


def rows() -> Iterator[Row]:
    for group in (combiners, receivers, wide_search, rejection, array_channel, others, latency):
        yield from group()
