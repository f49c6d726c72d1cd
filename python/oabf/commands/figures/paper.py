"""The results of Zhang, Guo, Wang and Zhang (arXiv:1701.08906), computed afresh."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...beamforming.schemes import scheme_gain
from ...beamforming.solver import solve
from ...channels.fading import gaussian
from ...checks import Floats
from ...phy.modem.metrics import decibels

SIZES = [2**k for k in range(11)]
OUTAGE_SIZES = 1, 2, 3
BEST = {"per-antenna": "oabf-s", "total": "oabf-t"}
_OUTAGE_TRIALS, _VALUES = 60_000, 2_000_000


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: float
    holds: bool


class Results:
    """Gains by (power limit, scheme, N), on i.i.d. Rayleigh channels at unit power and noise."""

    steps = len(SIZES) + len(OUTAGE_SIZES)

    def __init__(self, seed: int, progress: Callable[[int], None]) -> None:
        rng = np.random.default_rng(seed)
        self.gains: dict[tuple[str, str, int], Floats] = {}
        self._by_direction: dict[tuple[str, str, int], Floats] = {}
        self.antennas_on: dict[int, np.ndarray] = {}  # under oabf-s
        for step, size in enumerate([*SIZES, *OUTAGE_SIZES]):
            if step < len(SIZES):
                h, into = gaussian(rng, (min(200_000, _VALUES // size), size)), self.gains
                self.antennas_on[size] = solve(h, "oabf-s").mask.sum(axis=1)
                into["per-antenna", "oabf-b", size] = scheme_gain(h, "oabf-b", "per-antenna")
            else:
                h, into = gaussian(rng, (_OUTAGE_TRIALS, size)), self._by_direction
                h /= np.linalg.norm(h, axis=1, keepdims=True)
            for power, best in BEST.items():
                for scheme in (best, "selection", "phase-aligned"):
                    into[power, scheme, size] = scheme_gain(h, scheme, power)
            progress(step + 1)

    def mean(self, power: str, scheme: str, size: int) -> float:
        return float(self.gains[power, scheme, size].mean())

    def normalized(self, power: str, scheme: str, size: int) -> float:
        """The mean SNR for each unit of power sent, which is what the paper plots."""
        sent = {"oabf-s": self.antennas_on[size], "phase-aligned": size}.get(scheme, 1)
        return float(np.mean(self.gains[power, scheme, size] / (1 if power == "total" else sent)))  # type: ignore[operator]

    def rate(self, power: str, scheme: str, size: int) -> float:
        return float(np.log2(1 + self.gains[power, scheme, size]).mean())

    def rate_gap(self, power: str, size: int) -> float:
        return self.rate(power, "phase-aligned", size) - self.rate(power, BEST[power], size)

    def outage(self, power: str, scheme: str, size: int, snr_db: float) -> float:
        """The chance that the received SNR is under 0 dB.

        A gain is that of the channel's direction times |h|², which is Gamma(N) and independent.
        Averaging its exact distribution reaches chances that counting never would.
        """
        gains = self._by_direction[power, scheme, size]
        return float(special.gammainc(size, 10 ** (-snr_db / 10) / gains).mean())

    def outage_gap(self, power: str, size: int) -> float:
        """In dB, to phase-aligned, at an outage of 1e-3."""

        def needed(scheme: str) -> float:
            return optimize.brentq(
                lambda snr: self.outage(power, scheme, size, snr) - 1e-3, -20, 60, xtol=1e-3
            )

        return needed(BEST[power]) - needed("phase-aligned")

    def diversity(self, power: str, size: int) -> float:
        at_30, at_40 = (self.outage(power, BEST[power], size, snr_db) for snr_db in (30, 40))
        return math.log10(at_30 / at_40)


def _about(claim: str, paper: float, ours: float, tolerance: float) -> Claim:
    return Claim(claim, f"{paper:.3g} (±{tolerance:.2g})", ours, abs(ours - paper) <= tolerance)


def _at_most(claim: str, paper: float, ours: float) -> Claim:
    return Claim(claim, f"≤ {paper:.3g}", ours, ours <= paper)


def _at_least(claim: str, paper: float, ours: float) -> Claim:
    return Claim(claim, f"≥ {paper:.3g}", ours, ours >= paper)


def claims(results: Results) -> list[Claim]:
    """The tolerances are our reading of "about" and of the paper's plots."""
    r, found = results, []
    for power, best in BEST.items():
        slope = math.log(r.normalized(power, best, 1024) / r.normalized(power, best, 256), 4)
        found.append(_about(f"{best} gain grows as N to the power", 1, slope, 0.1))
    aligned = 1 + 63 * math.pi / 4
    harmonic = sum(1 / k for k in range(1, 65))
    shares = [
        r.mean("per-antenna", "oabf-b", n) / r.mean("per-antenna", "phase-aligned", n)
        for n in SIZES
    ]
    over_s = min(
        r.mean("total", "oabf-t", n) / r.normalized("per-antenna", "oabf-s", n) for n in SIZES[1:]
    )
    total_gain = float(decibels(r.mean("total", "oabf-t", 64)))
    found += [
        _about("selection gain is Σ 1/i, N = 64", harmonic, r.mean("total", "selection", 64), 0.05),
        _about(
            "phase-aligned gain is 1 + (N-1)π/4, N = 64",
            aligned,
            r.mean("total", "phase-aligned", 64),
            0.5,
        ),
        _at_least("oabf-b over phase-aligned power, least for any N", 1 / math.pi**2, min(shares)),
        _at_least("oabf-t over oabf-s for the same power, least", 1, over_s),
        _at_least(
            "oabf-t gain in dB by the bound as printed, N = 64",
            float(decibels(aligned)),
            total_gain,
        ),
        _at_least(
            "the same, with the missing 1/π²", float(decibels(aligned / math.pi**2)), total_gain
        ),
        _at_most(
            "oabf-s rate gap in bits, N ≤ 1024",
            2 * math.log2(math.pi),
            max(r.rate_gap("per-antenna", n) for n in SIZES),
        ),
        _at_most(
            "oabf-t rate gap in bits, N ≤ 64",
            1.5,
            max(r.rate_gap("total", n) for n in SIZES if n <= 64),
        ),
        _at_most(
            "oabf-t rate gap in bits, N ≤ 1024", 1.5, max(r.rate_gap("total", n) for n in SIZES)
        ),
        _about(
            "oabf-t's rate gap over oabf-s's, N = 64",
            0.5,
            r.rate_gap("total", 64) / r.rate_gap("per-antenna", 64),
            0.1,
        ),
    ]
    for power, size, gap in [
        ("per-antenna", 1, 0),
        ("per-antenna", 2, 2.5),
        ("per-antenna", 3, 4),
        ("total", 3, 1),
    ]:
        found.append(
            _about(
                f"{BEST[power]} outage gap in dB, N = {size}", gap, r.outage_gap(power, size), 0.25
            )
        )
    for power, best in BEST.items():
        found += [
            _about(f"{best} diversity order, N = {n}", n, r.diversity(power, n), 0.05)
            for n in OUTAGE_SIZES
        ]
    return found
