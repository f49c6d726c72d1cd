import pytest
from gnuradio.oabf.phy.switched.grid import FrameGrid


@pytest.mark.parametrize("ppm", [-50, 50])
def test_it_coasts_on_the_transmitters_clock(ppm):
    grid, period = FrameGrid(1592), 1592 * (1 + ppm * 1e-6)
    for frame in range(1000):
        grid.on_pilot(round(frame * period), 0)
    assert grid.pilot_ahead(500) == pytest.approx(1499 * period, abs=3)
