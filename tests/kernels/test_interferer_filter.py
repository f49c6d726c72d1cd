"""The filter on interferers' channels, against the channels that made its readings."""

import numpy as np
import pytest
from gnuradio.oabf import kernels

EVERY = (np.arange(1, 64)[:, None] >> np.arange(6) & 1).astype(float)


def powers(g, masks=EVERY):
    return np.sum((masks @ g.T) ** 2, axis=1) + 1


@pytest.mark.parametrize("rows", [2, 4])
@pytest.mark.parametrize("speed", [0, 0.01])
def test_it_finds_every_masks_power_and_knows_its_own_error(rows, speed):
    rng = np.random.default_rng(rows)
    g, slope, error = rng.normal(size=(3, rows, 6)) * [[[5]], [[5 * speed]], [[0.5]]]
    found = kernels.InterfererFilter(g + error, np.eye(g.size) / 4, 0, speed + 1e-4)
    unsure = found.uncertainty(EVERY, 0).mean()
    for time in range(1, 60):
        masks = EVERY[rng.integers(len(EVERY), size=20)]
        read = powers(g + slope * time, masks) * np.exp(rng.normal(0, 0.1, 20))
        read[0] *= 30 if time % 10 == 0 else 1  # an outlier
        found.update(masks, read, np.full(20, 0.01), np.full(20, time), time)
    missed = np.log(found.powers(EVERY, 62) / powers(g + slope * 62))
    assert np.sqrt(np.mean(missed**2)) < 0.06 and found.misfit < 2.3
    assert 0 < found.uncertainty(EVERY, 59).mean() < unsure / 5
    assert found.speed_seen == pytest.approx(speed, rel=0.6, abs=1e-3)


def test_sizes_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="covariance"):
        kernels.InterfererFilter(np.ones((2, 6)), np.eye(6), 0, 0)
    found = kernels.InterfererFilter(np.eye(2, 6), np.eye(12), 0, 0)
    with pytest.raises(ValueError, match="masks must be"):
        found.powers(EVERY[:, 1:], 0)
    with pytest.raises(ValueError, match="one value for each"):
        found.update(EVERY, [1], [1], [1], 0)
