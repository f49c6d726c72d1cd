import numpy as np
import pytest
from gnuradio import oabf

from support.reference import (
    FAMILIES,
    best_half_plane,
    by_sorting,
    db,
    exhaustive,
    gain_of,
    gaussian,
)

EXACT = ["oabf-s", "oabf-t"]
METHODS = [*EXACT, "oabf-b", "selection"]


def assert_reaches(optimum, h, method, **options):
    beam = oabf.solve(h, method, **options)
    assert beam.mask.sum() <= (options.get("max_on") or len(h))
    assert not beam.mask[~np.isfinite(h)].any()
    of_mask = gain_of(beam.mask, h, method, options.get("noise"), options.get("direct", 0))
    assert of_mask == pytest.approx(optimum, rel=1e-11, abs=0)
    assert beam.gain == pytest.approx(optimum, rel=1e-11, abs=0)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("family", FAMILIES)
def test_equals_exhaustive_search(family, method):
    rng = np.random.default_rng(1)
    for size in [*range(1, 17), *list(range(8, 13)) * 6]:
        h = FAMILIES[family](rng, size)
        assert_reaches(exhaustive(h, method), h, method)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("family", FAMILIES)
def test_options_equal_exhaustive_search(family, method):
    rng = np.random.default_rng(2)
    for _ in range(120):
        size = rng.integers(1, 13)
        h = FAMILIES[family](rng, size)
        options = {
            "direct": gaussian(rng, 1)[0] * np.nanmax(np.abs(h)) * rng.choice([0.1, 1, 10]),
            "max_on": rng.integers(1, size + 1),
            "noise": 10 ** (rng.uniform(-1, 1, size) * rng.choice([0.3, 6])),
        }
        options = {name: value for name, value in options.items() if rng.random() < 0.6}
        if method == "oabf-s":
            options.pop("noise", None)
        assert_reaches(exhaustive(h, method, **options), h, method, **options)


@pytest.mark.parametrize("family", FAMILIES)
def test_equals_a_plain_solver_on_large_arrays(family):
    rng = np.random.default_rng(3)
    for size, max_on in [(17, 4), (33, None), (64, None), (64, 9), (101, 20), (256, None)]:
        h = FAMILIES[family](rng, size)
        for method in EXACT:
            assert_reaches(by_sorting(h, method, max_on), h, method, max_on=max_on)


@pytest.mark.parametrize("family", FAMILIES)
def test_oabf_s_equals_a_sort_by_angle_at_any_size(family):
    rng = np.random.default_rng(6)
    for size in [*range(29, 37), 63, 64, 65, 20_001, *rng.integers(100, 6000, 20)]:
        h = FAMILIES[family](rng, size) * rng.choice([1, -1, 1j, np.exp(6j * rng.random())])
        assert_reaches(best_half_plane(h), h, "oabf-s")


@pytest.mark.parametrize("max_on", [None, 100])
def test_a_large_polygon_gives_its_best_arc(max_on):
    size = 4096
    on = np.arange(1, (max_on or size) + 1)
    arcs = (np.sin(np.pi * on / size) / np.sin(np.pi / size)) ** 2
    h = FAMILIES["polygon"](None, size)
    assert_reaches(arcs.max(), h, "oabf-s", max_on=max_on)
    assert_reaches((arcs / on).max(), h, "oabf-t", max_on=max_on)


