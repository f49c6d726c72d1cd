import numpy as np
from gnuradio.oabf.phy.modem.frame_counter import FrameCounter


def test_a_long_outage_is_counted_in_full():
    counter = FrameCounter(100)
    for first in range(0, 500_000, 10_000):
        counter.on_sent(np.arange(first, first + 10_000, 100))
    assert counter.awaited == 5000
    assert counter.on_found(np.array([499_900]), np.array([500_000])).tolist() == [4999]
