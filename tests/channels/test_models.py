import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf import kernels
from gnuradio.oabf.channels.propagation import ChannelBlocks, noisy_path
from scipy import special, stats


@pytest.fixture(params=["streaming", "monte carlo"])
def draw(request):
    def channels(model, count=20_000, size=4):
        if request.param == "streaming":
            return ChannelBlocks(model, size, seed=1).take(count)
        return model.trials(size, np.random.default_rng(1), range(count), 0)[0]

    return channels


def covariance(h):
    return h.T @ h.conj() / len(h)


def test_rayleigh_is_independent_and_exponential_in_power(draw):
    h = draw(oabf.fading())[:, 0]
    assert covariance(np.hstack([h[1:], h[:-1]])) == pytest.approx(np.eye(8), abs=0.03)
    assert stats.kstest(np.abs(h.ravel()) ** 2, "expon").pvalue > 0.01
    assert abs(np.mean(h**2)) < 0.02


@pytest.mark.parametrize(
    ("positions", "paths"),
    [
        (None, [0, 0.25, 0.5, 0.75]),
        ([[0, 0], [1, 0], [0, 1], [2, 2]], [0, 0.5, 0.866025, 2.732051]),
    ],
)
def test_rician_has_its_steering_vector_and_distribution(draw, positions, paths):
    h = draw(oabf.fading(k_factor=3, angle=30, positions=positions))[:, 0]
    assert h.mean(axis=0) == pytest.approx(
        0.75**0.5 * np.exp(2j * np.pi * np.array(paths)), abs=0.015
    )
    assert stats.kstest(np.abs(h.ravel()), stats.rice(6**0.5, scale=8**-0.5).cdf).pvalue > 0.01


def test_correlation_falls_as_a_power_of_distance(draw):
    expected = 0.7 ** np.abs(np.subtract.outer(range(4), range(4)))
    assert covariance(draw(oabf.fading(correlation=0.7))[:, 0]) == pytest.approx(expected, abs=0.03)


def test_taps_are_independent_and_follow_their_profile(draw):
    h = draw(oabf.fading(delay_profile=[4, 0, 3, 1]))[:, :, 0]
    assert covariance(h) == pytest.approx(np.diag([0.5, 0, 0.375, 0.125]), abs=0.015)


def test_doppler_follows_clarke_in_a_stream():
    h = ChannelBlocks(oabf.fading(doppler=0.05), 4, seed=2).take(40_000)[:, 0]
    for lag in (0, 1, 3, 8, 12, 30):
        measured = np.mean(h[lag:] * h[: len(h) - lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * 0.05 * lag), abs=0.02)
    assert covariance(h) == pytest.approx(np.eye(4), abs=0.08)
    assert stats.kstest(np.abs(h.ravel()) ** 2, "expon").statistic < 0.012


@pytest.mark.parametrize(
    ("doppler", "expected"), [(None, 0), (0, 1), (0.05, special.j0(0.4 * np.pi))]
)
def test_a_delayed_trial_keeps_its_correlation(doppler, expected):
    now, before = oabf.fading(doppler=doppler).trials(4, np.random.default_rng(3), range(20_000), 4)
    assert np.mean(now * before.conj()) == pytest.approx(expected, abs=0.015)
    assert np.mean(np.abs(before) ** 2) == pytest.approx(1, abs=0.015)


def test_no_doppler_at_all_holds_one_draw():
    h = ChannelBlocks(oabf.fading(doppler=0), 3, seed=4).take(20_000)
    assert (h == h[0]).all() and h.all()


def test_replay_plays_a_file_in_order_at_unit_power(draw, here):
    (here / "h.csv").write_text("re0,im0,re1,im1\n2,0,0,2\n,,0,-2\n")
    assert draw(oabf.replay("h.csv"), 3, 2)[:, 0] == pytest.approx(
        np.array([[1, 1j], [0, -1j], [1, 1j]])
    )


@pytest.mark.parametrize(
    "name", ["k_factor", "angle", "positions", "correlation", "doppler", "delay_profile"]
)
def test_a_wrong_argument_is_named(name):
    with pytest.raises(ValueError, match=name):
        oabf.fading(**{name: np.nan})


def test_noise_keeps_gaussian_tails():
    path, count = noisy_path(1, 1, 1, seed=5), 1 << 22
    silence, out = np.zeros((1, count), np.complex64), np.empty((1, count), np.complex64)
    levels, beyond, total = np.array([0.5, 1, 2, 3, 3.6, 4, 4.5, 5]), 0, 0
    for _ in range(12):
        path.apply(kernels.Streams(silence), [0], count, count, 2.0, count, kernels.Streams(out))
        size = np.abs(out.view(np.float32))
        beyond, total = (
            beyond + np.array([np.count_nonzero(size > level) for level in levels]),
            total + size.size,
        )
    expected = total * special.erfc(levels / np.sqrt(2))
    assert (np.abs(beyond - expected) < 4 * np.sqrt(expected)).all()
    assert stats.kstest(out.view(np.float32)[0, :200_000], "norm").pvalue > 0.01
    assert abs(np.mean(out**2)) < 0.005
