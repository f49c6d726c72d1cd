"""The bindings under abuse, and the builds against one another."""

import hashlib
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf import kernels
from gnuradio.oabf.channels.propagation import noisy_path
from gnuradio.oabf.phy.estimation.pilot_estimator import PilotEstimator
from gnuradio.oabf.phy.modem.equalizer import FrameEqualizer
from gnuradio.oabf.phy.modem.pilot_locator import Sighting, Sightings
from gnuradio.oabf.phy.modem.waveforms import shape

from support.processes import environment, execute
from support.reference import FAMILIES, gaussian

H = gaussian(np.random.default_rng(1), 6, 40)


def awkward_forms():
    read_only = H.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + H.tobytes(), complex, offset=1).reshape(H.shape)
    strided = np.repeat(H, 2, axis=1)[:, ::2]
    return (
        read_only,
        unaligned,
        strided,
        np.asfortranarray(H),
        H.astype(">c16"),
        H.astype(np.clongdouble),
        H.tolist(),
    )


@pytest.mark.parametrize("h", awkward_forms())
def test_solvers_take_any_layout(h):
    assert np.array_equal(oabf.solve(h).mask, oabf.solve(H).mask)
    assert np.array_equal(oabf.solve_joint(h).mask, oabf.solve_joint(H).mask)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, np.complex64])
def test_solvers_take_any_type_of_number(dtype):
    assert oabf.solve(np.array([1, 0, 1], dtype), "oabf-s").gain == 4


def test_solvers_end_on_the_most_extreme_values():
    rng = np.random.default_rng(2)
    values = np.array([0, 5e-324, 1e-300, 1e-160, 1, 1e160, 1e308, np.inf, np.nan])
    for _ in range(300):
        h = (rng.choice(values, (30, 2)) * rng.choice([-1, 1], (30, 2))).view(complex)[:, 0]
        noise = 10.0 ** rng.choice([-60, 0, 60], 30)
        for options in (
            {"method": "oabf-s"},
            {"noise": noise},
            {"max_on": 3, "direct": rng.choice(values[:7])},
        ):
            assert not oabf.solve(h, **options).mask[~np.isfinite(h)].any()


@pytest.mark.parametrize(
    "ports",
    [
        [np.zeros(8)],
        [np.zeros(16, np.complex64)[::2]],
        [[1j]],
        [np.zeros((2, 2, 2), np.complex64)],
        [np.zeros((8, 0), np.complex64)],
    ],
)
def test_streams_refuse_what_they_cannot_use_in_place(ports):
    with pytest.raises(ValueError, match="streams must be"):
        kernels.Streams(ports)


def equalized(equalizer, stream, start, freq_offset):
    """Whether or not the pilot is there."""
    omega = 6.28 * freq_offset
    pilot = equalizer.locator.find(stream, start, omega) or Sighting(0, 0, omega)
    return equalizer.run(
        stream, np.array([start]), Sightings(*np.array([[True]]), *map(np.atleast_1d, pilot))
    )[1]


