"""The manual's accuracy figures hold on other seeds than those that they were measured on."""

import re

import numpy as np
import pytest

from support.processes import CHECKOUT

pytest.importorskip("gnuradio.gr")
from benchmarks.accuracy import cases

PAGE = (CHECKOUT / "docs/performance.md").read_text()
SLOW = "receiving, 64, 2 Hz", "256, 4 states", "256, 8 states"


@pytest.mark.parametrize(
    "case",
    [pytest.param(c, id=c.name, marks=[pytest.mark.thorough] * (c.name in SLOW)) for c in cases()],
)
def test_a_published_range_holds(case):
    pattern = rf"^\| {re.escape(case.name)} \|(?: (\d+) \|)? (\S+) \((\S+)\N{{EN DASH}}(\S+)\)"
    seeds, *figures = re.search(pattern, PAGE, re.MULTILINE).groups()
    mean, low, high = map(float, figures)
    assert int(seeds or 6) == case.seeds >= 6 and low <= mean <= high
    # A few seeds do not show all that can happen, so the range is widened by a quarter and 0.1 dB.
    margin = (high - low) / 4 + 0.1
    assert low - margin < np.mean([case.trial(seed)[0] for seed in (1, 2)]) < high + margin
