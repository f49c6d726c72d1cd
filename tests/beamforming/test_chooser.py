import numpy as np
import pytest
from gnuradio.oabf.beamforming.chooser import MaskChooser
from gnuradio.oabf.beamforming.estimate import Estimate, Estimates


def doubtful(*h):
    return Estimates(np.zeros(1, int), np.array([h], np.complex64), error=np.full((1, 2), 0.04))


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
    assert chooser.next_masks(doubtful(1, 0.3)).tobytes() == b"\1\0"
    between(chooser)
    assert chooser.next_masks(doubtful(1, 0.42)).tobytes() == expected


def test_the_delay_can_change_as_it_runs():
    chooser, given = MaskChooser("selection", 2), []
    for frame, h in enumerate(np.eye(10, dtype=np.complex64)):
        chooser.set_delay([2, 2, 2, 2, 1, 1, 2, 2, 0, 1][frame])
        given.append(chooser.next_masks(Estimates.of([Estimate(frame, h)], 10)).argmax(axis=1))
    assert list(map(list, given)) == [[], [], [0], [1], [3], [4], [], [5], [8], []]
