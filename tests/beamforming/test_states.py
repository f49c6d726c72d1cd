"""Elements with several states, against exhaustive search."""

import itertools

import numpy as np
import pytest
from gnuradio import oabf

from support.reference import db, gaussian

FAMILIES = {
    "on and off": [0, 1],
    "signs": [1, -1],
    "three": [0, 1, 1j],
    "phases": [1, 1j, -1, -1j],
    "collinear": [0, 1, 2, -0.5],
    "repeats": [1j, 0, 1j, 0],
    "inside the hull": [1, 0.1j, -1 + 1j, -1 - 1j],
    "one": [2j],
    "never off": [0.1, 1, 1j],
}


def gains(h, factors, method, direct, noise):
    noises = np.abs(factors) ** 2 @ noise if method == "oabf-t" else np.ones(len(factors))
    return np.abs(direct + factors @ h) ** 2 / np.where(noises > 0, noises, np.inf)


def assert_exact(h, states, method, direct, noise):
    options = {"noise": noise} if method == "oabf-t" else {}
    beam = oabf.solve(h, method, states=states, direct=direct, **options)
    table = np.broadcast_to(states, (h.shape[1], np.shape(states)[-1]))
    every = np.array([*itertools.product(*table)])
    for row, mask in enumerate(beam.mask):
        given = table[np.arange(len(table)), mask][None]
        best, own = (
            gains(h[row], each, method, direct[row], noise[row]).max() for each in (every, given)
        )
        assert own == pytest.approx(best, rel=1e-9, abs=1e-20) == beam.gain[row]


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
@pytest.mark.parametrize("family", [*FAMILIES, "own to each"])
@pytest.mark.parametrize("size", [1, 2, 7])
def test_it_is_exact(method, family, size):
    rng = np.random.default_rng(size)
    states = FAMILIES.get(family, gaussian(rng, size, 3) * (rng.random((size, 3)) < 0.8))
    on_a_grid = rng.integers(-1, 2, (30, size)) + 1j * rng.integers(-1, 2, (30, size))
    h = np.vstack([gaussian(rng, 30, size), on_a_grid, gaussian(rng, 5, 1).repeat(size, 1)])
    direct = gaussian(rng, len(h)) * rng.choice([0, 1, 10], len(h))
    noise = np.where(rng.random((len(h), 1)) < 0.5, 1, 10 ** rng.uniform(-1, 1, h.shape))
    assert_exact(h, states, method, direct, noise)


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
@pytest.mark.parametrize("direct", [None, 3, 500])
def test_off_and_on_give_the_plain_solvers_gain_at_any_size(method, direct):
    rng = np.random.default_rng(1)
    h = np.vstack(
        [gaussian(rng, 6, 3000), np.ones((1, 3000)), np.exp(2j * np.pi * np.arange(3000) / 3000)]
    )
    h[0, :9] = np.nan
    beam = oabf.solve(h * 1e-90, method, direct=direct and direct * 1e-90, states=[0, 1], threads=2)
    assert beam.gain * 1e180 == pytest.approx(oabf.solve(h, method, direct=direct).gain, rel=1e-9)
    assert beam.mask.dtype == np.uint8 and not beam.mask[0, :9].any()


@pytest.mark.parametrize("count", [2, 4, 256])
def test_many_elements_lose_what_quantised_phases_must(count):
    h = gaussian(np.random.default_rng(2), 2, 20_000)
    gain = oabf.solve(h, "oabf-s", states=np.exp(2j * np.pi * np.arange(count) / count)).gain
    loss = db(gain / np.abs(h).sum(axis=1) ** 2) - db(np.sinc(1 / count) ** 2)
    assert (loss > -1e-9).all() and (loss < 0.1).all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"max_on": 2}, "cannot go with max_on"),
        ({"covariance": np.eye(3)}, "cannot go with covariance"),
        ({"method": "selection"}, "cannot go with selection"),
        ({"states": np.ones(257)}, "1 to 256"),
        ({"states": np.ones((2, 2))}, "each of 3 elements"),
        ({"states": [1, np.nan]}, "states must"),
        ({"states": [[0, 1], [1], [1]]}, "states"),
    ],
)
def test_what_cannot_be_is_refused_by_name(options, said):
    with pytest.raises(ValueError, match=said):
        oabf.solve(np.ones(3), **{"states": [0, 1]} | options)
