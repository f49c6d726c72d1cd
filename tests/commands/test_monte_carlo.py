import collections
import math

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.commands.sweep.monte_carlo import MonteCarlo
from gnuradio.oabf.commands.sweep.trials import Point, Settings
from scipy import stats


def made(model, trials, antennas=2, delay=0, outage_db=0.0):
    settings = Settings((0.0,), outage_db, 2, False, 1)
    return MonteCarlo([Point(antennas, "c", -math.inf, delay)], {"c": model}, settings, trials)


def row_of(scheme, folder, run):
    run.run(lambda work, tasks: (work(*task) for task in tasks), folder / "ck", lambda done: None)
    return next(row for row in run.rows() if (row["scheme"], row["power"]) == (scheme, "total"))


def test_a_replay_is_solved_for_the_row_that_came_delay_before(tmp_path):
    model = oabf.replay([[3, 1], [1, 2], [5, 4]], normalize=False)
    row = row_of("selection", tmp_path, made(model, 3, delay=1))
    assert row["mean_gain_db"] == pytest.approx(10 * np.log10((9 + 1 + 16) / 3))


def test_multipath_is_in_outage_by_its_mean_over_the_band(tmp_path):
    row = row_of("one-antenna", tmp_path, made(oabf.fading(delay_profile=[1] * 4), 4000))
    assert row["outage"] == pytest.approx(stats.gamma.cdf(4, 4), abs=0.025)


def test_the_outage_interval_is_wilsons(tmp_path):
    row = row_of("one-antenna", tmp_path, made(oabf.fading(), 50, outage_db=-10))
    interval = stats.binomtest(round(50 * row["outage"]), 50).proportion_ci(method="wilson")
    assert (row["outage_low"], row["outage_high"]) == pytest.approx(interval, abs=1e-6)


def test_a_checkpoint_does_not_resume_on_a_file_that_has_changed(tmp_path):
    made(oabf.replay([[1, 2]]), 10)._save(tmp_path / "ck")
    made(oabf.replay([[1, 2]]), 10).resume(tmp_path / "ck")
    with pytest.raises(ValueError, match="belongs to another sweep"):
        made(oabf.replay([[1, 3]]), 10).resume(tmp_path / "ck")


def closed_forms(size, snr):
    """Of maximum-ratio combining on Rayleigh channels."""
    from scipy import stats

    gains, mu = stats.gamma(size), np.sqrt(snr / (2 + snr))
    terms = sum(math.comb(size - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(size))
    return {
        "mean_gain_db": 10 * np.log10(size),
        "rate": gains.expect(lambda gain: np.log2(1 + snr * gain)),
        "outage": gains.cdf(1 / snr),
        "ber": ((1 - mu) / 2) ** size * terms,
    }


@pytest.mark.parametrize("trials", [30, 1000])
def test_every_interval_that_is_given_holds_the_truth_as_often_as_it_says(tmp_path, trials):
    snrs, sizes, held = (-5.0, 0.0, 10.0, 20.0), (1, 4), collections.defaultdict(list)
    truths = {(n, snr): closed_forms(n, 10 ** (snr / 10)) for n in sizes for snr in snrs}
    for seed in range(100):
        points = [Point(size, "r", -math.inf, 0) for size in sizes]
        sweep = MonteCarlo(
            points, {"r": oabf.fading()}, Settings(snrs, 0.0, 2, False, seed), trials
        )
        sweep.run(
            lambda job, tasks: (job(*task) for task in tasks), tmp_path / "c", lambda done: None
        )
        for row in sweep.rows():
            key = row["antennas"], row["snr_db"]
            for name, truth in (
                truths[key].items()
                if (row["scheme"], row["power"]) == ("maximum-ratio", "total")
                else ()
            ):
                if not math.isnan(row[f"{name}_low"]):
                    held[(*key, name)].append(row[f"{name}_low"] <= truth <= row[f"{name}_high"])
    assert max(hits.count(False) for hits in held.values()) <= 13
    assert np.mean([hit for hits in held.values() for hit in hits]) > 0.93
    assert len(held[4, 0.0, "ber"]) == (100 if trials == 1000 else 0) and not held[4, 20.0, "ber"]
