import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.phy.estimation.pattern_fit import PatternFit
from gnuradio.oabf.phy.estimation.patterns import switch_patterns, there_and_back

from support.reference import db, gaussian

PILOT, SPACING = oabf.pilot(32), 100


def sweep_of(size, patterns):
    rows = there_and_back(switch_patterns(size, patterns))
    return PatternFit(rows, PILOT, SPACING), rows


def windows(sweep, gains, offset, rng, noise):
    """Phase refers to the middle of the sweep, as the estimate's does."""
    times = SPACING * np.arange(sweep.slots)[:, None] + np.arange(sweep.width)
    x = np.outer(gains, np.pad(PILOT, sweep.slack)) * np.exp(
        2j * np.pi * offset * (times - times.mean())
    )
    return x + noise * gaussian(rng, *x.shape) + 0.5


@pytest.mark.parametrize("order", [3, 7, 11, 15, 19, 23, 31, 39, 63, 255])
def test_s_matrices_are_what_they_should_be(order):
    s = switch_patterns(order, "s-matrix").astype(int)
    assert np.array_equal(s @ s.T, (order + 1) // 4 * (np.eye(order) + 1))


def test_any_number_of_antennas_can_be_separated():
    for size in range(1, 130):
        patterns = switch_patterns(size, "s-matrix")
        assert np.linalg.matrix_rank(patterns) == size and len(patterns) < size + 13


def test_an_s_matrix_gains_12_1_db_at_63_antennas():
    rng, errors = np.random.default_rng(1), {}
    for patterns in ("s-matrix", "one-at-a-time"):
        sweep, rows = sweep_of(63, patterns)
        total = 0
        for h in gaussian(rng, 300, 63):
            result = sweep.estimate(windows(sweep, rows @ h, 0.004, rng, 0.5), 0.0045)
            assert result.freq_offset == pytest.approx(0.004, abs=2e-6)
            total += np.mean(np.abs(result.h - h) ** 2) / 300
        errors[patterns] = total
    assert errors["one-at-a-time"] == pytest.approx(0.25 / (2 * 32), rel=0.1)
    assert db(errors["one-at-a-time"] / errors["s-matrix"]) == pytest.approx(12.1, abs=0.15)


@pytest.mark.parametrize("fault", ["changed", "silent", "nan"])
def test_a_spoilt_sweep_is_refused(fault):
    rng = np.random.default_rng(2)
    sweep, rows = sweep_of(15, "one-at-a-time")
    gains = {
        "changed": gaussian(rng, 30),
        "silent": np.zeros(30),
        "nan": rows @ np.full(15, np.nan),
    }[fault]
    assert sweep.estimate(windows(sweep, gains, 0, rng, 0.1), 0) is None
