import numpy as np
import pytest
from gnuradio.oabf.beamforming.chooser import MaskChooser
from gnuradio.oabf.beamforming.estimate import Estimate


def doubtful(*h):
    return Estimate(0, range(0), np.array(h, np.complex64), error=np.full(2, 0.04, np.float32))


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        (lambda chooser: None, b"\1\0"),
        (lambda chooser: chooser.forget(), b"\1\1"),
        (lambda chooser: chooser.set_method("oabf-s"), b"\1\1"),
    ],
)
def test_a_mask_is_held_within_the_error_until_a_break_or_another_method(between, expected):
    chooser = MaskChooser("oabf-t")
    assert chooser.next_mask(doubtful(1, 0.3)) == b"\1\0"
    between(chooser)
    assert chooser.next_mask(doubtful(1, 0.42)) == expected
