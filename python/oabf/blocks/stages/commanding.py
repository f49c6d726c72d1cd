"""From a switched array's commands and doubts to messages and the log."""

from typing import Any, Protocol

import numpy as np

from ... import checks
from ...checks import InputError
from ...hardware.devices import find_device
from ...phy.switched.audit import ArrayReport
from ...phy.switched.commands import Commands
from ...phy.switched.doubts import Doubt
from ..runtime.keys import AT, CSI, DECIDED, DOUBT, GAIN_DB, GAIN_ERROR_DB, MASK
from ..runtime.messages import Messages

_LONGEST_LEAD = 1 << 24  # samples
_NEWS_EVERY = 5  # leads


class Controlled(Protocol):
    commands: Commands

    @property
    def doubt(self) -> Doubt | None: ...

    def report(self, lately: bool = False) -> ArrayReport: ...


class Commanding:
    """Now and then, and when the doubt changes, a command carries the news for the live view."""

    def __init__(self, messages: Messages) -> None:
        self._outlet, self._log = messages.outlet(MASK), messages.log
        self._doubt: Doubt | None = None
        self._news_at: int | None = None

    def send(self, array: Controlled) -> None:
        commands, doubt = array.commands, array.doubt
        if (doubt and doubt.kind) != (self._doubt and self._doubt.kind):
            self._doubt, self._news_at = doubt, None
            if doubt:
                self._log.recurring(doubt.kind, doubt.text)
        if self._news_at is None or abs(commands.now - self._news_at) > _NEWS_EVERY * commands.lead:
            self._publish(commands, len(commands.issued) - 1, {})
            if commands.issued:
                report, self._news_at = array.report(lately=True), commands.now
                news = {GAIN_DB: report.gain_db, GAIN_ERROR_DB: report.gain_error_db}
                self._publish(
                    commands,
                    1,
                    {k: np.array([v]) for k, v in news.items()} | {DOUBT: [report.doubt]},
                )
        self._publish(commands, len(commands.issued), {})

    def _publish(self, commands: Commands, count: int, news: dict[str, Any]) -> None:
        if count > 0:
            ats, masks, channels, decided = map(list, zip(*commands.issued[:count], strict=True))
            del commands.issued[:count]
            moves = [max(at - commands.delay, now) for at, now in zip(ats, decided, strict=True)]
            times = {AT: np.array(moves, np.uint64), DECIDED: np.array(decided, np.uint64)}
            self._outlet.send_pdus(masks, times | {CSI: channels} | news)


def lead_samples(samples: int, seconds: float | None, sample_rate: float | None) -> int:
    if seconds is None:
        return checks.integer("lead", samples, 2, _LONGEST_LEAD)
    if sample_rate is None:
        raise InputError("lead_seconds needs sample_rate")
    rate = checks.number("sample_rate", sample_rate, 1, 1e10)
    return round(rate * checks.number("lead_seconds", seconds, 2 / rate, _LONGEST_LEAD / rate))


def queue_depth_of(queue_depth: int | str | None) -> int | None:
    if isinstance(queue_depth, str):
        return find_device(queue_depth, "queue_depth").queue_depth
    return None if queue_depth is None else checks.integer("queue_depth", queue_depth, 2, 1 << 12)
