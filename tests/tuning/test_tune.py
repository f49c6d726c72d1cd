"""`tune`, on readings that NumPy makes, against the exact optimum."""

from functools import partial

import numpy as np
import pytest
from gnuradio import oabf
from gnuradio.oabf.commands.figures.tuning_rules import RULES, loss_db
from gnuradio.oabf.tuning.from_log import fit_log
from gnuradio.oabf.tuning.keeper import keep_tuned
from gnuradio.oabf.tuning.power_fit import fit_powers
from gnuradio.oabf.tuning.search import Search

from support.reference import db, exhaustive, gaussian


class Surface:
    def __init__(self, seed, size, direct=0, spoil=lambda level, rng, turn: level):
        self.rng, self.spoil, self.turns = np.random.default_rng([7, seed]), spoil, 0
        self.h, self.direct = gaussian(self.rng, size), direct * np.sqrt(size)

    def power(self, mask):
        return abs(self.direct + self.h[mask].sum()) ** 2

    def __call__(self, mask):
        self.turns += 1
        level = db(self.power(mask) + 1e-9) + self.rng.normal(0, 0.5)
        level = self.spoil(level, self.rng, self.turns)
        return None if level is None else 1e-7 * 10 ** (level / 10)

    def loss(self, mask):
        return db(oabf.solve(self.h, "oabf-s", direct=self.direct).gain / self.power(mask))


@pytest.mark.parametrize(
    ("size", "trials", "direct"),
    [
        (16, 10, 0),
        (16, 10, 1),
        (64, 8, 0),
        (64, 8, 1),
        pytest.param(256, 3, 0, marks=pytest.mark.thorough),
        (256, 3, 1),
        pytest.param(1024, 1, 1, marks=pytest.mark.thorough),
    ],
)
def test_six_readings_an_element_find_nearly_the_best_mask(size, trials, direct):
    losses = []
    for seed in range(trials):
        surface = Surface(seed, size, direct)
        tuning = oabf.tune(surface, size)
        mask, gain = tuning
        losses.append(surface.loss(mask))
        assert surface.turns == 6 * size and isinstance(tuning, oabf.Beam)
        assert abs(db(gain / 1e-7 / surface.power(mask))) < 1.7 and 0.3 < tuning.error_db < 0.9
    print(np.mean(losses))
    assert min(losses) > -1e-6 and np.mean(losses) < 0.3


@pytest.mark.parametrize("has_direct", [False, True])
@pytest.mark.parametrize(
    ("size", "trials"), [(16, 10), (64, 3), pytest.param(256, 1, marks=pytest.mark.thorough)]
)
def test_two_readings_an_element_do_no_worse_than_single_flips(size, trials, has_direct):
    ours, flips = (
        np.mean([loss_db(rule, size, 2 * size, has_direct, seed) for seed in range(count)])
        for rule, count in (("tune", trials), ("single flips", 10 * trials))
    )
    print(ours, flips)
    assert ours < flips


@pytest.mark.parametrize("rule", list(RULES)[1:])
def test_the_plain_rules_are_right_where_they_should_be(rule):
    h = np.array([1, -2, 1.5, -1, 2.5, -1.2])
    mask = RULES[rule](lambda mask: (30 + mask @ h) ** 2, 6, 600, np.random.default_rng(1))
    assert (mask == (h > 0)).all()


FAULTS = {
    "steps of 1 dB": lambda level, rng, turn: round(level),
    "outliers": lambda level, rng, turn: level + (rng.random() < 0.02) * rng.choice([-30, 20]),
    "missing": lambda level, rng, turn: None if rng.random() < 0.1 else level,
    "drift": lambda level, rng, turn: level - 4 * turn / 384 + np.sin(turn / 100),
}


def all_faults(level, rng, turn):
    for name in ("drift", "outliers", "steps of 1 dB", "missing"):
        level = FAULTS[name](level, rng, turn)
    return level


