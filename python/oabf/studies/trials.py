"""One piece of a Monte Carlo sweep. Its numbers depend on its arguments alone."""

import math
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..beamforming.methods import METHODS, POWER_LIMITS
from ..beamforming.schemes import SCHEMES, scheme_weights, weighted_gain
from ..channels.fading import gaussian
from ..channels.model import TrialModel
from ..checks import Complexes, Floats
from ..phy.metrics import qpsk_ber

QUANTITIES = "gain", "rate", "outage", "ber", "antennas_on"


class Point(NamedTuple):
    """What a trial is drawn under. The SNRs, schemes and power limits share its trials."""

    antennas: int
    channel: str
    error_db: float  # the estimate's error power, against the channel's; -inf for none
    delay: int  # blocks from the estimate to its use


class Settings(NamedTuple):
    snrs_db: tuple[float, ...]
    outage_db: float
    chains: int
    flowgraph: bool
    seed: int
    packet_bytes: int = 0  # above 0, flowgraphs count lost packets too

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*QUANTITIES, "per") if self.packet_bytes else QUANTITIES

    def identity(self) -> list[object]:
        """For a checkpoint. A setting at its default is left out, as older ones lack it."""
        return list(self if self.packet_bytes else self[:-1])


def subcarriers(taps: int) -> int:
    return 1 if taps == 1 else 4 * taps


def run_trials(point: Point, model: TrialModel, settings: Settings, trials: range) -> Floats:
    """Sums and sums of squares: (SNRs, power limits, schemes, quantities, 2)."""
    rng = np.random.default_rng([settings.seed, point.antennas, trials.start])
    now, before = model.trials(point.antennas, rng, trials, point.delay)
    known = before
    if point.error_db > -math.inf:
        known = before + gaussian(rng, now.shape) * math.sqrt(
            10 ** (point.error_db / 10) / model.taps
        )
    response, known = _over_frequency(now), _over_frequency(known)

    sums = np.zeros(
        (len(settings.snrs_db), len(POWER_LIMITS), len(SCHEMES), len(settings.quantities), 2)
    )
    for s, scheme in enumerate(SCHEMES):
        weights = scheme_weights(known, scheme, settings.chains)
        on = np.broadcast_to(np.count_nonzero(weights, axis=-1).max(axis=-1), len(trials))
        for p, power in enumerate(POWER_LIMITS):
            gain = weighted_gain(response, weights, power)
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
                outage = snr.mean(axis=1) < 10 ** (settings.outage_db / 10)
                values = np.array(
                    [gain.mean(axis=1), np.log2(1 + snr).mean(axis=1), outage, ber, on, *lost]
                )
                sums[k, p, s] = np.stack([values.sum(axis=1), (values**2).sum(axis=1)], axis=1)
    return sums


def _flowgraphs() -> ModuleType:
    return import_module(".streamed_errors", __package__)  # the only part that needs GNU Radio


def _over_frequency(taps: Complexes) -> Complexes:
    return taps if taps.shape[1] == 1 else np.fft.fft(taps, subcarriers(taps.shape[1]), axis=1)
