"""`tune`, against the wire that it waits for and against the plain rules."""

from collections.abc import Iterator
from functools import partial

from gnuradio.oabf.commands.figures.tuning_rules import RULES, loss_db, mean_loss_db

from .timing import Row, interleaved, seconds

WIRE_SECONDS = 10  # for 1536 masks of 256 elements at 115,200 baud


def rows() -> Iterator[Row]:
    (spent,) = interleaved(partial(seconds, partial(loss_db, "tune", 256, 1536, True, 0)), rounds=3)
    yield Row(
        "tune, N = 256, computing; the wire",
        f"{spent:.2f} s",
        "10 s",
        spent / WIRE_SECONDS,
        at_most=0.2,
    )
    for size, trials in ((16, 20), (64, 12), (256, 6)):
        for each in (2, 6):
            ours, *others = (
                f"{mean_loss_db(rule, size, each * size, trials):.2f}" for rule in RULES
            )
            yield Row(
                f"tune's loss, N = {size}, {each}N; mean, vote, flips",
                f"{ours} dB",
                " / ".join(others),
            )
