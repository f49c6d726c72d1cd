import numpy as np
import pytest
from gnuradio import oabf

from support.reference import all_masks, db, gaussian


def exhaustive(h, method, noise=None):
    """Every mask's mean power, as the sums of two halves to keep N = 20 quick."""
    size = h.shape[1]
    noise = np.ones(size) if noise is None else noise
    low, high = all_masks(size // 2), all_masks(size - size // 2)
    a, b = low @ h[:, : size // 2].T, high @ h[:, size // 2 :].T
    power = np.add.outer(np.sum(abs(a) ** 2, 1), np.sum(abs(b) ** 2, 1)) + 2 * (a @ b.conj().T).real
    summed = np.add.outer(low @ noise[: size // 2], high @ noise[size // 2 :])
    return (power.ravel()[1:] / (summed.ravel()[1:] if method == "oabf-t" else 1)).max() / len(h)


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
def test_exact_up_to_16(method):
    rng = np.random.default_rng(1)
    for size in range(1, 17):
        h = gaussian(rng, 4, 6, size)
        beam = oabf.solve_joint(h, method)
        assert beam.gain == pytest.approx([exhaustive(row, method) for row in h], rel=1e-11)


def test_noise_is_weighed():
    rng = np.random.default_rng(2)
    h, noise = gaussian(rng, 20, 5, 11), rng.uniform(0.2, 5, (20, 11))
    expected = [exhaustive(row, "oabf-t", powers) for row, powers in zip(h, noise, strict=True)]
    assert oabf.solve_joint(h, noise=noise).gain == pytest.approx(expected)


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
@pytest.mark.parametrize("taps", [4, 32])
def test_heuristic_loses_little_at_20(method, taps):
    h = gaussian(np.random.default_rng(3), 40, taps, 20)
    loss = db([exhaustive(row, method) for row in h] / oabf.solve_joint(h, method).gain)
    assert loss.min() > -1e-9 and loss.mean() < 0.02


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t", "oabf-b", "selection"])
def test_a_flat_channel_gives_the_narrowband_mask(method):
    h = gaussian(np.random.default_rng(4), 30, 12)
    joint, single = oabf.solve_joint(np.stack([h, 1j * h], axis=1), method), oabf.solve(h, method)
    assert np.array_equal(joint.mask, single.mask) and joint.gain == pytest.approx(single.gain)


def test_unusable_antennas_stay_off():
    h = gaussian(np.random.default_rng(5), 3, 4, 18) * 1e-30
    h[0, 2, :3] = h[1] = np.nan
    h[2] = 0
    beam = oabf.solve_joint(h)
    assert not beam.mask[0, :3].any() and not beam.mask[1].any() and beam.mask[2].sum() == 1
    assert beam.gain == pytest.approx([exhaustive(h[0, :, 3:], "oabf-t"), 0, 0], abs=0)


def test_one_axis_is_refused():
    with pytest.raises(ValueError, match=r"\(\.\.\., M, N\)"):
        oabf.solve_joint([1, 2])


def test_exact_where_the_heuristic_is_not():
    h = gaussian(np.random.default_rng(28), 100, 32, 16)[98]  # it would lose 1% here
    assert oabf.solve_joint(h).gain == pytest.approx(exhaustive(h, "oabf-t"))


def test_the_heuristic_starts_from_more_than_the_strongest_mode():
    """One strong pair makes the strongest mode; a crowd in the second has the better mask."""
    h = np.zeros((2, 20), complex)
    h[0, :2], h[1, 2:] = [5, -5], 1.5
    assert oabf.solve_joint(h).mask.tolist() == [False] * 2 + [True] * 18


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
@pytest.mark.parametrize(("size", "loss_db"), [(9, 1e-9), (17, 0.1)])
def test_max_on(method, size, loss_db):
    h, masks = gaussian(np.random.default_rng(7), 20, 3, size) + 0.5, all_masks(size)[1:]
    masks = masks[masks.sum(axis=1) <= 3]
    powers = np.mean(np.abs(h @ masks.T) ** 2, axis=1)
    best = np.max(powers / (masks.sum(axis=1) if method == "oabf-t" else 1), axis=1)
    beam = oabf.solve_joint(h, method, max_on=3)
    assert beam.mask.sum(axis=1).max() == 3 and -1e-9 < np.mean(db(best / beam.gain)) < loss_db


def test_max_on_keeps_those_of_oabf_b_that_add_most():
    h = np.array([[0.5, 2, -1, 1, 0.2]] * 2)
    assert oabf.solve_joint(h, "oabf-b", max_on=2).mask.tolist() == [0, 1, 0, 1, 0]


def test_selection_weighs_noise_and_a_noise_of_nan_turns_an_antenna_off():
    h = np.array([[1, 2, 3], [1j, 2, -3]])
    assert oabf.solve_joint(h, "selection", noise=[1, 8, 10]).mask.tolist() == [1, 0, 0]
    beam = oabf.solve_joint(h, "selection", noise=[1, 1, np.nan])
    assert beam.mask.tolist() == [0, 1, 0] and beam.gain == 4
