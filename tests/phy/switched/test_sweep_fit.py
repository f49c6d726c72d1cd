import numpy as np
import pytest
from gnuradio.oabf.phy.estimation.patterns import switch_patterns
from gnuradio.oabf.phy.switched.sweep_fit import SweepFit

from support.reference import gaussian

FRAME = 2352


def likenesses(size, dwell, drift):
    """Of estimate and channel, for the sweeps that are accepted. `drift` is in Hz/s at 1 MS/s."""
    rng, patterns = np.random.default_rng(size), switch_patterns(size, "s-matrix")
    fit = SweepFit(patterns.astype(float), dwell, FRAME)
    t = np.arange(fit.slots) * FRAME / 1e6
    for h in gaussian(rng, 40, size):
        gains = (patterns @ h)[fit.steps.repeat(dwell)] * np.exp(
            1j * np.pi * (300 * t + drift * t**2)
        )
        found = fit.estimate(gains + 0.05 * gaussian(rng, len(t)))
        if found is not None:
            yield abs(np.vdot(found, h)) / np.linalg.norm(found) / np.linalg.norm(h)


@pytest.mark.parametrize("drift", [0, 3, 30, 100])
@pytest.mark.parametrize(("size", "dwell"), [(2, 1), (3, 5), (8, 1), (8, 5), (8, 13), (64, 5)])
def test_a_drift_is_followed(size, dwell, drift):
    found = list(likenesses(size, dwell, drift))
    assert len(found) >= 38 and min(found) > 0.99


@pytest.mark.parametrize("drift", [1000, 5000, 50_000])
@pytest.mark.parametrize(("size", "dwell"), [(3, 5), (8, 1), (8, 13), (64, 5)])
def test_a_wild_drift_is_followed_or_rejected(size, dwell, drift):
    assert min(likenesses(size, dwell, drift), default=1) > 0.98
