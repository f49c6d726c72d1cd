"""Each thing that we lean on inside GNU Radio, by name, so that a new version shows what broke."""

import threading
import time
import weakref

import numpy as np
import pytest

from support.flowgraphs import blocks, finish, gr, oabf, run


def stall(graph, last):
    """Ends the chain in a block that never gets its second input."""
    stalled = blocks.add_cc()
    graph.connect(last, stalled, blocks.null_sink(8))
    graph.connect(blocks.null_source(8), blocks.skiphead(8, 1 << 60), (stalled, 1))


def written_once_full(chain):
    counts, before = [0], None
    while counts != before or not all(counts):
        time.sleep(0.15)
        before, counts = counts, [block.nitems_written(0) for block in chain]
    return counts


def buffer_sizes(*chain, limit_after_connecting=None):
    """What each output holds when full, up to a power of two; in a first run and in a second."""
    graph, sizes = gr.top_block(), []
    graph.connect(*chain)
    stall(graph, chain[-1])
    if limit_after_connecting:
        limit_after_connecting.set_max_output_buffer(4096)
    for _ in range(2):
        graph.start()
        held = -np.diff([*written_once_full(chain), 0])
        sizes.append([1 << int(count).bit_length() for count in held])
        graph.stop()
        finish(graph)
    assert sizes[0][1:] == sizes[1][1:]
    return sizes[0]


def test_the_gateway_hands_over_capsules():
    block = oabf.combiner(1)
    block.general_work = lambda *_: 1 / 0
    assert run([1, 2], block).samples.tolist() == [[1, 2]]


def test_a_threads_python_state_lasts_from_call_to_call_and_ends_with_the_run():
    own, counts, block = threading.local(), [], oabf.combiner(1)

    def process(call, count, tags):
        own.calls = vars(own).get("calls", 0) + 1
        counts.append(own.calls)
        own.witness = witness
        return tags

    block.process, witness = process, set()
    block.set_max_noutput_items(100)
    run(np.ones(1000), block)
    assert counts == list(range(1, len(counts) + 1)) and len(counts) >= 10
    witness, is_kept = None, weakref.ref(witness)
    assert is_kept() is None


def test_a_claimed_decimation_enlarges_the_input_buffer():
    assert buffer_sizes(blocks.null_source(8), oabf.combiner(1)) == [1 << 20, 1 << 20]


def test_connect_shows_its_graph_and_its_writer_on_the_stack():
    graph, source, block = gr.top_block(), oabf.splitter(2), oabf.combiner(1)
    graph.connect((source, 1), block)
    assert block in graph._oabf_blocks and block.buffers._writers == [(1, source.buffers)]


@pytest.mark.parametrize("after_connecting", [False, True])
def test_a_limit_holds_on_both_sides_whatever_reads_it(after_connecting):
    chain = blocks.null_source(8), oabf.combiner(1), oabf.receiver(1, oabf.pilot(128))
    if not after_connecting:
        chain[1].set_max_output_buffer(0, 4096)
    sizes = buffer_sizes(*chain, limit_after_connecting=after_connecting and chain[1])
    assert sizes == [8192, 4096, 1 << 20]


def test_a_limit_holds_on_an_input_that_one_of_ours_writes():
    chain = blocks.null_source(8), oabf.combiner(1), oabf.combiner(1)
    chain[2].set_max_output_buffer(8192)
    assert buffer_sizes(*chain) == [1 << 20, 8192, 8192]


def test_a_stock_writer_keeps_its_limit():
    source = blocks.vector_source_c([1], True)
    source.set_max_output_buffer(2048)
    assert buffer_sizes(source, oabf.combiner(1))[0] == 2048


def test_a_window_larger_than_the_limit_still_runs():
    block = oabf.blind_estimator(1, 20_000)
    block.set_max_output_buffer(1024)
    assert len(run(oabf.qpsk(100_000), oabf.combiner(1), block).tagged("csi")) == 5


def test_under_a_limit_few_samples_wait_behind_a_stalled_end():
    """They are the delay of a control: 1.5 s at 48 kS/s would be 72,000."""
    ours = oabf.array_channel(4, 4096, vector=True), oabf.receiver(4, None, vector=True)
    for block in ours:
        block.set_max_output_buffer(8192)
    graph, source = gr.top_block(), blocks.null_source(8)
    graph.connect(source, *ours)
    stall(graph, ours[1])
    graph.start()
    waiting = written_once_full([source, *ours])[0]
    graph.stop()
    finish(graph)
    assert waiting <= 3 * 8192
