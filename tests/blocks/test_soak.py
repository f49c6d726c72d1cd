import sys

import support.flowgraphs  # noqa: F401 (skips without GNU Radio)
from support.processes import CHECKOUT, execute, last_json


def test_a_short_soak_loses_nothing_and_keeps_its_memory():
    command = [sys.executable, "-m", "benchmarks.soak", "--samples", "3e7", "--changes", "2e4"]
    result = last_json(execute(command, cwd=CHECKOUT))
    assert result["samples_out"] == 30_000_000 and result["wrong_samples"] == 0
    assert result["mask_changes"] >= 20_000 and result["requests"] > 100
    assert result["memory_growth_mb"] < 10
