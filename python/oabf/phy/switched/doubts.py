"""The likely cause, where a switched array's readings do not bear its model out."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from ...checks import Floats
from .audit import PAYLOAD, Means
from .schedule import NONE
from .silence import Lag


class Check(IntEnum):
    """What a follower measures on the side."""

    UNIT = 0  # one antenna's power, from the patterns
    NOISE = 1  # a sample, under the pilots
    VARIANCE = 2  # of an audit's gain
    UNCHANGED = 3  # what turning all antennas off changes, as a share of the pilot's power
    ALL_ON = 4  # the power under all antennas, by the tracker
    PREDICTED = 5  # a pilot's power, when its mask was chosen
    GOT = 6  # and as it came
    LIKENESS = 7  # of the channel as it was predicted, and as it is known in hindsight
    MOTION = 8  # see `Follower._note_motion`
    SWELL = 9  # a pilot's power just after an audit's weak probe, less the next one's
    PAUSE_EARLY = 10  # the power in the transmitter's pause before a pilot, in its first half
    PAUSE_LATE = 11
    NONE_NOISE = 12  # a sample, with all antennas off
    COUPLING = 13  # between frames: the step in the probes' amplitudes times the pilot's
    NONE_RESIDUAL = 14  # like NONE_NOISE, but never under the truth where a signal leaks
    PATTERN_UNCHANGED = 15  # like UNCHANGED, for the patterns
    SLOW_TONE = 16  # the power of the offsets' steps between patterns, beyond a carrier's leak


POOREST_LEAKAGE = 10 ** (-30 / 20)  # that sound switches are allowed
_LEAST_CHECKS = 120  # so that the first masks, from half an estimate, count for little
_RUN_CHECK = "`gr-oabf check` tells each pin's state"
DEAD = (
    "the switches do nothing: the signal is the same with all antennas off. Are they powered, and "
    f"is their cable on the right pins? {_RUN_CHECK}"
)
LEAKS = (
    "the signal passes with all antennas off: a switch is stuck on, a pin is inverted, or the "
    "stream lags the switches. `gr-oabf check` tells which, and gives the settings"
)


class Doubt(NamedTuple):
    kind: str
    text: str


def spacing_doubt(spacing: int, frame_length: int) -> Doubt:
    return Doubt(
        "spacing",
        f"pilots come every {spacing} samples, but frame_length is {frame_length}: give "
        "oabf.frame_length the framer's own arguments, probes and gap included",
    )


class Evidence(NamedTuple):
    """Of the latest second or two."""

    powers: Means  # by role
    checks: Means
    lag: Lag | None
    tracked: Floats  # each antenna's mean power, by the tracker
    fades: float  # about how often the channel has changed wholly
    leakage: float
    is_rationed: bool  # whether the device's queue allows probes in only some frames
    settling: int
    delay: int


def find_doubt(seen: Evidence) -> Doubt | None:
    """The earlier a cause comes here, the more of the later ones' signs it brings with it."""
    for kind, test in _TESTS.items():
        if text := test(seen):
            return Doubt(kind, text)
    return None