def test_no_call_reaches_outside_a_buffer():
    two, one = (kernels.Streams(np.zeros((n, 10), np.complex64)) for n in (2, 1))
    fixed = kernels.Streams([np.frombuffer(bytes(80), np.complex64)])
    for call in [
        lambda: kernels.masked_sum(two, [0, 11], [[1, 1]], one),
        lambda: kernels.masked_sum(two, [-1, 4], [[1, 1]], one),
        lambda: kernels.masked_sum(two, [5, 4], [[1, 1]], one),
        lambda: kernels.masked_sum(two, [0, 10], [[1]], one),
        lambda: kernels.masked_sum(two, [0, 10], [[1, 1]], fixed),
        lambda: kernels.masked_split(two, [0, 10], [[1, 1]], True, two),
        lambda: kernels.copy(two, 1, two, 0, 10),
        lambda: kernels.copy(two, 5, two, 5, 2**64 - 1),
        lambda: two.read(0, 11),
        lambda: kernels.soft_bits(np.ones(3), [1, -1], 4, 1, 1),
        lambda: kernels.modulate(np.ones(3), [1, -1], 4, np.zeros(3, np.complex64)),
        lambda: kernels.modulate(np.ones(3), [1, -1], 1, np.zeros(2, np.complex64)),
        lambda: kernels.modulate(np.ones(3), [1, -1, 0], 1, np.zeros(3, np.complex64)),
        lambda: kernels.compare_symbols(one, [5, 11], np.ones(6), np.zeros(6), [1]),
        lambda: FrameEqualizer(oabf.pilot(8), 1, 1, None)._kernel.examine(one, [3], [0]),
        lambda: FrameEqualizer(oabf.pilot(8), 1, 1, None)._kernel.run(one, [11], 9, [0], [0], [1]),
        lambda: two.write(1, np.zeros((2, 10))),
        lambda: noisy_path(1, 2, 1, 0).apply(one, np.zeros(2), 5, 5, 0, 10, two),
        lambda: PilotEstimator(3, oabf.pilot()).scan(two, 0, True),
        lambda: PilotEstimator(2, oabf.pilot()).scan(two, 5, True),
        lambda: kernels.solve_joint(np.zeros((1, 2, 3)), None, None, 1),
        lambda: kernels.known_gain(np.ones(9), 5, np.ones(9), 0, 5, 0, 0),
        lambda: kernels.ChannelTracker(2, 3, 0, 1, 1).update(0, [(b"\1", 0, 1, 1)]),
        lambda: kernels.ChannelTracker(2, 3, 0, 1, 1).update(0, [(b"\1\1", 3, 1, 1)]),
        lambda: kernels.weighted_sum(two, [0, 1], np.ones((1, 3)), two),
    ]:
        with pytest.raises(ValueError, match=r"range|length|read-only|number of streams|must|late"):
            call()


def test_empty_streams_are_harmless():
    empty = kernels.Streams(np.zeros((1, 0), np.complex64))
    kernels.masked_sum(empty, [0, 0], [[1]], empty)
    assert not PilotEstimator(1, oabf.pilot()).scan(empty, 0, True) and empty.read(0, 0).size == 0


@pytest.mark.parametrize("sps", [1, 2])
def test_the_receive_kernels_survive_any_samples(sps):
    rng, pilot = np.random.default_rng(3), oabf.pilot(32, sps)
    equalizer = FrameEqualizer(pilot, 100, sps, None)
    for odd in (0, 1e-42, 3e38, np.inf, np.nan):
        for share in (0.002, 0.3, 1):
            x = np.tile(np.append(pilot, shape(oabf.qpsk(100), sps)), (2, 12))
            x[rng.random(x.shape) < share] = odd
            found = PilotEstimator(2, pilot).scan(kernels.Streams(x), 0, True)
            assert len(found) <= 12
            assert len(equalized(equalizer, kernels.Streams(x[:1]), 0, 0.0)) == 100


def fingerprint():
    """Of every kernel's output on seeded input."""
    rng, results = np.random.default_rng(4), []
    for make in FAMILIES.values():
        h = np.array([make(rng, 300) for _ in range(4)])
        for method in ("oabf-s", "oabf-t"):
            results += [*oabf.solve(h, method), *oabf.solve(h, method, max_on=9)]
            results += [oabf.solve_joint(h[:, :size], method).mask for size in (12, 30)]
    pilot = oabf.pilot(64, 2)
    sent = np.tile(np.append(pilot, shape(oabf.qpsk(300), 2)), (1, 60))
    count, x = sent.shape[1], np.empty((5, sent.shape[1]), np.complex64)
    noisy_path(1, 5, 2, 0).apply(
        kernels.Streams(sent),
        gaussian(rng, 2, 5) * [[1], [0.1]],
        count,
        count,
        0.1,
        count,
        kernels.Streams(x),
    )
    found = PilotEstimator(5, pilot).scan(kernels.Streams(x), 0, True)
    kernels.masked_sum(kernels.Streams(x), [0, count], [[1, 0, 1, 1, 1]], kernels.Streams(sent))
    assert len(found) == 60
    results += [
        x,
        sent,
        *(e.h for e in found),
        equalized(FrameEqualizer(pilot, 300, 2, None), kernels.Streams(sent), 0, 0.0),
    ]
    return hashlib.sha256(b"".join(np.asarray(result).tobytes() for result in results)).hexdigest()


def test_both_builds_give_the_same_bits():
    code = "from test_kernels import *; print(kernels.INSTRUCTION_SET, fingerprint())"
    done = execute(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env=environment(OABF_KERNELS="portable"),
    )
    assert done.stdout.split() == ["portable", fingerprint()]


