"""One piece of a Monte Carlo sweep. Its numbers depend on its arguments alone."""

import math
from collections.abc import Sequence
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...beamforming.covariance import sinr_of
from ...beamforming.methods import METHODS, POWER_LIMITS
from ...beamforming.schemes import SCHEMES, scheme_weights, weighted_gain
from ...beamforming.solver import solve
from ...channels.fading import gaussian
from ...channels.model import TrialModel
from ...checks import Complexes, Floats
from ...phy.modem.metrics import qpsk_ber
from .shared_band import REJECTING_SCHEMES, covariance_of, interferer_channels, rejecting_weights

QUANTITIES = "gain", "rate", "outage", "ber", "antennas_on"


class Point(NamedTuple):
    """What a trial is drawn under. The SNRs, schemes and power limits share its trials."""

    antennas: int
    channel: str
    error_db: float  # the estimate's error power, against the channel's; -inf for none
    delay: int  # blocks from the estimate to its use
    interferers: int = 0
    interferer_db: float = 0.0  # each one's power, against the signal's

    def identity(self) -> list[str]:
        """For a checkpoint. What is at its default is left out, as older ones lack it."""
        return list(map(str, self if self.interferers else self[:4]))


class Settings(NamedTuple):
    snrs_db: tuple[float, ...]
    outage_db: float
    chains: int
    flowgraph: bool
    seed: int
    packet_bytes: int = 0  # above 0, flowgraphs count lost packets too
    interfered: bool = False  # whether the points have interferers
    states: tuple[complex, ...] = ()  # that oabf-s and oabf-t choose among

    @property
    def schemes(self) -> tuple[str, ...]:
        return (*SCHEMES, *REJECTING_SCHEMES) if self.interfered else SCHEMES

    @property
    def powers(self) -> tuple[str, ...]:
        """An interferer is heard by a receiving array, which "total" scores."""
        return POWER_LIMITS[:1] if self.interfered else POWER_LIMITS

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one point's sums."""
        return len(self.snrs_db), len(self.powers), len(self.schemes), len(self.quantities), 2

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*QUANTITIES, "per") if self.packet_bytes else QUANTITIES

    def identity(self) -> list[object]:
        """For a checkpoint. A setting at its default is left out, as older ones lack it."""
        return [*self[: 6 if self.packet_bytes else 5], *map(str, self.states)]


@lru_cache(maxsize=4)
def _shuffled(length: int, seed: int) -> np.ndarray:
    return np.random.default_rng([3, seed]).permutation(length)


def _rows(model: TrialModel, seed: int, trials: range) -> Sequence[int]:
    """A file's rows are taken in a random order, so that any number of trials samples all of it."""
    if math.isinf(model.length):
        return trials
    return list(_shuffled(int(model.length), seed)[np.array(trials) % int(model.length)])


def run_trials(point: Point, model: TrialModel, settings: Settings, trials: range) -> Floats:
    """Sums and sums of squares: (SNRs, power limits, schemes, quantities, 2)."""
    rng = np.random.default_rng([settings.seed, point.antennas, trials.start])
    rows = _rows(model, settings.seed, trials)
    now, before = model.trials(point.antennas, rng, rows, point.delay)
    known = before
    if point.error_db > -math.inf:
        known = before + gaussian(rng, now.shape) * math.sqrt(
            10 ** (point.error_db / 10) / model.taps
        )
    response, known = model.over_frequency(now), model.over_frequency(known)

    if point.interferers:
        others = interferer_channels(model, point.antennas, point.interferers, rng, rows)
        return _under_interferers(
            response, known, others * 10 ** (point.interferer_db / 20), settings
        )

    sums = np.zeros(settings.shape)
    for s, scheme in enumerate(SCHEMES):
        has_states = bool(settings.states) and scheme in ("oabf-s", "oabf-t")
        if has_states:
            weights = np.array(settings.states)[solve(known, scheme, states=settings.states).mask]
        else:
            weights = scheme_weights(known, scheme, settings.chains)
        on = np.broadcast_to(np.count_nonzero(weights, axis=-1).max(axis=-1), len(trials))
        for p, power in enumerate(POWER_LIMITS):
            gain = weighted_gain(response, weights, power)
            if has_states and power == "per-antenna":  # a weak state stays weak
                gain = np.abs(np.sum(response * weights, axis=-1)) ** 2
            for k, snr_db in enumerate(settings.snrs_db):
                snr = gain * 10 ** (snr_db / 10)
                if settings.flowgraph and scheme in METHODS:
                    earlier = before[:, 0] if point.delay else None
                    seed = int(rng.integers(1 << 62))
                    link = _flowgraphs().Link(now[:, 0], earlier, scheme, power, snr_db, seed)
                    ber = _flowgraphs().streamed_errors(link)
                else:
                    ber = qpsk_ber(snr).mean(axis=1)
                lost = [np.full(len(trials), np.nan)] if settings.packet_bytes else []
                if lost and scheme in METHODS:
                    lost = [_flowgraphs().lost_packets(link, settings.packet_bytes)]
                sums[k, p, s] = _sums(gain, snr, settings, ber, on, *lost)
    return sums


def _under_interferers(
    h: Complexes, known: Complexes, others: Complexes, settings: Settings
) -> Floats:
    """The gain is then the SINR over one antenna's SNR, and interference counts as noise."""
    sums = np.zeros(settings.shape)
    plain = {scheme: scheme_weights(known, scheme, settings.chains) for scheme in SCHEMES}
    for k, snr_db in enumerate(settings.snrs_db):
        covariance = covariance_of(others * 10 ** (snr_db / 20))[:, None]
        for s, scheme in enumerate(settings.schemes):
            weights = (
                plain[scheme] if scheme in plain else rejecting_weights(known, covariance, scheme)
            )
            weights = np.broadcast_to(weights, h.shape)
            gain, on = sinr_of(weights, h, covariance), np.count_nonzero(weights[:, 0], axis=-1)
            sinr = gain * 10 ** (snr_db / 10)
            sums[k, 0, s] = _sums(gain, sinr, settings, qpsk_ber(sinr)[:, 0], on)
    return sums


def _sums(gain: Floats, snr: Floats, settings: Settings, *rest: np.ndarray) -> Floats:
    outage = snr.mean(axis=1) < 10 ** (settings.outage_db / 10)
    values = np.array([gain.mean(axis=1), np.log2(1 + snr).mean(axis=1), outage, *rest])
    return np.stack([values.sum(axis=1), (values**2).sum(axis=1)], axis=1)


def _flowgraphs() -> ModuleType:
    return import_module(".streamed_errors", __package__)  # the only part that needs GNU Radio
