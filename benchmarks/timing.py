"""Interleaved medians, and the rows that report them."""

import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str = ""
    ratio: float | None = None
    at_least: float | None = None  # ratio is how many times faster we are
    at_most: float | None = None  # ratio is how many times more we take

    @property
    def holds(self) -> bool | None:
        if self.ratio is None or (self.at_least is None and self.at_most is None):
            return None
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(measure: Callable[[], float]) -> Callable[[], float]:
    """The time at the joint rate of two runs that share nothing: what two cores are worth now."""

    def both() -> float:
        with ThreadPoolExecutor(2) as pool:
            return 1 / sum(pool.map(lambda _: 1 / measure(), range(2)))

    return both


def interleaved(*measures: Callable[[], float], rounds: int = 5) -> list[float]:
    """Each in turn, again and again, so that a busy moment falls on all alike."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def agree(condition: object, what: str) -> None:
    if not condition:
        raise SystemExit(f"bench: the results disagree: {what}")


def took_effect(condition: object, what: str) -> None:
    """A setting that a row claims is read back, since some are accepted and do nothing."""
    if not condition:
        raise SystemExit(f"bench: a setting did not take effect: {what}")
