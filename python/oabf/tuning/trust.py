"""Whether a fit has earned trust, on readings that it did not see."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .power_fit import PowerFit

READINGS_NEEDED = 3  # for each group; with fewer, many channels fit them all
NO_EFFECT = (
    "the switches do nothing: the power does not follow the masks. Are they powered and connected, "
    "is any AGC off, and does the signal come by way of them?"
)
_EVIDENCE = 4  # standard deviations
_MOST_ERROR_DB, _NOISY_DB = 3, 2


def doubt_of(fit: PowerFit, readings: int, size: int) -> str:
    trial = fit.trial
    assert trial is not None
    if readings < READINGS_NEEDED * size:
        is_flat = fit.spread_db < 0.02
        return (
            NO_EFFECT
            if is_flat
            else f"{readings} readings are too few to be sure of {size} elements"
        )
    if trial.evidence < _EVIDENCE and fit.spread_db < min(_NOISY_DB, 1.5 * trial.error_db + 0.02):
        return NO_EFFECT
    # Where the masks change the power by much, a fit in a false minimum explains some of it too.
    is_close = trial.error_db < max(0.6 * fit.spread_db, min(1.1 * fit.spread_db, 1))
    if is_close and trial.strong_error_db < _MOST_ERROR_DB and trial.outliers < 0.15:
        return ""
    return (
        "the fit misses readings that it did not see by "
        f"{max(trial.error_db, trial.strong_error_db):.1f} dB, or often by far, and the masks "
        f"change them by {fit.spread_db:.1f} dB"
    )


def with_advice(doubt: str, latency: str) -> str:
    """`latency` is what the user knows that setting as."""
    return (
        f"{doubt}{'' if doubt == NO_EFFECT else '.'} Is there a signal, and is {latency} long "
        "enough?"
    )
