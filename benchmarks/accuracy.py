"""The manual's accuracy figures: means over seeds that no test uses, each beside a baseline."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.commands.demo import link
from gnuradio.oabf.commands.figures.tuning_rules import NOISE_DB, RULES, loss_db

from tests.support.interfered import WAVEFORMS, interfered
from tests.support.reference import db, gaussian
from tests.support.switched import FRAME, SECOND, closed_loop
from tests.support.transmitting import transmitted

from .timing import Row

FIRST_SEED = 9000
Trial = Callable[[int], list[float]]


def combining(seed: int) -> list[float]:
    result = link.simulate(16, 0, 300, seed, None, lambda _: None)
    snrs = {row.scheme: row.measured.snr_db for row in result.rows}
    return [snrs[scheme] for scheme in ("oabf-t", "maximum-ratio", "selection")]


def digital_rejection(seed: int) -> list[float]:
    h, g = gaussian(np.random.default_rng(seed), 2, 16) * [[10**0.5], [10**1.5]]
    covariance = np.outer(g, g.conj()) + np.eye(16)
    mvdr = np.vdot(h, np.linalg.solve(covariance, h)).real
    return [db(oabf.solve(h, covariance=covariance).gain), db(mvdr)]


def selection_loss_db(h: np.ndarray) -> float:
    """Of the best single antenna, as if it were always known."""
    return db(oabf.solve(h, "oabf-s").gain.mean() / oabf.solve(h, "selection").gain.mean())


def tracking(size: int, doppler: float, device: str | None, seed: int) -> list[float]:
    seconds = 3 if device else 2
    run = closed_loop(seconds, size, doppler, seed=seed, queue_depth=device)
    delivered = len(run.h) / (seconds * SECOND // FRAME)
    return [run.loss_db, 100 * min(delivered, 1), selection_loss_db(run.h)]


def transmitting(size: int, doppler: float, seed: int) -> list[float]:
    run = transmitted(1.5, size, doppler, seed)
    h = gaussian(np.random.default_rng(seed), 1000, size)
    return [run.loss_db, 100 * min(run.delivered, 1), selection_loss_db(h)]


def rejecting(size: int, power_db: float, doppler: float, count: int, seed: int) -> list[float]:
    waveforms = [WAVEFORMS[(seed + k) % len(WAVEFORMS)] for k in range(count)]
    run = interfered(seed, size, power_db, waveforms, doppler, 1.2 if doppler else 0.85)
    late = slice(round(0.7 * SECOND / FRAME), None)
    delivered = run.arrived[late].mean() if run.best_db[late].mean() >= 3 else np.nan
    loss = run.loss_db()
    return [loss, 100 * (loss < 3), 100 * delivered, run.best_db[-1] - run.plain_db]


def tuning(size: int, each: int, seed: int) -> list[float]:
    ours, mean, *others = (loss_db(rule, size, each * size, seed % 2, seed) for rule in RULES)
    return [ours, *others, mean]


def tuning_states(size: int, count: int, seed: int) -> list[float]:
    rng, meant = np.random.default_rng([seed, size]), np.exp(2j * np.pi * np.arange(count) / count)
    errors = 1j * np.radians(rng.normal(0, 15, count)) + rng.normal(0, 1, count) * np.log(10) / 20
    real, h, direct = meant * np.exp(errors), gaussian(rng, size), (0, 1, 3)[seed % 3] * size**0.5

    def power(mask: np.ndarray) -> float:
        return abs(direct + real[mask] @ h) ** 2

    found = oabf.tune(lambda m: power(m) * 10 ** rng.normal(0, NOISE_DB / 10), size, states=meant)
    best = oabf.solve(h, "oabf-s", direct=direct, states=real).gain
    nominal = oabf.solve(h, "oabf-s", direct=direct, states=meant).mask
    return [db(best / power(found.mask)), db(best / power(nominal))]


class Case(NamedTuple):
    """A trial gives our figure first, and the baseline's last."""

    name: str  # as in docs/performance.md
    trial: Trial
    seeds: int
    baseline: str
    between: str = ""  # a format for the figures between those


def cases() -> Iterator[Case]:
    yield Case("SNR, 16 antennas", combining, 6, "best antenna", "maximum-ratio {:.1f} dB")
    yield Case("SINR, 16 antennas", digital_rejection, 200, "MVDR")
    frames = "best antenna", "{:.1f}% of frames"
    for size, hz in ((16, 0), (8, 2), (16, 2), (64, 2), (8, 8), (16, 8)):
        yield Case(f"receiving, {size}, {hz} Hz", partial(tracking, size, hz, None), 6, *frames)
    for size, hz in ((8, 1), (8, 2), (16, 8)):
        yield Case(f"B210, {size}, {hz} Hz", partial(tracking, size, hz, "b210"), 6, *frames)
    for size, hz in ((8, 0), (16, 0), (8, 2), (16, 2)):
        yield Case(f"transmitting, {size}, {hz} Hz", partial(transmitting, size, hz), 6, *frames)
    rejected = "no rejection", "{:.0f}% within 3 dB, {:.1f}% of frames"
    for size, power_db, seeds in ((8, 10, 24), (8, 20, 100), (12, 20, 24), (16, 20, 12)):
        trial = partial(rejecting, size, power_db, 0, 1)
        yield Case(f"{size}, +{power_db} dB", trial, seeds, *rejected)
    yield Case("12, +10 dB, 0.5 Hz", partial(rejecting, 12, 10, 0.5, 1), 12, *rejected)
    yield Case("12, two at +10 dB", partial(rejecting, 12, 10, 0, 2), 12, *rejected)
    rules = "conditional mean", "majority vote {:.1f} dB, single flips {:.1f} dB"
    for size, each, seeds in ((16, 6, 20), (64, 6, 12), (256, 6, 6), (64, 2, 12), (256, 2, 6)):
        yield Case(f"{size}, {each}N", partial(tuning, size, each), seeds, *rules)
    for size, count, seeds in ((16, 4, 24), (256, 4, 6), (16, 8, 24), (256, 8, 6)):
        trial = partial(tuning_states, size, count)
        yield Case(f"{size}, {count} states", trial, seeds, "true channel, nominal states")


def rows() -> Iterator[Row]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for case in cases():
            results = np.array(
                list(pool.map(case.trial, range(FIRST_SEED, FIRST_SEED + case.seeds)))
            )
            (ours, *between, baseline), each = np.nanmean(results, axis=0), results[:, 0]
            yield Row(
                f"{case.name}; {case.seeds} seeds",
                f"{ours:.2f} dB ({each.min():.2f} to {each.max():.2f})",
                f"{case.baseline} {baseline:.2f} dB; {case.between.format(*between)}".strip("; "),
            )