@pytest.mark.parametrize("fault", [*FAULTS, "all"])
def test_it_copes_with_poor_readings(fault):
    surfaces = [Surface(seed, 64, seed % 2, FAULTS.get(fault, all_faults)) for seed in range(4)]
    tunings = [oabf.tune(surface, 64) for surface in surfaces]
    losses = [surface.loss(tuning.mask) for surface, tuning in zip(surfaces, tunings, strict=True)]
    print(losses, [tuning.error_db for tuning in tunings])
    assert np.mean(losses) < 0.3 and all(t.is_trusted and t.error_db < 0.9 for t in tunings)


@pytest.mark.parametrize("size", [16, 64])
def test_it_silences_a_signal(size):
    surfaces = [Surface(seed, size, 0.5) for seed in range(3)]
    tunings = [oabf.tune(surface, size, minimize=True) for surface in surfaces]
    depths = [db(s.power(t.mask) / s.direct**2) for s, t in zip(surfaces, tunings, strict=True)]
    print(depths)
    assert max(depths) < -20 and all(tuning.gain_db < -20 for tuning in tunings)


def test_groups_move_together():
    surface, groups = Surface(1, 48, 0.3), np.arange(48) % 8 * 5
    mask = oabf.tune(surface, 48, groups=groups).mask
    assert surface.turns == 48 and (mask.reshape(6, 8) == mask[:8]).all()
    best = exhaustive(surface.h.reshape(6, 8).sum(axis=0), "oabf-s", direct=surface.direct)
    assert db(best / surface.power(mask)) < 0.3


def test_a_wrong_model_gives_the_best_mask_that_was_read_and_says_so():
    rng, table = np.random.default_rng(2), {}
    tuning = oabf.tune(lambda mask: table.setdefault(mask.tobytes(), rng.exponential()), 24, 300)
    assert not tuning.is_trusted and tuning.error_db > 3
    assert tuning.gain == table[tuning.mask.tobytes()] == max(table.values())


def test_readings_that_no_mask_changes_are_not_trusted():
    rng = np.random.default_rng(3)
    assert not oabf.tune(lambda mask: rng.normal(1, 0.05), 16).is_trusted
    assert not oabf.tune(lambda mask: 2.0, 16).is_trusted


@pytest.mark.parametrize("size", [1, 2, 3])
def test_tiny_arrays_and_exact_readings(size):
    surface = Surface(size, size, 0.7)
    assert surface.loss(oabf.tune(surface.power, size).mask) < 1e-6


@pytest.mark.parametrize(
    ("measure", "options", "cause"),
    [
        (lambda mask: -61.0, {}, "a power is linear"),
        (lambda mask: 1j, {}, "one real power"),
        (lambda mask: [1, 2], {}, "one real power"),
        (lambda mask: None, {}, "in a row are missing"),
        (lambda mask: 0, {}, "missing or zero"),
        (None, {}, "must be a function"),
        (sum, {"readings": 3}, "readings must be"),
        (sum, {"groups": [0, 1]}, "groups must hold"),
    ],
)
def test_mistakes_are_named(measure, options, cause):
    with pytest.raises(ValueError, match=cause):
        oabf.tune(measure, 32, **options)


def test_a_laboratorys_readings_are_predicted(measured):
    rows = np.loadtxt(measured / "ris/position13.csv", str, delimiter=",", skiprows=1)
    rows = rows[rows[:, 0].astype(int) < 1000]
    masks = np.array([[bit == "1" for bit in f"{int(text, 16):016b}"] for text in rows[:, 1]])
    levels, errors = rows[:, 2].astype(float), []
    for seed in range(30):
        known = np.random.default_rng(seed).permutation(len(rows)) < 100
        fit = fit_powers(masks[known], 10 ** (levels[known] / 10))
        errors.append(np.sqrt(np.mean((db(fit.predict(masks[~known])) - levels[~known]) ** 2)))
    print(errors)
    assert np.median(errors) < 0.55


