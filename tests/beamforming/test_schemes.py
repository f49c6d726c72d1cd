import numpy as np
import pytest
from gnuradio import oabf

from support.reference import gaussian

H = gaussian(np.random.default_rng(1), 100, 8)
RANKED = np.sort(np.abs(H), axis=1)[:, ::-1]


@pytest.mark.parametrize(
    ("scheme", "power", "expected"),
    [
        ("one-antenna", "total", np.abs(H[:, 0]) ** 2),
        ("selection", "per-antenna", RANKED[:, 0] ** 2),
        ("phase-aligned", "per-antenna", RANKED.sum(axis=1) ** 2),
        ("phase-aligned", "total", RANKED.sum(axis=1) ** 2 / 8),
        ("maximum-ratio", "total", (RANKED**2).sum(axis=1)),
        ("maximum-ratio", "per-antenna", RANKED.sum(axis=1) ** 2),
        ("best-k", "total", (RANKED[:, :3] ** 2).sum(axis=1)),
        ("best-k", "per-antenna", RANKED[:, :3].sum(axis=1) ** 2),
    ],
)
def test_closed_forms(scheme, power, expected):
    assert oabf.scheme_gain(H, scheme, power, chains=3) == pytest.approx(expected)


def test_a_mask_pays_for_its_antennas_under_total_power():
    beam = oabf.solve(H, "oabf-s")
    assert oabf.scheme_gain(H, "oabf-s", "per-antenna") == pytest.approx(beam.gain)
    assert oabf.scheme_gain(H, "oabf-s") == pytest.approx(beam.gain / beam.mask.sum(axis=1))


def test_a_missing_antenna_takes_no_power():
    assert oabf.scheme_gain([np.nan, 1, 1j], "phase-aligned") == pytest.approx(2)
