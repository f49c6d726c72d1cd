"""Which masks to read, and what they say of each pin.

The pins' polarity is the mask under which the array goes dark, and each antenna's level is what
comes when it alone is lit. Both are read directly, so a channel that moves a little does no harm.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...checks import Floats, Mask
from ...phy.switched.silence import MAX_DELAY
from ...tuning.power_fit import fit_powers
from .listening import Ear, Edge

OK, INVERTED, DEAD, UNSURE = "ok", "inverted", "dead", "unsure"

_SIGMAS = 6
_CONTROLS = 4  # trials that flip no pin, to show what chance does
_FAINTEST = 2e-3  # of the mean antenna's power: a pin is dead only if it could not hide this much
_DARK = 0.1  # of the mean antenna's power
# By how many dB a mask must be darker than all pins low, to be believed. Some subset of the
# antennas always cancels the leakage a little, and a switch that is stuck on, by chance.
_ONE_OR_ALL_DB, _TWO_DB, _SEVERAL_DB, _BESIDE_A_DEAD_PIN_DB, _CLEARLY_DB = 13, 18, 24, 20, 2
_BY_CHANCE, _DARKER_DB = 0.003, 7


class Wiring(NamedTuple):
    pins: list[str]
    levels_db: Floats  # over the mean antenna; NaN where it is not known
    isolation_db: float
    is_bound: bool  # whether the isolation is only known to be that or better
    edge: Edge | None
    notes: list[str]
    is_usable: bool = False  # whether settings alone can make the array work, less any dead pins


class _Trials(NamedTuple):
    base: float  # its power
    changes: Floats  # by flipping each pin
    error: float  # of each change


def first_masks(size: int) -> Mask:
    """Some of these let a signal through, whatever the wiring."""
    return np.array(
        [np.ones(size), *(np.random.default_rng(0).random((4, size)) < 0.5), np.zeros(size)], bool
    )


def check_wiring(ear: Ear, size: int) -> Wiring:
    masks = _survey(size)
    powers = ear.powers(masks)
    lit = masks[np.argsort(-powers)[: (len(masks) + 1) // 2]]
    fit = fit_powers(masks, np.maximum(powers, 1e-6 * powers.max()), softening=0.05)
    candidates, darkness = _darkest(ear, masks, powers, fit.h, fit.direct, lit[0])
    dark = candidates[np.argmin(_costs(candidates, darkness, 0))]

    alone = _flip(ear, dark, range(size), 3, lit[0])
    is_dark = alone.base < _DARK * alone.changes.mean()
    levels = np.maximum(alone.changes, 0) if is_dark else np.abs(fit.h) ** 2
    pins = _movement(ear, alone, levels.mean(), lit)
    if OK not in pins:
        note = (
            "No pin changes the signal. Are the switches powered, and is their cable on these pins?"
        )
        notes = [note if DEAD in pins else _TOO_NOISY]
        return Wiring(
            pins, np.full(size, np.nan), 0 if DEAD in pins else math.nan, False, None, notes
        )

    notes = [_TOO_NOISY] * (UNSURE in pins)
    costs = _costs(
        candidates, darkness, _BESIDE_A_DEAD_PIN_DB * (pins.count(OK) < size), levels.mean()
    )
    dark, leaks = candidates[costs.argmin()], darkness[costs.argmin()] > _DARK * levels.mean()
    # Two inverted pins whose antennas cancel look just like sound ones that cancel the leakage.
    is_darker = darkness * 10 ** (_DARKER_DB / 10) < darkness[costs.argmin()]
    is_rival = is_darker & (candidates.sum(axis=1) <= 2) & (DEAD not in pins)
    is_open = (candidates[is_rival | (costs < costs.min() + _CLEARLY_DB)] != dark).any(axis=0)
    if leaks and pins.count(OK) == size:
        is_open[:] = True
        notes.append(
            "No mask turns the signal off, so the pins' polarity cannot be told. Does it reach the "
            "receiver by another way? Move the transmitter away, or lower its gain."
        )
    elif is_open.any():
        notes.append(
            "Either of two masks may be the one that turns all off. Move the transmitter, and "
            "check again."
        )
    pins = [
        state if state != OK else UNSURE if is_open[j] else INVERTED if dark[j] else OK
        for j, state in enumerate(pins)
    ]
    if DEAD in pins:
        notes.append(
            "Signal passes with all switches off, so a dead pin's switch is stuck on. Mend it, and "
            "check again, as it may hide an inverted pin."
            if leaks
            else "A dead pin's switch stays off, or the cable of its pin or its antenna is off."
        )

    edge, rounds = ear.edge(dark, lit[0], ~dark, 30)
    if edge.delay > MAX_DELAY:
        note = (
            f"The stream lags the pins by {edge.delay} samples, and at most {MAX_DELAY} can be "
            "allowed for. Use a shorter filter."
        )
        return Wiring([UNSURE] * size, np.full(size, np.nan), math.nan, False, edge, [note])
    levels = np.where([state == DEAD for state in pins], np.nan, levels)
    with np.errstate(divide="ignore"):
        levels_db = 10 * np.log10(levels / np.nanmean(levels))
    isolation = (math.nan, False) if leaks and DEAD in pins else _isolation(rounds)
    return Wiring(pins, levels_db, *isolation, edge, notes, not (leaks or UNSURE in pins))


_TOO_NOISY = (
    "The signal is too weak or too unsteady to tell a dead pin from a weak antenna. Raise the "
    "transmit gain, and keep everything still."
)


def _survey(size: int) -> Mask:
    """None, each one, each two and all, in an order that no drift could mimic."""
    chosen = [c for k in {0, 1, 2, size} for c in itertools.combinations(range(size), k)]
    masks = np.array([np.isin(np.arange(size), each) for each in chosen])
    return np.random.default_rng(0).permutation(np.tile(masks, (1 + 12 // len(masks), 1)))


def _costs(masks: Mask, powers: Floats, further_db: float, level: float = 0) -> Floats:
    """In dB. The lowest is the likeliest to be the mask that turns every antenna off."""
    counts, size = masks.sum(axis=1), masks.shape[1]
    odds = np.select(
        [(counts == 1) | (counts == size), counts == 2], [_ONE_OR_ALL_DB, _TWO_DB], _SEVERAL_DB
    )
    # But where chance would hardly ever leave so little, being clearly darker is enough.
    rivals = np.array([math.comb(size, count) for count in counts])
    odds = np.where(rivals * powers < _BY_CHANCE * counts * level, _DARKER_DB, odds)
    return 10 * np.log10(powers) + (counts > 0) * (odds + further_db)


def _darkest(
    ear: Ear, masks: Mask, powers: Floats, h: np.ndarray, direct: complex, lit: Mask
) -> tuple[Mask, Floats]:
    """The masks that may be dark, as read or as fitted, and their powers when read again."""
    size, floor = masks.shape[1], 1e-6 * powers.max()
    every = (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(bool)
    read = masks[np.argsort(_costs(masks, np.maximum(powers, 100 * floor), 0))[:4]]
    fitted = every[np.argsort(np.abs(direct + every @ h))[:3]]
    candidates = np.unique(np.vstack([every[0], read, fitted]), axis=0)
    turns = [mask for k, each in enumerate(candidates) for mask in [lit] * (k % 3 == 0) + [each]]
    again = ear.powers(np.array(turns * 8)).reshape(8, -1)
    again = again[:, [mask is not lit for mask in turns]]
    # What cannot be told from nothing counts as just above it.
    unheard = 1.5 * again[:, np.argmin(again.mean(axis=0))].std(ddof=1) / math.sqrt(len(again))
    return candidates, np.maximum(again.mean(axis=0), max(unheard, floor))


def _flip(ear: Ear, base: Mask, pins: range | list[int], repeats: int, lit: Mask) -> _Trials:
    """Each flip lies between two readings of the base, whose mean takes any steady drift out."""
    flips = [*(np.arange(len(base)) == pin for pin in pins), *[base & False] * _CONTROLS]
    turns = [lit, base, *(mask for flip in flips for mask in (base ^ flip, base))]
    powers = ear.powers(np.array(turns * repeats)).reshape(repeats, -1)
    bases = powers[:, 1::2]
    changes = powers[:, 2::2] - (bases[:, 1:] + bases[:, :-1]) / 2
    error = math.sqrt(np.mean(changes[:, -_CONTROLS:] ** 2) / repeats)
    return _Trials(max(float(bases.mean()), 0), changes[:, :-_CONTROLS].mean(axis=0), error)


def _movement(ear: Ear, alone: _Trials, level: float, lit: Mask) -> list[str]:
    """OK for each pin that changes the signal, and DEAD for one that would, had it an antenna."""
    moves = np.abs(alone.changes) > _SIGMAS * alone.error + 1e-4 * level
    states = [OK if each else UNSURE for each in moves]
    if not (suspects := np.flatnonzero(~moves).tolist()):
        return states
    # Beside a strong sum, a weak antenna shows in the amplitude, unless it is at right angles.
    bases = lit[np.linspace(0, len(lit) - 1, 4).round().astype(int)]
    trials = [_flip(ear, base, suspects, 2 if len(suspects) < 4 else 1, base) for base in bases]
    scales = np.array([2 * math.sqrt(each.base + each.error) + 1e-30 for each in trials])
    steps = np.array([each.changes for each in trials]) / scales[:, None]
    variance = np.mean((np.array([each.error for each in trials]) / scales) ** 2)
    faintest = _FAINTEST * level if moves.any() else 0.02 * min(each.base for each in trials)
    for pin, mean_square in zip(suspects, np.mean(steps**2, axis=0), strict=True):
        in_the_dark = abs(alone.changes[pin]) + 3 * alone.error + alone.base
        at_most = min(
            (math.sqrt(alone.base) + math.sqrt(in_the_dark)) ** 2, 2 * (mean_square + 2 * variance)
        )
        if mean_square > 8 * variance + 2e-5 * level:
            states[pin] = OK
        elif at_most < faintest:
            states[pin] = DEAD
    return states


def _isolation(rounds: Floats) -> tuple[float, bool]:
    """All on over all off."""
    off, on = rounds[:, ::2].ravel(), rounds[:, 3].mean()
    error = off.std(ddof=1) / math.sqrt(len(off))
    is_bound = bool(off.mean() < 3 * error)
    leak = max(off.mean(), 0) + 2 * error if is_bound else off.mean()
    return (10 * math.log10(on / leak) if on > 0 < leak else math.nan), is_bound