@pytest.mark.parametrize(
    ("method", "at_4", "at_64"),
    [
        ("oabf-s", 7.61, 27.11),
        ("oabf-b", 7.28, 26.09),
        ("oabf-t", 3.97, 12.68),
        ("selection", 3.19, 6.76),
    ],
)
def test_mean_gains(method, at_4, at_64):
    rng = np.random.default_rng(4)
    for size, expected in [(4, at_4), (64, at_64)]:
        gain = oabf.solve(gaussian(rng, 400_000 // size, size), method).gain
        assert db(gain.mean()) == pytest.approx(expected, abs=0.05)


def test_oabf_b_keeps_the_half_plane_of_the_strongest():
    h = gaussian(np.random.default_rng(5), 200, 12)
    strongest = np.take_along_axis(h, np.abs(h).argmax(axis=1)[:, None], axis=1)
    along = (h * strongest.conj()).real
    assert np.array_equal(oabf.solve(h, "oabf-b").mask, along >= 0)
    third = np.sort(along, axis=1)[:, [-3]]
    assert np.array_equal(oabf.solve(h, "oabf-b", max_on=3).mask, (along >= 0) & (along >= third))


@pytest.mark.parametrize("direct", [None, 2 - 1j])
def test_methods_rank_as_proved(direct):
    h = gaussian(np.random.default_rng(6), 2000, 9)
    s, b, one = (oabf.solve(h, m, direct=direct).gain for m in ("oabf-s", "oabf-b", "selection"))
    assert (s >= b * (1 - 1e-12)).all() and (b >= one).all()
    assert (s >= np.abs(h).sum(axis=1) ** 2 / np.pi**2).all()


def test_selection_weighs_noise_and_direct():
    assert oabf.solve([1, 2], "selection", noise=[1, 8]).mask.tolist() == [True, False]
    assert oabf.solve([1, -2], "selection", direct=1).mask.tolist() == [True, False]


def test_direct_path_may_be_best_alone_except_for_oabf_t():
    assert not oabf.solve([-1, -1], "oabf-s", direct=5).mask.any()
    beam = oabf.solve([-1, -1], "oabf-t", direct=1)
    assert beam.mask.all() and beam.gain == 0.5


@pytest.mark.parametrize("method", METHODS)
def test_some_antenna_is_on_whenever_one_is_usable(method):
    beam = oabf.solve([[np.nan, 0, 0], [np.nan, np.inf, np.nan]], method)
    assert beam.mask.tolist() == [[False, True, False], [False] * 3]
    assert beam.gain.tolist() == [0, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-150, 1e-30, 1e30, 1e150])
def test_scale_does_not_matter(method, scale):
    h = gaussian(np.random.default_rng(7), 50, 40)
    plain, scaled = oabf.solve(h, method), oabf.solve(h * scale, method)
    assert np.array_equal(plain.mask, scaled.mask)
    assert scaled.gain / scale**2 == pytest.approx(plain.gain)


@pytest.mark.parametrize("method", METHODS)
def test_batches_and_threads_equal_single_calls_even_on_ties(method):
    rng = np.random.default_rng(8)
    h = np.array([make(rng, 64) for make in FAMILIES.values() for _ in range(60)]).reshape(
        -1, 6, 64
    )
    beam = oabf.solve(h, method, threads=3)
    assert beam.mask.shape == h.shape and beam.gain.shape == h.shape[:-1]
    for index in np.ndindex(h.shape[:-1]):
        assert np.array_equal(oabf.solve(h[index], method).mask, beam.mask[index])


def test_an_empty_batch():
    assert oabf.solve(np.zeros((0, 4))).mask.shape == (0, 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"h": []}, "h must have shape"),
        ({"h": 1j}, "h must have shape"),
        ({"h": ["a"]}, "h must hold numbers"),
        ({"h": [[1], [1, 2]]}, "h must be a regular array"),
        ({"h": np.broadcast_to(1j, 1 << 25)}, "the limit is"),
        ({"method": "best"}, "method must be one of"),
        ({"noise": [1, 0]}, "noise must hold powers"),
        ({"noise": [1, 1, 1]}, "noise has shape"),
        ({"noise": [1, 1], "method": "oabf-s"}, "noise does not enter"),
        ({"direct": np.nan}, "direct must be finite"),
        ({"max_on": 0}, "max_on must be"),
        ({"max_on": 1.5}, "max_on must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        oabf.solve(**{"h": [1, 1j], **arguments})


@pytest.mark.parametrize("decades", [10, 18, 30, 66, 119])
def test_exact_over_any_spread_of_noise(decades):
    rng = np.random.default_rng(decades)
    for _ in range(40):
        noise = 10 ** (decades * rng.choice([-0.5, -0.2, 0, 0.5], 9)) * rng.uniform(0.5, 2, 9)
        h = gaussian(rng, 9) * np.sqrt(noise)
        for options in ({}, {"max_on": 3}, {"direct": 0.7j * h[0]}):
            beam = oabf.solve(h, noise=noise, **options)
            assert beam.gain == pytest.approx(exhaustive(h, "oabf-t", noise, **options), rel=1e-9)
        joint = oabf.solve_joint([h, 1j * h], noise=noise)
        assert gain_of(joint.mask, h, "oabf-t", noise) == pytest.approx(
            exhaustive(h, "oabf-t", noise)
        )
