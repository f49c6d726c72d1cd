"""Pilots, pulses and frames."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks, kernels
from ...checks import InputError, Samples

QPSK = (np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / np.sqrt(2)).astype(np.complex64)
ROLLOFF = 0.35
PULSE_SYMBOLS = 12  # cutting the pulse to this length leaves interference under -45 dB
_NOTHING = np.empty(0, np.complex64)
_PILOT_CANDIDATES = 32
MAX_PROBES = 64
PROBE_GUARD = 56  # samples in which switches can settle: at a slot's start, and after the last
_PROBE_RAMP = 4  # samples at each end of a slot, which keep it within the pilot's band


def qpsk(length: int, seed: int = 0) -> Samples:
    """Random QPSK symbols of unit power: a payload that both ends of a link can know."""
    length = checks.integer("length", length, 1, checks.MAX_FRAME_LENGTH)
    return _symbols(length, [0, checks.seed(seed)])


def pilot(length: int = 128, samples_per_symbol: int = 1, seed: int = 0) -> Samples:
    """A pilot of `length` QPSK symbols, as it appears in the samples.

    It is chosen for low sidelobes and, unlike a chirp, keeps delay and frequency offset apart.
    With pulse shaping it is 12 symbols longer. Another seed gives another pilot.
    """
    sps = check_samples_per_symbol(samples_per_symbol)
    longest = checks.MAX_PILOT_LENGTH // sps - (PULSE_SYMBOLS if sps > 1 else 0)
    length, seed = checks.integer("length", length, 8, longest), checks.seed(seed)
    candidates = np.array([_symbols(length, [1, seed, k]) for k in range(_PILOT_CANDIDATES)])
    sidelobes = np.fft.ifft(np.abs(np.fft.fft(candidates, 2 * length)) ** 2)[:, 1:length]
    # Whole numbers, so that rounding cannot make two machines choose differently.
    worst = np.round(np.abs(sidelobes) ** 2).max(axis=1)
    return shape(candidates[np.argmin(worst)], sps)


def frame_length(
    pilot: ArrayLike,
    payload_length: int,
    samples_per_symbol: int = 1,
    gap: int = 0,
    probes: int = 0,
) -> int:
    """The samples in one frame of a framer with these arguments."""
    sps = check_samples_per_symbol(samples_per_symbol)
    symbols = checks.integer("payload_length", payload_length, 1, checks.MAX_FRAME_LENGTH)
    gap = checks.integer("gap", gap, 0, checks.MAX_FRAME_LENGTH)
    samples = check_pilot(pilot)
    length = len(samples) + shaped_length(symbols, sps) + gap + len(probe_slots(samples, probes))
    if length > checks.MAX_FRAME_LENGTH:
        raise InputError(
            f"payload_length makes frames of {length} samples; "
            f"the limit is {checks.MAX_FRAME_LENGTH}"
        )
    return length


class FrameMaker:
    """Pilot, shaped payload, gap and probes."""

    def __init__(self, pilot: ArrayLike, symbols: int, sps: int, gap: int, probes: int) -> None:
        self.length = frame_length(pilot, symbols, sps, gap, probes)
        self.pilot, self.symbols, self.sps = check_pilot(pilot), int(symbols), int(sps)
        self._ending = np.pad(probe_slots(self.pilot, probes), (int(gap), 0))

    def make(self, symbols: Samples) -> Samples:
        """A frame for each row, one after another. A short one ends with its payload."""
        ending = self._ending if symbols.shape[1] == self.symbols else _NOTHING
        return kernels.shape_pulses(self.pilot, symbols, _branches(self.sps), ending)


def probe_slot(pilot: Samples) -> Samples:
    """The middle of the pilot, backwards and conjugated: the same band and power, but no likeness.

    It follows from the pilot alone, so the receiver needs no other setting to know it.
    """
    length = PROBE_GUARD + max(48, len(pilot) // 6)
    slot = np.resize(pilot[::-1].conj()[max(0, (len(pilot) - length) // 2) :], length)
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1
    return (slot * np.sin(np.pi / 2 * np.minimum(edge / (_PROBE_RAMP + 1), 1)) ** 2).astype(
        np.complex64
    )


def probe_slots(pilot: Samples, probes: int) -> Samples:
    """The end of a frame: the slots, and silence in which the switches return for the pilot."""
    count = checks.integer("probes", probes, 0, MAX_PROBES)
    return np.pad(np.tile(probe_slot(pilot), count), (0, PROBE_GUARD if count else 0))


def check_pilot(values: ArrayLike) -> Samples:
    samples = checks.samples("pilot", values, 8, checks.MAX_PILOT_LENGTH)
    if (samples == samples[0]).all():
        raise InputError("pilot must vary: a constant cannot be told from a DC offset")
    return samples


def check_samples_per_symbol(value: int) -> int:
    return checks.integer("samples_per_symbol", value, 1, 16)


def check_constellation(constellation: object) -> Samples:
    """Points in the order of their bits, from a sequence or a GNU Radio constellation."""
    if constellation is None:
        return QPSK
    points = getattr(constellation, "points", lambda: constellation)()
    return checks.samples("constellation", points, 0, 4096)  # type: ignore[arg-type]


def shaped_length(symbols: int, sps: int) -> int:
    return symbols if sps == 1 else (symbols + PULSE_SYMBOLS) * sps


def first_symbol(pilot: Samples, sps: int) -> int:
    """The sample of a frame at which the first payload symbol peaks."""
    return len(pilot) + shaped_length(0, sps) // 2


def shape(symbols: Samples, sps: int) -> Samples:
    """Root-raised-cosine pulses of unit energy, tails included, so that frames never overlap."""
    if sps == 1:
        return symbols
    return kernels.shape_pulses(_NOTHING, symbols[None], _branches(sps), _NOTHING)


@lru_cache
def _branches(sps: int) -> NDArray[np.float32]:
    return np.append(pulses(sps, 1)[0], np.zeros(sps - 1, np.float32)).reshape(-1, sps)


@lru_cache
def pulses(sps: int, phases: int) -> NDArray[np.float32]:
    """The pulse at `phases` even steps of delay across one sample."""
    if sps == 1:
        return np.ones((1, 1), np.float32)
    samples = np.arange(PULSE_SYMBOLS * sps + 1) - np.arange(phases)[:, None] / phases
    t = samples / sps - PULSE_SYMBOLS / 2
    # The usual formula, written with sincs so that it has no 0/0.
    edges = sum(
        np.cos(np.pi * (t + side / 4)) * np.sinc(ROLLOFF * t + side / 4) for side in (1, -1)
    )
    taps = (1 - ROLLOFF) * np.sinc((1 - ROLLOFF) * t) + ROLLOFF * edges
    return (taps / np.linalg.norm(taps[0])).astype(np.float32)


def _symbols(length: int, entropy: list[int]) -> Samples:
    # A bit generator's raw stream is the same in every NumPy version; its distributions are not.
    return QPSK[np.random.PCG64(entropy).random_raw(length) >> np.uint64(62)]
