"""The manual's accuracy figures: means over seeds that no test uses, each beside a baseline."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.commands.demo import link
from gnuradio.oabf.commands.figures.tuning_rules import NOISE_DB, RULES, loss_db

from tests.support.interfered import WAVEFORMS, interfered
from tests.support.reference import db, gaussian
from tests.support.switched import FRAME, SECOND, closed_loop
from tests.support.transmitting import transmitted

from .timing import Row

FIRST_SEED = 7000
Trial = Callable[[int], list[float]]


def combining(seed: int) -> list[float]:
    result = link.simulate(16, 0, 300, seed, None, lambda _: None)
    snrs = {row.scheme: row.measured.snr_db for row in result.rows}
    return [snrs[scheme] for scheme in ("oabf-t", "selection", "maximum-ratio")]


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


def rejecting(size: int, power_db: float, doppler: float, seed: int) -> list[float]:
    run = interfered(seed, size, power_db, [WAVEFORMS[seed % 4]], doppler, 1.2 if doppler else 0.85)
    late = slice(round(0.7 * SECOND / FRAME), None)
    delivered = run.arrived[late].mean() if run.best_db[late].mean() >= 3 else np.nan
    loss = run.loss_db()
    return [loss, 100 * (loss < 3), 100 * delivered, run.best_db[-1] - run.plain_db]


def tuning(size: int, each: int, seed: int) -> list[float]:
    return [loss_db(rule, size, each * size, seed % 2, seed) for rule in RULES]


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


def mean_row(pool: Executor, work: str, trial: Trial, seeds: int, ours: str, others: str) -> Row:
    """`ours` and `others` are formats for the means. The first figure gets its range too."""
    results = np.array(list(pool.map(trial, range(FIRST_SEED, FIRST_SEED + seeds))))
    means, first = np.nanmean(results, axis=0), results[:, 0]
    lead = f"{means[0]:.2f} dB ({first.min():.2f} to {first.max():.2f})"
    return Row(f"{work}; {seeds} seeds", lead + ours.format(*means), others.format(*means))


def rows() -> Iterator[Row]:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        row, frames = partial(mean_row, pool), (", {1:.1f}% of frames", "best antenna {2:.1f} dB")
        digital = "selection {1:.2f}, maximum-ratio {2:.2f} dB"
        yield row("SNR of oabf-t, N = 16", combining, 6, "", digital)
        yield row("SINR at +20 dB, N = 16", digital_rejection, 200, "", "MVDR {1:.1f} dB")
        deep = [(n, hz, None) for hz in (0, 2, 8) for n in (8, 16)]
        for case in [*deep, (64, 2, None), (8, 1, "b210"), (8, 2, "b210"), (16, 8, "b210")]:
            work = "tracking loss, N = {}, {} Hz, queue {}".format(*case)
            yield row(work, partial(tracking, *case), 6, *frames)
        for link_case in ((8, 0), (16, 0), (8, 2), (16, 2)):
            work = "transmitting loss, N = {}, {} Hz".format(*link_case)
            yield row(work, partial(transmitting, *link_case), 6, *frames)
        rejected = ", {1:.0f}% within 3 dB, {2:.1f}% of frames", "exact plain mask {3:.0f} dB"
        for *scene, seeds in (
            (8, 10, 0, 12),
            (8, 20, 0, 24),
            (12, 20, 0, 12),
            (16, 20, 0, 8),
            (8, 10, 0.5, 8),
        ):
            work = "rejecting loss, N = {}, +{} dB, {} Hz".format(*scene)
            yield row(work, partial(rejecting, *scene), seeds, *rejected)
        rules = "mean {1:.1f}, vote {2:.1f}, flips {3:.1f} dB"
        for each in (6, 2):
            for size, seeds in ((16, 20), (64, 12), (256, 6)):
                work = f"tune's loss, N = {size}, {each}N"
                yield row(work, partial(tuning, size, each), seeds, "", rules)
        for count in (4, 8):
            for size, seeds in ((16, 24), (64, 12), (256, 6)):
                work = f"tune's loss, N = {size}, {count} states, 6N"
                nominal = "true channel, nominal states {1:.2f} dB"
                yield row(work, partial(tuning_states, size, count), seeds, "", nominal)