def _lag(seen: Evidence) -> str | None:
    if not (lag := seen.lag):
        return None
    # The silence is centred on the middle of a switch's move, and the delay ends at its start.
    delay = max(0, seen.delay + lag.samples - seen.settling // 4)
    if abs(delay - seen.delay) < seen.settling // 2:
        slow = "the switches are slower than settling allows for: `gr-oabf check` measures them"
        return slow if lag.dies_away else None
    return (
        f"the stream lags the switches by about {delay} samples, and switch_delay is {seen.delay}: "
        f"set switch_delay={delay}"
    )


def _dead(seen: Evidence) -> str | None:
    counts, means, _ = seen.checks
    # With all pins inverted, "all off" may be much like the payload's mask, but no pattern is.
    changes = means[[Check.UNCHANGED, Check.PATTERN_UNCHANGED]]
    return DEAD if counts[Check.UNCHANGED] >= 2 and (changes < 0.25).all() else None


def _leaks(seen: Evidence) -> str | None:
    (counts, powers, _), means = seen.powers, seen.checks.means
    leakage = max(seen.leakage, POOREST_LEAKAGE)
    allowed = 0.02 * means[Check.UNIT] + 4 * leakage**2 * np.nan_to_num(means[Check.ALL_ON])
    if not (
        counts[NONE] >= 2
        and powers[NONE] > allowed + 12 * means[Check.VARIANCE] / math.sqrt(counts[NONE])
    ):
        return None
    singles = powers[:PAYLOAD]
    if np.isfinite(singles).all() and singles.min() < 0.01 * powers[NONE]:
        return (
            f"the pin of antenna {singles.argmin()} seems to be inverted: the signal passes with "
            "all antennas off, and stops when that one is turned on. Set active_low for it. "
            f"{_RUN_CHECK}"
        )
    return LEAKS


def _chance(count: float, samples: int) -> float:
    """The factor by which a mean power all but never strays, even in filtered noise."""
    return math.exp(6 * math.sqrt(2 / samples / count)) if count else math.inf


def _agc(seen: Evidence) -> str | None:
    """A quick one raises the noise during each silence, and a slow one the pilot that follows."""
    (counts, means, variances), powers = seen.checks, seen.powers
    steps = 2 * powers.variances[PAYLOAD] * powers.counts[PAYLOAD]  # from pilot to pilot, squared
    swell = means[Check.SWELL] - 6 * math.sqrt(steps / max(counts[Check.SWELL], 1))
    is_slow = counts[Check.SWELL] >= 2 and swell > 0.015 * powers.means[PAYLOAD]
    coupling = -means[Check.COUPLING] - 7 * math.sqrt(variances[Check.COUPLING])
    least = 0.01 * math.sqrt(abs(powers.means[PAYLOAD] * means[Check.UNIT]))
    is_slow = is_slow or (counts[Check.COUPLING] > 50 and coupling > least)
    early, late, none = means[[Check.PAUSE_EARLY, Check.PAUSE_LATE, Check.NONE_NOISE]].tolist()
    by_few, by_many = _chance(counts[Check.NONE_NOISE], 50), _chance(counts[Check.PAUSE_LATE], 10)
    is_quick = none > 1.1 * by_few * by_many * min(early, means[Check.NOISE]) > 0
    if not (is_slow or is_quick or by_few * none > late > 1.01 * by_many * early > 0):
        return None
    return (
        "the receiver's gain rises whenever the signal falls, so an AGC is undoing the switches: "
        "turn it off in the radio, or put it after this block"
    )


def _interferer(seen: Evidence) -> str | None:
    counts, means, _ = seen.checks
    ringing = 0.003 * seen.powers.means[PAYLOAD]  # a filter's, in the transmitter's pause
    bar = 1.5 * _chance(counts[Check.NONE_NOISE], 50) * _chance(counts[Check.PAUSE_LATE], 20)
    in_pause = means[Check.PAUSE_LATE] + np.fmax(means[Check.SLOW_TONE], 0)
    if in_pause > bar * means[Check.NONE_RESIDUAL] + ringing:
        return (
            "an interferer, or noise from before the switches, comes in through the antennas: set "
            "reject_interference, or move to a free frequency"
        )
    return None


def _unheard(seen: Evidence) -> str | None:
    if len(powers := seen.tracked) < 2 or seen.checks.counts[Check.GOT] < _LEAST_CHECKS:
        return None
    # A sound antenna may lie in a fade. The more the channel has moved, the less deep its mean can.
    looks = 1 + seen.fades
    deepest = max(special.gammaincinv(looks, 1e-6) / looks, 2e-3 / len(powers))
    if not powers.min() < min(deepest, 0.03) * powers.mean():
        return None
    return (
        f"antenna {powers.argmin()} is not heard: its switch is stuck open, its cable is off, or "
        f"it stands in a deep null. {_RUN_CHECK}"
    )


def _too_fast(seen: Evidence) -> str | None:
    """No one sign shows it for every array and device, and none of these is brought on by noise."""
    (counts, means, variances), size = seen.checks, len(seen.powers.means[:PAYLOAD])
    # Faulty switches bring the same signs, so it waits a while for the probes that tell those.
    least = _LEAST_CHECKS * (1 if seen.powers.counts[NONE] >= 2 else 2.5)
    if counts[Check.GOT] < least or size < 2:
        return None
    is_unforeseen = (means[Check.LIKENESS] * size - 1) / (size - 1) < (0.4 if size >= 8 else 0.2)
    falls_short = means[Check.GOT] < (0.6 if size >= 16 else 0.45) * means[Check.PREDICTED]
    moves = means[Check.MOTION] - 3 * math.sqrt(variances[Check.MOTION]) > means[Check.UNIT]
    if not (is_unforeseen or falls_short or moves):
        return None
    cure = (
        "use a device with a deeper queue, such as an X310"
        if seen.is_rationed
        else "shorten the lead, if the host allows it"
    )
    return f"the channel moves too fast for this device, so the masks come too late: {cure}"


_TESTS = {
    "lag": _lag,
    "dead": _dead,
    "leaks": _leaks,
    "interferer": _interferer,
    "agc": _agc,
    "unheard": _unheard,
    "too fast": _too_fast,
}
