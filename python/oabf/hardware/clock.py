"""A radio's time, and whether a stream has gone on unbroken."""

import math
from typing import NamedTuple

_ROUND_DIGITS = 5  # of a rate that someone would choose, such as 30.72e6
_LEAST_INFERRED = 30e3  # samples a second; below it, short captures far apart are far likelier


class Time(NamedTuple):
    """Seconds in two parts, since one double cannot hold a sample's time on a PC clock."""

    whole: int
    fraction: float

    def plus(self, seconds: float) -> "Time":
        carry = math.floor(self.fraction + seconds)
        return Time(self.whole + carry, self.fraction + seconds - carry)

    def since(self, earlier: "Time") -> float:
        return (self.whole - earlier.whole) + (self.fraction - earlier.fraction)


class StreamClock:
    """Follows what a source says of its time, rate and frequency, port by port.

    Some sources repeat these all the time, and others only after a gap or a retune. Where no rate
    is stated, the times themselves give it: once two steps agree, or one shows a round number.
    """

    def __init__(self) -> None:
        self._stated_rate: float | None = None
        self._inferred_rate: float | None = None
        self.guessed_rate: float | None = None  # one that only the times have shown
        self._last_steps: dict[int, float] = {}  # the rate that each port's last step showed
        self._times: dict[int, tuple[int, Time]] = {}
        self._frequencies: dict[int, float] = {}

    def reset(self) -> None:
        self._times.clear()
        self._last_steps.clear()
        self._frequencies.clear()

    def assume_rate(self, rate: float) -> None:
        """For a block that is told the rate. What the stream states or shows goes before it."""
        self._inferred_rate = rate

    def on_time(self, port: int, sample: int, time: Time) -> int | None:
        """The samples that were lost before this one: 0 if the clock goes on, None if unknown."""
        last = self._times.get(port) or next(iter(self._times.values()), None)
        self._times[port] = sample, time
        if last is None:
            return None
        samples, seconds = sample - last[0], time.since(last[1])
        if self._stated_rate is None and samples > 0 and seconds > 0:
            self._infer_rate(port, samples, seconds)
        if (rate := self.rate) is None:
            return 0 if samples == seconds == 0 else None
        lost = seconds * rate - samples
        return round(lost) if -0.5 < lost < 1e18 else None

    def _infer_rate(self, port: int, samples: int, seconds: float) -> None:
        rate, before = samples / seconds, self._last_steps.get(port)
        self._last_steps[port], assumed = rate, self._inferred_rate
        if rate < _LEAST_INFERRED:
            return
        if before is not None and abs(seconds * before - samples) < 0.5:
            # Equal gaps at equal distances agree too, but show a lower rate than the true one.
            self._inferred_rate = max(rate, self._inferred_rate or 0)
        elif before is None and self._inferred_rate is None:
            rounded = float(f"{rate:.{_ROUND_DIGITS}g}")
            self._inferred_rate = rounded if math.isclose(rate, rounded, rel_tol=1e-9) else None
        if self._inferred_rate and not math.isclose(
            self._inferred_rate, assumed or 0, rel_tol=1e-3
        ):
            self.guessed_rate = self._inferred_rate

    @property
    def rate(self) -> float | None:
        return self._stated_rate or self._inferred_rate

    def on_rate(self, rate: float) -> bool:
        """Whether the rate has changed."""
        before, self._stated_rate = self._stated_rate, rate
        return before is not None and not math.isclose(before, rate, rel_tol=1e-9)

    def on_frequency(self, port: int, frequency: float) -> bool:
        """Whether this is a retune. A first frequency in mid-stream is taken for one."""
        before, self._frequencies[port] = self._frequencies.get(port), frequency
        return before != frequency
