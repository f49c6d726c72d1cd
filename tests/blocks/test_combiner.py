import numpy as np
import pytest

from support.flowgraphs import blocks, mask_value, oabf, pdu, pmt, post, run, tag
from support.reference import gaussian


@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 6, 11, 33])
def test_equals_the_stock_matrix_multiplier(size, vector):
    rng = np.random.default_rng(size)
    x, mask = gaussian(rng, size, 2503), rng.random(size) < 0.7
    ours = run(x, oabf.combiner(size, mask, vector=vector)).samples
    stock = blocks.multiply_matrix_cc([mask.astype(complex).tolist()])
    assert ours == pytest.approx(run(x, stock, ports=(size, 1)).samples, abs=1e-5)


def test_all_are_on_until_a_tag_takes_effect_at_its_own_sample():
    x = np.outer([1, 10, 100], np.ones(30_000))
    tags = [tag(7, "mask", mask_value([0, 1, 0])), tag(20_001, "mask", mask_value([0, 0, 0]))]
    out = run(x, oabf.combiner(3), tags=tags, chunks=np.random.default_rng(1))
    assert np.array_equal(out.samples[0], np.repeat([111, 10, 0], [7, 19_994, 9999]))
    assert list(out.tagged("mask")) == [7, 20_001]


@pytest.mark.parametrize("vector", [False, True])
def test_nothing_comes_from_an_antenna_that_is_off(vector):
    x = np.outer([1, np.nan, np.inf, 2], np.ones(100))
    assert (run(x, oabf.combiner(4, [1, 0, 0, 1], vector=vector)).samples == 3).all()


def test_a_message_and_the_setter_take_effect_and_are_tagged():
    by_message, by_setter = oabf.combiner(2), oabf.combiner(2)
    post(by_message, "mask", pdu(mask_value([0, 1])))
    by_setter.set_mask([0.0, 1.0])
    assert by_setter.mask().tolist() == [False, True]
    for block in (by_message, by_setter):
        out = run([[1] * 9, [2] * 9], block)
        assert (out.samples == 2).all() and out.tagged("mask")[0].tolist() == [0, 1]


def test_malformed_masks_are_logged_counted_and_ignored(capfd):
    bad = [mask_value([1]), mask_value([2, 0]), pmt.intern("on"), pmt.PMT_NIL, pmt.from_long(3)]
    block = oabf.combiner(2, [1, 0])
    for value in bad:
        post(block, "mask", pdu(value))
    out = run([[1] * 9, [2] * 9], block, tags=[tag(k, "mask", v) for k, v in enumerate(bad)])
    assert (out.samples == 1).all() and block.ignored == 10
    assert "a mask must be a u8vector of 2" in "".join(capfd.readouterr())


def test_a_tag_on_all_inputs_comes_out_once():
    tags = {port: [tag(9000, "note", pmt.from_long(1))] for port in range(3)}
    tags[2].append(tag(9000, "note", pmt.from_long(2)))
    out = run(np.zeros((3, 20_000)), oabf.combiner(3), tags=tags, chunks=np.random.default_rng(2))
    assert out.tags == [(9000, "note", 1), (9000, "note", 2)]


def test_a_timed_message_beats_a_tag_and_only_port_0_has_a_say():
    block = oabf.combiner(2)
    post(block, "mask", pdu(mask_value([0, 1]), at=1))
    tags = {0: [tag(1, "mask", mask_value([1, 0]))], 1: [tag(2, "mask", mask_value([0, 0]))]}
    assert run([[1] * 3, [2] * 3], block, tags=tags).samples.tolist() == [[3, 2, 2]]
