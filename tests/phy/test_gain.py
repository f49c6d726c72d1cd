"""The checks behind `combine`'s gain, on samples that NumPy makes."""

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.phy.gain import faults, piloted

from support.reference import gaussian


def test_a_copy_is_told_whatever_the_dc():
    x = gaussian(np.random.default_rng(0), 4, 2, 1000)
    assert not faults.copied_channel(x + 1e5, np.arange(2))
    x[:, 1] = x[:, 0] + 0.3
    assert "is a copy of channel 0" in faults.copied_channel(x, np.arange(2))


@pytest.mark.timeout(20)
def test_frames_of_a_prime_length_are_measured():
    rng, pilot, h = np.random.default_rng(1), oabf.pilot(128), np.array([[1], [0.5]])
    x = h * np.append(pilot, oabf.qpsk(1009 - 128)) + 0.1 * gaussian(rng, 50, 2, 1009)
    found = piloted.measure(
        x.astype(np.complex64), np.ones((50, 2), bool), pilot, np.zeros(50), None
    )
    assert found[0] / found[1] == pytest.approx([100, 25, 112.5], rel=0.1) and not found[3]