@pytest.mark.parametrize("stop", [0.3, 0.5, 0.9])
def test_a_source_that_stops_is_not_trusted(stop):
    for seed in range(3):
        surface = Surface(
            seed,
            32,
            1,
            lambda level, rng, turn: rng.normal(-15, 0.5) if turn > stop * 192 else level,
        )
        assert not oabf.tune(surface, 32).is_trusted


def test_too_few_readings_or_no_check_are_not_trusted():
    assert "too few" in oabf.tune(Surface(1, 64), 64, 64).doubt
    surface = Surface(1, 16, 1, lambda level, rng, turn: None if turn > 90 else level)
    assert "check" in oabf.tune(surface, 16).doubt


@pytest.mark.parametrize(
    ("size", "trials"), [pytest.param(16, 8, marks=pytest.mark.thorough), (64, 3)]
)
def test_a_search_for_nulls_is_fitted_well_and_so_is_its_log(size, trials):
    for seed in range(trials):
        surface, masks, powers = Surface(seed, size, 0.1), [], []

        def measure(mask, surface=surface, masks=masks, powers=powers):
            masks.append(mask), powers.append(surface(mask))
            return powers[-1]

        tuning = oabf.tune(measure, size, minimize=True)
        least, most = (fit_log(np.array(masks), np.array(powers), low) for low in (True, False))
        assert tuning.is_trusted and not least.doubt and not most.doubt
        assert db(surface.power(least.mask) * 1e-7 / least.power) < 3
        assert least.gain_db < -20 and surface.loss(most.mask) < 0.5


@pytest.mark.parametrize("stop", [70, 93])
def test_a_source_that_stops_is_not_taken_for_a_null(stop):
    for seed in range(3):
        surface = Surface(seed, 16, 1, lambda level, rng, turn: -30 if turn > stop else level)
        assert not oabf.tune(surface, 16, minimize=True).is_trusted


def test_a_drifting_source_is_not_counted_as_gain():
    def drifting(level, rng, turn):
        return level + 4 * turn / 192

    steady, rising = Surface(1, 32, 1), Surface(1, 32, 1, drifting)
    assert oabf.tune(rising, 32).gain_db == pytest.approx(oabf.tune(steady, 32).gain_db, abs=1)
    dead = Surface(1, 32, 1, lambda level, rng, turn: drifting(rng.normal(0, 0.05), rng, turn))
    assert "the switches do nothing" in oabf.tune(dead, 32).doubt


def test_readings_far_from_any_fit_are_not_trusted_however_widely_they_spread():
    surface = Surface(1, 16, 0, lambda level, rng, turn: level + rng.normal(0, 3.5))
    assert "the fit misses" in oabf.tune(surface, 16, 300, minimize=True).doubt


def logged(seed, size, direct, each=6):
    surface = Surface(seed, size, direct)
    masks = surface.rng.random((each * size, size)) < 0.5
    usual = np.mean([surface.power(mask) for mask in surface.rng.random((4000, size)) < 0.5])
    return surface, masks, np.array([surface(mask) for mask in masks]), usual


@pytest.mark.parametrize(("size", "direct", "trials"), [(64, 2, 6), (64, 5, 6), (256, 3, 2)])
def test_a_strong_direct_path_costs_little_and_the_gain_is_true(size, direct, trials):
    losses = []
    for seed in range(trials):
        surface, masks, powers, usual = logged(seed, size, direct)
        both = fit_log(masks, powers, False), oabf.tune(surface, size)
        losses.append([surface.loss(found.mask) for found in both])
        for found in both:
            assert found.gain_db == pytest.approx(db(surface.power(found.mask) / usual), abs=0.7)
            assert not found.doubt
    assert np.mean(losses, axis=0).max() < 0.3


