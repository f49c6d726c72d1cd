"""`solve` with a covariance, against exhaustive search and a plain tabu search."""

import itertools

import numpy as np
import pytest
from gnuradio import oabf

from support.reference import best_sinr, db, gaussian, interfered, plain_tabu, sinr

SCENES = list(itertools.product((1, 3), (10, 20)))  # interferers, and each over the signal in dB


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8, 13, 20])
@pytest.mark.parametrize("max_on", [None, 1, 3])
def test_it_is_exact_up_to_twenty_antennas(size, max_on):
    rng = np.random.default_rng(size)
    for scene in [*SCENES, (2, 50)]:
        h, covariance = interfered(rng, 1 if size == 20 else 6, size, *scene)
        beam = oabf.solve(h, covariance=covariance, max_on=max_on)
        for mask, gain, *row in zip(*beam, h, covariance, strict=True):
            assert gain == pytest.approx(sinr(mask, *row), rel=1e-8)
            assert gain == pytest.approx(best_sinr(*row, max_on), rel=1e-8)
            assert 1 <= mask.sum() <= (max_on or size)


@pytest.mark.parametrize("scene", SCENES)
def test_the_heuristic_against_every_mask_of_22(scene):
    h, covariance = interfered(np.random.default_rng(22), 12, 22, *scene)
    losses = db([*map(best_sinr, h, covariance)] / oabf.solve(h, covariance=covariance).gain)
    print(losses.mean())
    assert losses.min() > -1e-6 and losses.mean() < 0.3


@pytest.mark.thorough
def test_the_heuristic_against_a_long_tabu_search_at_64():
    rng = np.random.default_rng(64)
    h, covariance = map(
        np.concatenate, zip(*(interfered(rng, 10, 64, *s) for s in SCENES), strict=True)
    )
    theirs = plain_tabu(h, covariance, oabf.solve(h).mask, 100_000)
    losses = db(theirs / oabf.solve(h, covariance=covariance).gain).reshape(4, -1).mean(axis=1)
    print(losses)
    assert losses.max() < -0.3


@pytest.mark.parametrize(("size", "max_on"), [(21, 1), (21, 2), (30, 5), (64, None), (300, None)])
def test_the_heuristic_repeats_keeps_its_bound_and_never_loses_to_the_plain_methods(size, max_on):
    rng = np.random.default_rng(size)
    for over_db in (-40, 10):
        h, covariance = interfered(rng, 4, size, 2, over_db)
        beam = oabf.solve(h, covariance=covariance, max_on=max_on)
        again = oabf.solve(h, covariance=covariance, max_on=max_on, threads=2)
        assert (beam.mask == again.mask).all() and beam.mask.sum(axis=1).max() <= (max_on or size)
        assert beam.gain == pytest.approx([*map(sinr, beam.mask, h, covariance)])
        for method in ("oabf-t", "selection"):
            plain = map(sinr, oabf.solve(h, method, max_on=max_on).mask, h, covariance)
            assert (beam.gain >= np.array([*plain]) * (1 - 1e-12)).all()


def test_a_bounded_search_finds_the_best_few():
    h, covariance = interfered(np.random.default_rng(3), 4, 22, 1, 10)
    best = [best_sinr(*row, 4) for row in zip(h, covariance, strict=True)]
    assert db(best / oabf.solve(h, covariance=covariance, max_on=4).gain).mean() < 0.1


@pytest.mark.parametrize("size", [4, 200])
@pytest.mark.parametrize("method", ["oabf-t", "selection"])
def test_a_diagonal_covariance_is_noise(size, method):
    rng = np.random.default_rng(size)
    h, noise = gaussian(rng, 5, size), 10 ** rng.uniform(-2, 2, (5, size))
    covariance = noise[..., None] * np.eye(size)
    covariance[0, 0, 1] = covariance[0, 1, 0] = 1e-9 * (method == "oabf-t")  # a mixed batch
    beam, expected = (
        oabf.solve(h, method, covariance=covariance),
        oabf.solve(h, method, noise=noise),
    )
    assert (beam.mask == expected.mask).all() and beam.gain == pytest.approx(expected.gain)


def test_shapes_scales_and_missing_antennas():
    rng = np.random.default_rng(5)
    h, covariance = gaussian(rng, 2, 3, 6), interfered(rng, 1, 6, 1, 10)[1][0]
    beam = oabf.solve(h, covariance=covariance)
    assert beam.mask.shape == h.shape and beam.gain.shape == (2, 3)
    scaled = oabf.solve(h * 1e-20, covariance=covariance * 1e-40)
    assert (scaled.mask == beam.mask).all() and scaled.gain == pytest.approx(beam.gain)
    one, expected = h[0, 0], best_sinr(h[0, 0, 1:], covariance[1:, 1:])
    one[0] = covariance[0] = covariance[:, 0] = np.nan
    mask, gain = oabf.solve(one, covariance=covariance)
    assert not mask[0] and gain == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariance": np.eye(3)}, "covariance has shape"),
        ({"covariance": np.ones(2)}, "covariance has shape"),
        ({"covariance": np.ones((3, 1, 1)) * np.eye(2)}, "covariance has shape"),
        ({"covariance": [[2, 1j], [1j, 2]]}, "covariance must be Hermitian"),
        ({"covariance": [[1, 2], [2, 1]]}, "covariance must be positive"),
        ({"covariance": np.ones((2, 2))}, "include the noise"),
        ({"covariance": [[1, np.nan], [np.nan, 1]]}, "covariance must be finite"),
        ({"covariance": np.eye(2), "noise": [1, 1]}, "with noise"),
        ({"covariance": np.eye(2), "direct": 1}, "with direct"),
        ({"covariance": np.eye(2), "method": "oabf-s"}, "use oabf-t"),
    ],
)
def test_what_is_no_covariance_is_refused_by_name(options, cause):
    with pytest.raises(ValueError, match=cause):
        oabf.solve([1, 1j], **options)
