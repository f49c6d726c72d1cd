import numpy as np
import pytest

from support.flowgraphs import (
    blocks,
    csi_value,
    finish,
    gr,
    messages,
    oabf,
    pdu,
    pmt,
    post,
    run,
    tag,
    time_value,
)
from support.reference import exhaustive, gain_of, gaussian

H = gaussian(np.random.default_rng(1), 10, 5).astype(np.complex64)
CSI = [tag(3000 * k, "csi", csi_value(h)) for k, h in enumerate(H)]
SILENCE = np.zeros((5, 30_000))


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
def test_an_optimal_mask_for_each_csi(method):
    masks = run(SILENCE, oabf.mask_solver(5, method), tags=CSI).tagged("mask")
    assert list(masks) == list(range(0, 30_000, 3000))
    for h, mask in zip(H, masks.values(), strict=True):
        assert gain_of(mask, h, method) == pytest.approx(exhaustive(h, method))


def test_delay_holds_masks_back_and_an_overflow_drops_those_on_their_way():
    tags = [*CSI, tag(13_000, "rx_time", time_value())]
    masks = run(SILENCE, oabf.mask_solver(5, delay=2), tags=tags).tagged("mask")
    assert list(masks) == [3000 * k for k in (2, 3, 4, 7, 8, 9)]
    assert np.array_equal(list(masks.values()), oabf.solve(H[[0, 1, 2, 5, 6, 7]]).mask)


@pytest.mark.parametrize(("use_noise", "expected"), [(False, [1, 1, 0]), (True, [1, 0, 0])])
def test_noise_is_weighed_on_request(use_noise, expected):
    tags = [
        tag(0, "csi", csi_value([1, 1, 0])),
        tag(0, "noise_power", pmt.init_f32vector(3, [1, 50, 0])),
    ]
    out = run(np.zeros((3, 5)), oabf.mask_solver(3, use_noise=use_noise), tags=tags)
    assert out.tagged("mask")[0].tolist() == expected


def test_taps_get_a_joint_mask():
    tags = [tag(0, "csi", csi_value(H[0])), tag(0, "csi_taps", csi_value(H[:4].ravel()))]
    mask = run(SILENCE, oabf.mask_solver(5), tags=tags).tagged("mask")[0]
    assert np.array_equal(mask, oabf.solve_joint(np.fft.fft(H[:4], 16, axis=0)).mask)


def test_malformed_csi_gives_no_mask():
    block = oabf.mask_solver(5)
    tags = [tag(1, "csi", csi_value([1])), tag(2, "csi", pmt.PMT_T), CSI[1]]
    assert list(run(SILENCE, block, tags=tags).tagged("mask")) == [3000] and block.ignored == 2


@pytest.mark.parametrize("count", [0, 7])
def test_taps_that_do_not_fit_the_antennas_are_ignored(count):
    block = oabf.mask_solver(5)
    tags = [tag(1, "csi", csi_value(H[0])), tag(1, "csi_taps", csi_value([1] * count)), CSI[1]]
    assert 3000 in run(SILENCE, block, tags=tags).tagged("mask") and block.ignored == 1


def test_works_on_messages_alone():
    graph, block, debug = gr.top_block(), oabf.mask_solver(5), blocks.message_debug()
    graph.msg_connect(block, "mask", debug, "store")
    block.set_method("oabf-s")
    for message in (pdu(csi_value(H[0]), offset=7), pmt.PMT_NIL, csi_value(H[1])):
        post(block, "csi", message)
    graph.start()
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    finish(graph)
    (meta, first), (_, second) = map(pmt.to_python, messages(debug))
    assert np.array_equal([first, second], oabf.solve(H[:2], "oabf-s").mask)
    assert meta["offset"] == 7 and np.array_equal(meta["csi"], H[0]) and block.ignored == 1


def test_half_connected_streams_end_the_flowgraph():
    graph, block = gr.top_block(), oabf.mask_solver(2)
    graph.connect(blocks.null_source(8), block, blocks.null_sink(8))
    graph.start()
    finish(graph)
    assert "connect all 2 inputs" in str(block.error)


@pytest.mark.parametrize(("noise", "expected"), [([1, 1, 0], [1, 1, 0]), ([0, 0, 0], [1, 1, 1])])
def test_a_chain_without_noise_is_dead_unless_all_are_so(noise, expected):
    tags = [
        tag(0, "csi", csi_value([1, 1, 1])),
        tag(0, "noise_power", pmt.init_f32vector(3, noise)),
    ]
    out = run(np.zeros((3, 5)), oabf.mask_solver(3, use_noise=True), tags=tags)
    assert out.tagged("mask")[0].tolist() == expected
