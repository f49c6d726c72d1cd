"""Several states in the blocks, and boards that a function drives."""

import time

import numpy as np
import pytest

from support.flowgraphs import assert_same, blocks, finish, gr, logged, mask_value, oabf, run, tag
from support.processes import wait_until
from support.reference import db, gaussian
from support.signals import faded_frames, qpsk

PILOT, STATES = oabf.pilot(128), np.array([0, 1, 0.5j, -0.9])


@pytest.mark.parametrize("method", ["oabf-s", "oabf-t"])
def test_the_receiver_applies_the_best_states_as_its_three_blocks_do(method):
    x, starts, h = faded_frames(np.random.default_rng(1), PILOT, 6, 12, snr_db=70)
    out = run(x, oabf.receiver(6, PILOT, method, states=STATES))
    factors = STATES[oabf.solve(h, method, states=STATES).mask].repeat(starts[1], axis=0)
    assert out.samples[0] == pytest.approx(np.sum(x * factors.T, axis=0), abs=1e-4)
    chain = oabf.channel_estimator(6, PILOT), oabf.mask_solver(6, method, states=STATES)
    assert_same(out, run(x, *chain, oabf.combiner(6, states=STATES)))


def test_the_meter_shows_the_gain_of_the_states(capfd):
    h, payload = gaussian(np.random.default_rng(2), 8), oabf.qpsk(512)
    link = oabf.framer(PILOT, 512), oabf.array_channel(8, 640, 10, model=h)
    meter, receiver = oabf.link_meter(payload), oabf.receiver(8, PILOT, states=STATES)
    run(np.tile(payload, 30), *link, receiver, oabf.equalizer(PILOT, 512), meter, ports=(1, 0))
    assert meter.report().snr_db == pytest.approx(
        10 + db(oabf.solve(h, states=STATES).gain), abs=0.3
    )
    assert logged(capfd) == ""


@pytest.mark.parametrize(("power", "scale"), [("per-antenna", 1), ("total", 1.25**-0.5)])
def test_the_splitter_obeys_state_numbers_and_ignores_wrong_ones(power, scale):
    splitter = oabf.splitter(3, power, [1, 0, 2], states=STATES)
    out = run(
        np.ones(9),
        splitter,
        tags=[tag(3, "mask", mask_value([0, 2, 1])), tag(6, "mask", mask_value([4, 0, 0]))],
    )
    assert pytest.approx(scale * STATES[[[1, 0, 2], [0, 2, 1]]]) == out.samples[:, [0, 8]].T
    assert splitter.ignored == 1 and splitter.mask().tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    "wrong", [{"taps": 4}, {"max_on": 2}, {"continuous_phase": True}, {"reject_interference": True}]
)
def test_options_that_cannot_go_with_states_are_named(wrong):
    with pytest.raises(ValueError, match=f"states cannot go with {next(iter(wrong))}"):
        oabf.receiver(4, PILOT, states=STATES, **wrong)


def tuned_by(set_mask, size, level, **options):
    graph, tuner = (
        gr.top_block(),
        oabf.power_tuner(size, 1e6, latency=0.003, duration=0.001, **options),
    )
    switches, pace = oabf.custom_switches(size, set_mask), blocks.throttle(8, 1e6)
    pace.set_max_noutput_items(1000)
    graph.connect(
        blocks.vector_source_c(qpsk(np.random.default_rng(3), 4096).tolist(), True),
        pace,
        level,
        tuner,
    )
    graph.msg_connect(tuner, "mask", switches, "mask")
    graph.msg_connect(switches, "applied", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner.tuning or switches.error)
    graph.stop()
    finish(graph)
    return tuner, switches


def test_a_slow_function_tunes_a_surface_of_64_by_64_in_groups():
    h, level, seen = gaussian(np.random.default_rng(4), 4096) / 64, blocks.multiply_const_cc(1), []

    def set_mask(mask):
        time.sleep(0.05 * (len(seen) % 16 == 0))
        seen.append(mask)
        level.set_k(complex(0.5 + STATES[mask] @ h))

    groups = np.arange(4096) % 64 // 8
    tuning = tuned_by(set_mask, 4096, level, states=STATES, groups=groups, readings=80)[0].tuning
    best = oabf.solve([h[groups == k].sum() for k in range(8)], "oabf-s", direct=0.5, states=STATES)
    assert db(tuning.gain / best.gain) == pytest.approx(0, abs=0.1) and tuning.error_db < 0.1
    assert not seen[0].any() and not seen[-1].any()


def test_a_function_that_raises_is_named_by_its_line_and_the_safe_mask_is_set():
    seen = []

    def set_mask(mask):
        seen.append(mask)
        return 1 / (len(seen) - 5)

    tuner, switches = tuned_by(set_mask, 8, blocks.multiply_const_cc(1))
    assert f"test_states.py, line {set_mask.__code__.co_firstlineno + 2}: ZeroDivision" in str(
        switches.error
    )
    assert tuner.search.done == 3 and not seen[-1].any()
