"""`tune`, against the wire that it waits for and against the plain rules."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio.oabf import solve
from gnuradio.oabf.channels.fading import gaussian
from gnuradio.oabf.commands.figures.tuning_rules import NOISE_DB, loss_db
from gnuradio.oabf.tuning.from_log import fit_log

from .timing import Row, interleaved, seconds

WIRE_SECONDS = 10  # for 1536 masks of 256 elements at 115,200 baud


def loss_from_log_db(size: int, readings: int, direct_size: float, seed: int) -> float:
    rng = np.random.default_rng([seed, size])
    h, direct = gaussian(rng, (size,)), direct_size * size**0.5
    masks = rng.random((readings, size)) < 0.5
    noise = 10 ** (rng.normal(0, NOISE_DB, readings) / 10)
    mask = fit_log(masks, np.abs(direct + masks @ h) ** 2 * noise, False).mask
    return 10 * np.log10(solve(h, "oabf-s", direct=direct).gain / abs(direct + mask @ h) ** 2)


def strong_direct_rows() -> Iterator[Row]:
    ways = partial(loss_db, "tune"), loss_from_log_db, partial(loss_db, "conditional sample mean")
    for size, trials in ((64, 12), (256, 6)):
        for each, direct in [*((6, k) for k in (0, 1, 3, 5, 10)), (2, 3), (2, 10)]:
            live, logged, plain = (
                np.mean([way(size, each * size, direct, 9000 + k) for k in range(trials)])
                for way in ways
            )
            work = (
                f"tune's loss, N = {size}, {each}N, direct {direct}√N, live / log; conditional mean"
            )
            allowed = 0.3 if each == 6 and direct < 10 else plain + 0.2
            yield Row(
                work,
                f"{live:.2f} / {logged:.2f} dB",
                f"{plain:.2f} dB",
                max(live, logged) / allowed,
                at_most=1,
            )


def rows() -> Iterator[Row]:
    (spent,) = interleaved(partial(seconds, partial(loss_db, "tune", 256, 1536, True, 0)), rounds=3)
    yield Row(
        "tune, N = 256, computing; the wire",
        f"{spent:.2f} s",
        "10 s",
        spent / WIRE_SECONDS,
        at_most=0.2,
    )
    yield from strong_direct_rows()
