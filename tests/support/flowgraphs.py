"""Running blocks under the real scheduler."""

import threading
from typing import NamedTuple

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")

import pmt
from gnuradio import blocks, gr, oabf  # noqa: F401 (tests take them from here, to skip with it)


class Output(NamedTuple):
    samples: np.ndarray  # (streams, samples)
    tags: list  # (offset, key, value), from port 0
    sinks: list

    def tagged(self, key):
        return {offset: value for offset, name, value in self.tags if name == key}


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made


def mask_value(mask):
    return pmt.init_u8vector(len(mask), [int(on) for on in mask])


def csi_value(h):
    return pmt.init_c32vector(len(h), [complex(value) for value in h])


def pdu(vector, **fields):
    return pmt.cons(pmt.to_pmt(fields), vector)


def time_value(seconds=0, fraction=0.0):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def time_tag(offset, lost=0, rate=1e6):
    """From a clock that has run on for `lost` samples more than came."""
    return tag(offset, "rx_time", time_value(1_800_000_000, (offset + lost) / rate))


def logged(capfd):
    return "".join(capfd.readouterr())


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def messages(debug):
    return [debug.get_message(k) for k in range(debug.num_messages())]


def ports_of(signature):
    count = signature.max_streams()  # with none, GNU Radio 3.10.12 crashes if asked for a size
    return count, signature.sizeof_stream_item(0) // gr.sizeof_gr_complex if count else 0


def finish(graph, seconds=90):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=graph.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        graph.stop()
        raise TimeoutError("the flowgraph did not end")


def wire(graph, first, *rest):
    """Connect blocks in a row, port for port."""
    for block in rest:
        inputs = block.input_signature()
        for port in range(inputs.min_streams() or inputs.max_streams()):
            graph.connect((first, port), (block, port))
        first = block


def run(samples, *chain, tags=(), chunks=None, graph=None, ports=None):
    """Pass (streams, samples) through a chain. `tags` is a list for port 0, or a dict by port.

    `chunks` is a generator, from which every block gets a limit on its calls. `ports` is for a
    stock block that takes any number.
    """
    graph = graph or gr.top_block()
    samples = [samples] if np.ndim(samples[0]) == 0 else samples
    tags = tags if isinstance(tags, dict) else {0: tags}
    _, width = ports_of(chain[0].input_signature())
    rows = [np.transpose(samples).ravel()] if width > 1 else samples
    sources = [
        blocks.vector_source_c(
            np.asarray(row, complex).tolist(), False, width, list(tags.get(port, ()))
        )
        for port, row in enumerate(rows)
    ]
    # A tagged vector source gives all its samples at once, so a copy does the cutting.
    cutters = [blocks.copy(gr.sizeof_gr_complex * width) for _ in sources]
    for port, source in enumerate(sources):
        graph.connect(source, cutters[port], (chain[0], port))
    wire(graph, *chain)
    count, width = ports_of(chain[-1].output_signature())
    count = ports[1] if ports else count
    sinks = [blocks.vector_sink_c(width) for _ in range(count if width else 0)]
    for port, sink in enumerate(sinks):
        graph.connect((chain[-1], port), sink)
    if chunks is not None:
        for block in (*cutters, *chain):
            block.set_max_noutput_items(int(chunks.choice([7, 61, 500, 1025, 3001])))
    graph.start()
    finish(graph)
    assert not [block.error for block in chain if getattr(block, "error", None)]
    data = np.array([sink.data() for sink in sinks], np.complex64)
    found = [(t.offset, str(t.key), pmt.to_python(t.value)) for s in sinks[:1] for t in s.tags()]
    return Output(data.reshape(-1, width).T if width > 1 else data, found, sinks)


def assert_same(first, second):
    assert np.array_equal(first.samples, second.samples, equal_nan=True)
    np.testing.assert_equal(first.tags, second.tags)
