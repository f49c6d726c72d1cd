"""A function as the method, `max_on`, timed masks, and the digital yardsticks."""

import numpy as np
import pytest

from support.flowgraphs import (
    assert_same,
    blocks,
    csi_value,
    finish,
    gr,
    logged,
    mask_value,
    messages,
    oabf,
    pdu,
    pmt,
    post,
    run,
    tag,
)
from support.processes import wait_until
from support.reference import exhaustive, gain_of, gaussian
from support.signals import faded_frames

PILOT = oabf.pilot(128)
X, STARTS, H = faded_frames(np.random.default_rng(1), PILOT, 6, 12, snr_db=60)


@pytest.mark.parametrize("rule", [oabf.solve, lambda h: oabf.solve(h).mask.astype(int).tolist()])
def test_a_function_serves_as_the_built_in_method_does(rule):
    expected = run(X, oabf.receiver(6, PILOT))
    assert_same(run(X, oabf.receiver(6, PILOT, rule)), expected)
    solver = oabf.mask_solver(6, "selection")
    solver.set_method(rule)
    assert_same(run(X, oabf.channel_estimator(6, PILOT), solver, oabf.combiner(6)), expected)


@pytest.mark.parametrize("apart", [False, True])
def test_a_function_gets_the_fields_that_it_asks_for_and_cannot_spoil_them(apart):
    seen = []

    def rule(h, noise, taps, freq_offset, own=5):
        seen.append((h.shape, noise.shape, taps.shape, abs(freq_offset) < 1e-4, own))
        h[:] = 0
        return [1, 0, 0, 0, 0, 1]

    two = oabf.channel_estimator(6, PILOT, taps=3), oabf.mask_solver(6, rule)
    out = run(X, *(two if apart else [oabf.receiver(6, PILOT, rule, taps=3)]))
    assert seen == [((6,), (6,), (3, 6), True, 5)] * 12 and list(out.tagged("mask")) == list(STARTS)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda h: [1, 0], "its result must have 6 entries"),
        (lambda h: np.abs(h), "its result must hold only 0 and 1"),
        (lambda h: oabf.solve(h, "best"), "method must be one of"),
    ],
)
def test_a_function_that_fails_ends_the_flowgraph_by_name(rule, cause):
    graph, block = gr.top_block(), oabf.receiver(6, PILOT, rule, vector=True)
    graph.connect(blocks.vector_source_c(X.T.ravel().tolist(), True, 6), block, blocks.null_sink(8))
    graph.start()
    finish(graph)
    assert f"method <lambda> failed: {cause}" in str(block.error)


def test_a_function_that_cannot_be_served_is_refused():
    with pytest.raises(ValueError, match="needs snr; after h it can ask only for noise"):
        oabf.mask_solver(2, lambda h, snr: h)
    with pytest.raises(ValueError, match="max_on bounds the built-in"):
        oabf.mask_solver(2, lambda h: h, max_on=1)


@pytest.mark.parametrize("options", [{}, {"taps": 2}, {"use_noise": True, "method": "oabf-s"}])
def test_max_on_gives_the_best_mask_within_it(options):
    method = options.get("method", "oabf-t")
    masks = run(X, oabf.receiver(6, PILOT, max_on=2, **options)).tagged("mask")
    assert oabf.solve(H, method).mask.sum(axis=1).max() > 2
    for h, mask in zip(H, masks.values(), strict=True):
        assert gain_of(mask, h, method) == pytest.approx(exhaustive(h, method, max_on=2), rel=1e-3)


TIMED = {
    "combiner": lambda: oabf.combiner(1),
    "receiver": lambda: oabf.receiver(1, PILOT),
    "splitter": lambda: oabf.splitter(1, at_frames=True),
    "switch_network": lambda: oabf.switch_network(1, isolation_db=np.inf, loss_db=0),
}


@pytest.mark.parametrize("name", TIMED)
def test_timed_masks_apply_at_their_samples_in_whatever_order_they_come(name):
    block = TIMED[name]()
    for at, on in [(20_001, 0), (7, 0), (9000, 1)]:
        post(block, "mask", pdu(mask_value([on]), at=at))
    out = run(np.ones(30_000), block, chunks=np.random.default_rng(2))
    assert np.array_equal(out.samples[0], np.repeat([1, 0, 1, 0], [7, 8993, 11_001, 9999]))
    assert list(out.tagged("mask")) == [7, 9000, 20_001] and block.late == 0


@pytest.mark.parametrize("name", TIMED)
def test_a_mask_that_has_missed_its_sample_is_reported(name, capfd):
    graph, block, late = gr.top_block(), TIMED[name](), blocks.message_debug()
    graph.connect(blocks.null_source(8), block, blocks.null_sink(8))
    graph.msg_connect(block, "late", late, "store")
    graph.start()
    wait_until(lambda: block.nitems_read(0) > 100)
    post(block, "mask", pdu(mask_value([0]), at=100))
    wait_until(late.num_messages)
    graph.stop()
    finish(graph)
    assert list(map(pmt.to_uint64, messages(late))) == [100] and block.late == 1
    assert not block.mask().any() and "sample 100 came late" in logged(capfd)


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("scheme", ["maximum-ratio", "phase-aligned"])
def test_digital_combining_meets_its_closed_form(scheme, vector):
    rng = np.random.default_rng(3)
    h = gaussian(rng, 4, 5)
    h[1, 2] = np.nan
    x = np.repeat(h, 1500, axis=0).T
    tags = [tag(1500 * k, "csi", csi_value(row)) for k, row in enumerate(h)]
    out = run(x, oabf.digital_combiner(5, scheme, vector=vector), tags=tags, chunks=rng)
    amplitudes = {
        "maximum-ratio": np.sqrt(np.nansum(np.abs(h) ** 2, axis=1)),
        "phase-aligned": np.nansum(np.abs(h), axis=1) / np.sqrt([5, 4, 5, 5]),
    }
    assert out.samples[0] == pytest.approx(np.repeat(amplitudes[scheme], 1500), abs=1e-5)
    assert [mask.sum() for mask in out.tagged("mask").values()] == [5, 4, 5, 5]


@pytest.mark.parametrize(("use_noise", "weights"), [(False, [1, 1]), (True, [4, 1])])
def test_maximum_ratio_weighs_noise_on_request(use_noise, weights):
    tags = [tag(0, "csi", csi_value([1, 1])), tag(0, "noise_power", pmt.init_f32vector(2, [1, 4]))]
    out = run(np.eye(2), oabf.digital_combiner(2, use_noise=use_noise), tags=tags)
    assert out.samples[0] == pytest.approx(weights / np.linalg.norm(weights))
