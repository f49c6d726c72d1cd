"""The small parts of a switched array's control, each on readings that are made for it."""

import math

import numpy as np
from gnuradio.oabf.phy.switched.audit import PAYLOAD, Audit
from gnuradio.oabf.phy.switched.hunting import Hunter
from gnuradio.oabf.phy.switched.interference_watch import InterferenceWatch
from gnuradio.oabf.phy.switched.interferers import Readings
from gnuradio.oabf.phy.switched.numbering import BITS, NUMBERS, NumberFinder
from gnuradio.oabf.phy.switched.silence import SilenceWatch

from support.reference import gaussian


def test_a_payload_that_is_lost_in_noise_has_no_gain():
    audit = Audit(2, 8)
    for role, power in [(0, 1), (1, 1), (PAYLOAD, -0.1)] * 3:
        audit.add(role, power)
    assert math.isnan(audit.report().gain_db) and audit.report().antennas_db == (0, 0)


def test_frames_are_numbered_rightly_or_not_at_all_and_again_after_a_jump():
    finder, sent = NumberFinder(), [*range(4070, 4170), *range(1234, 1334)]
    found = [finder.next(3 if BITS[number % NUMBERS] else -3) for number in sent]
    for part in (slice(100), slice(120, None)):
        pairs = zip(found[part], sent[part], strict=True)
        assert all(number in (None, truth % NUMBERS) for number, truth in pairs)
    assert None not in found[30:100] + found[160:]


def test_silences_are_watched_no_more_often_than_asked():
    watch = SilenceWatch(90, 1600, 48, 0, 8, spacing=20_000)
    for position in range(1000, 100_000, 1600):
        watch.expect(position)
    assert len(watch._waiting) == 5


def test_the_hunt_finds_quiet_masks_among_readings_that_are_useless():
    g, hunter, powers = gaussian(np.random.default_rng(1), 8) * 10, Hunter(8, None), []
    for turn in range(200):
        mask = hunter.next_mask()
        powers.append(abs(g @ np.frombuffer(mask, np.uint8)) ** 2 + 1)
        hunter.note(mask, powers[-1] if turn % 10 else [0.0, math.nan][turn % 20 > 0])
    assert np.median(powers[100:]) < np.median(powers[:24]) / 10


def test_a_slot_that_another_users_pause_weakens_is_weighed_from_the_first_fit():
    rng, watch = np.random.default_rng(2), InterferenceWatch(8, 2, 20_000)
    g, masks, slots = gaussian(rng, 8) * 30, rng.integers(2, size=(60, 8)), np.arange(60) % 2
    masks[:, 0] = 1
    powers = np.abs(masks @ g) ** 2 * np.where(slots, 1, 0.6) + 1
    watch.take(Readings(masks.astype(float), powers, np.full(60, 0.05), np.zeros(60)), slots)
    assert 0.6 < np.exp(watch._scales[0] - watch._scales[1]) < 0.85  # a first step towards 0.6