@pytest.mark.parametrize("count", [0, 1, 3, 4, 17, 100])
def test_pulses_and_comparisons_at_every_length(count):
    rng = np.random.default_rng(count)
    points = np.exp(0.25j * np.pi * np.arange(8)).astype(np.complex64)
    labels, pulse = rng.integers(8, size=count), rng.normal(size=15).astype(np.float32)
    sent = points[labels]
    shaped = kernels.shape_pulses(points, [sent, sent], pulse.reshape(5, 3), points[:1])
    expected = np.convolve(np.kron(np.append(sent, 0), [1, 0, 0]), pulse)[: 3 * count + 12]
    assert shaped == pytest.approx(np.tile(np.r_[points, expected, points[0]], 2), abs=1e-5)

    got = sent + 0.4 * gaussian(rng, count)
    nearest = np.abs(got[:, None] - points).argmin(axis=1)
    wrong = sum(int(label).bit_count() for label in nearest ^ labels)
    signal, total = abs(np.vdot(sent, got)) ** 2 / max(count, 1), np.sum(np.abs(got) ** 2)
    snr = signal / (total - signal) * (count - 2) / count if count > 2 else 0
    sums = snr, np.sum(np.abs(got - sent) ** 2), count, wrong, signal / (total or 1)
    stream = kernels.Streams([np.append([9, 9], got).astype(np.complex64)])
    (found,) = kernels.compare_symbols(stream, [2, 2 + count], sent, labels, points)
    assert found == pytest.approx(sums, abs=1e-4)


@pytest.mark.parametrize(("size", "count"), [(1, 9), (2, 1001), (5, 300), (9, 4096)])
def test_the_blind_kernel_finds_the_strongest_eigenvector(size, count):
    rng = np.random.default_rng(size)
    x = gaussian(rng, size, 1) * gaussian(rng, count) * 3 + gaussian(rng, size, count) + 50
    x = np.tile(x.astype(np.complex64), 8)
    spans = [(k * count, count, False) for k in range(8)]
    kernel = kernels.BlindEstimator(count, [1e9] * (size + 1))
    found, h, *_ = kernel.estimate(kernels.Streams([x.T.copy()]), spans, None)
    levels, modes = np.linalg.eigh(np.atleast_2d(np.cov(x[:, :count], bias=True)))
    strength = levels[-1] - (levels[:-1].mean() if size > 1 else 0)
    assert all(found) and np.abs(h @ modes[:, -1].conj()) ** 2 == pytest.approx(strength, rel=1e-3)
    totals, energies = kernels.moments(kernels.Streams(x), 1, count)
    assert totals == pytest.approx(x[:, 1:count].sum(axis=1), rel=1e-4)
    assert energies == pytest.approx(np.sum(np.abs(x[:, 1:count]) ** 2, axis=1), rel=1e-4)


@pytest.mark.parametrize(("bits", "is_square"), [*((k, False) for k in (1, 2, 3, 4)), (2, True)])
@pytest.mark.parametrize(("count", "step"), [(1, 1), (140, 1), (1201, 742)])
def test_bits_go_to_their_points_and_come_back_as_differences_of_distance(
    bits, is_square, count, step
):
    rng, places = np.random.default_rng(bits), np.arange(count) * step % count
    points, data = gaussian(rng, 1 << bits).astype(np.complex64), rng.integers(2, size=count)
    if is_square:
        points = np.array([-2 - 1j, 2 - 1j, -2 + 1j, 2 + 1j], np.complex64) / 4
    sent = np.zeros(-(-count // bits) * bits, int)
    sent[places] = data
    symbols = points[sent.reshape(-1, bits) @ (1 << np.arange(bits))]
    made = np.zeros_like(symbols)
    assert kernels.modulate(data, points, step, made) == len(made) and (made == symbols).all()

    got = symbols + gaussian(rng, len(symbols))
    got[0] = 0
    distances, labels = np.abs(points[:, None] - got) ** 2, np.arange(1 << bits)
    ones = [labels >> bit & 1 == 1 for bit in range(bits)]
    nearer = np.transpose([distances[~one].min(0) - distances[one].min(0) for one in ones])
    got[0] = np.nan
    soft = kernels.soft_bits(got, points, count, step, 40)
    assert soft == pytest.approx(np.clip(127.5 + 40 * nearer.ravel()[places], 0, 255), abs=0.51)