@pytest.mark.parametrize(("direct", "each"), [(10, 6), (0, 2), (1, 2), (3, 2)])
@pytest.mark.thorough
def test_it_keeps_up_with_the_conditional_mean_where_readings_say_little(direct, each):
    losses = []
    for seed in range(5):
        surface, masks, powers, _ = logged(seed, 64, direct, each)
        found = fit_log(masks, powers, False).mask, oabf.tune(surface, 64, 64 * each).mask
        losses.append([*map(surface.loss, [*found, (powers - powers.mean()) @ masks > 0])])
    *ours, plain = np.mean(losses, axis=0)
    assert max(ours) < plain + 0.2


@pytest.mark.parametrize("direct", [0, 3])
def test_the_order_of_a_log_has_no_say(direct):
    _, masks, powers, _ = logged(1, 32, direct)
    plain = fit_log(masks, powers, False)
    for order in (
        np.argsort(-powers),
        np.lexsort(masks.T),
        np.random.default_rng(0).permutation(192),
    ):
        found = fit_log(masks[order], powers[order], False)
        assert np.array_equal(found.mask, plain.mask) and found.gain_db == plain.gain_db


def test_a_drift_in_a_log_is_still_allowed_for():
    surface, masks, powers, _ = logged(2, 32, 3)
    found = fit_log(masks, powers * 10 ** np.linspace(-0.2, 0.2, 192), False)
    assert surface.loss(found.mask) < 0.2 and found.fit.error_db < 0.65


def test_a_resumed_search_gives_the_gain_of_a_fresh_one():
    surface, first, readings = Surface(3, 64), Search(64, 90, False, None, 0), []
    first.on_reading = lambda mask, power: readings.append((mask, power))
    first.run(surface)
    resumed = Search(64, None, False, None, 0)
    resumed.resume(readings)
    assert resumed.run(surface).gain_db == pytest.approx(oabf.tune(surface, 64).gain_db, abs=0.6)


def test_noisy_readings_give_no_trusted_gain():
    surface = Surface(1, 16, 0, lambda level, rng, turn: level + rng.normal(0, 1.2))
    assert "sure only to" in oabf.tune(surface, 16).doubt


def test_a_pause_of_the_source_is_waited_out():
    def fading_and_pausing(level, rng, turn):
        return None if 160 < turn < 300 else level - 6 * (turn > 140)

    surface, found = Surface(1, 16, 0.5, fading_and_pausing), []

    def on_tuned(tuning):
        found.append(tuning)
        if len(found) == 2:
            raise StopIteration

    again = partial(Search, 16, None, False, None, 0)
    with pytest.raises(StopIteration):
        keep_tuned(again(), again, surface, 3, on_tuned)
    assert found[1].is_trusted and surface.loss(found[1].mask) < 0.3 and surface.turns > 390


@pytest.mark.parametrize(
    ("size", "count", "direct"), [(16, 4, 1), (64, 8, 0), (64, 4, 3), (32, 2, 1)]
)
def test_states_that_miss_their_values_are_learnt(size, count, direct):
    rng, meant = np.random.default_rng(size), np.exp(2j * np.pi * np.arange(count) / count)
    real = (
        meant
        * np.exp(1j * np.radians(rng.normal(0, 15, count)))
        * 10 ** (rng.normal(0, 1, count) / 20)
    )
    h, d = gaussian(rng, size), direct * size**0.5
    tuning = oabf.tune(
        lambda m: abs(d + real[m] @ h) ** 2 * 10 ** rng.normal(0, 0.05), size, states=meant
    )
    best = oabf.solve(h, "oabf-s", direct=d, states=real).gain
    assert db(best / abs(d + real[tuning.mask] @ h) ** 2) < 0.3 and tuning.is_trusted


def test_a_logs_fit_predicts_the_masks_as_they_are_written():
    rng = np.random.default_rng(3)
    masks, h = rng.random((96, 12)) < 0.7, gaussian(rng, 12)
    powers = np.abs(2 + masks @ h) ** 2
    assert fit_log(masks, powers, False).fit.predict(masks) == pytest.approx(
        powers, rel=0.02, abs=0.02
    )
