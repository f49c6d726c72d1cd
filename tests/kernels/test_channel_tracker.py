import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.kernels import ChannelTracker
from gnuradio.oabf.phy.estimation.patterns import switch_patterns

from support.reference import gaussian
from support.signals import clarke

PATTERNS = switch_patterns(7, "s-matrix")


def follow(h, rng, spoil=lambda frame, gain: gain):
    """A frame is a unit of time. It has a pilot under the best mask, two probes, and any phase.

    Yields what is predicted for ten frames later.
    """
    tracker = ChannelTracker(7, 7, 0, 3.5, 10)
    for frame, now in enumerate(h):
        turn, masks = np.exp(2j * np.pi * rng.random()), [-1, 2 * frame % 7, (2 * frame + 1) % 7]
        held = oabf.solve(tracker.predict(frame), "oabf-s").mask if frame > 9 else np.ones(7, bool)
        rows = [held if k < 0 else PATTERNS[k] for k in masks]
        gains = [spoil(frame, turn * (now @ row) + 0.05 * gaussian(rng, 1)[0]) for row in rows]
        tracker.update(frame, list(zip(map(bytes, rows), masks, gains, [0.0025] * 3, strict=True)))
        yield tracker.predict(frame + 10)


def likeness(a, b):
    return abs(np.sum(a.conj() * b)) / np.sqrt(np.sum(abs(a) ** 2) * np.sum(abs(b) ** 2))


@pytest.mark.parametrize("doppler", [0.008, 0.016])
def test_with_no_setting_it_predicts_better_than_a_perfect_memory_would(doppler):
    rng = np.random.default_rng(1)
    h = clarke(rng, 7, doppler, 1010).copy()  # OpenBLAS reads past the end of strided rows
    predicted = np.mean([*map(likeness, follow(h[:1000], rng), h[10:])][200:])
    remembered = np.mean([*map(likeness, h, h[10:])][200:])
    assert 1 - predicted < 0.75 * (1 - remembered)


def test_scale_and_readings_that_are_not_numbers_do_not_matter():
    rng = np.random.default_rng(2)
    h = np.tile(gaussian(rng, 7) + 0.5, (200, 1))
    *_, last = follow(h, rng, lambda frame, gain: np.nan if frame % 9 == 0 else gain * 1e12)
    assert likeness(last, h[0]) > 0.999


def test_a_turn_that_all_gains_share_does_not_last():
    rng = np.random.default_rng(1)
    turns = []
    for _ in range(8):
        predicted = np.array(list(follow(clarke(rng, 7, 0.016, 1500), rng)))[500:]
        turns.append(np.angle(np.vdot(predicted[:-1], predicted[1:])) / 2 / np.pi)
    assert np.abs(turns).max() < 0.1 * 0.016
