"""A sweep's plot, along the setting that takes the most values."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plotting import COLOURS, new_figure, plain

_SETTINGS = {
    "antennas": "Antennas",
    "snr_db": "SNR of one antenna (dB)",
    "error_db": "Estimation error (dB)",
    "delay": "Feedback delay (blocks)",
    "channel": "Channel",
    "interferers": "Interferers",
    "interferer_db": "Each interferer over the signal (dB)",
}
_PANELS = {
    "mean_gain_db": "Mean gain (dB)",
    "sinr_db": "Mean SINR (dB)",
    "rate": "Rate (bit/symbol)",
    "outage": "Outage probability",
    "ber": "QPSK bit error rate",
    "per": "Packet error rate",
}
_RATES = "outage", "ber", "per"
_FLOOR = 1e-7


def monte_carlo_picture(rows: list[dict[str, Any]]) -> Figure:
    values = {
        name: list(dict.fromkeys(row[name] for row in rows))
        for name in _SETTINGS
        if name in rows[0]
    }
    schemes, powers = (list(dict.fromkeys(row[key] for row in rows)) for key in ("scheme", "power"))
    along = max(values, key=lambda name: len(values[name]))
    fixed = {name: values[name][0] for name in values if name != along}
    shown = [row for row in rows if all(row[name] == value for name, value in fixed.items())]
    steps = values[along] if along == "channel" else sorted(values[along])
    to_scale = along != "channel" and np.isfinite(steps).all()
    x = steps if to_scale else list(range(len(steps)))

    panels = {column: label for column, label in _PANELS.items() if column in rows[0]}
    if "sinr_db" in panels:
        del panels["mean_gain_db"]
    figure = new_figure(3.5 * len(panels), 0.8 + 3.1 * len(powers))
    plots, key = figure.subfigures(2, height_ratios=(8 * len(powers), 1))
    for line, power in zip(
        plots.subplots(len(powers), len(panels), squeeze=False), powers, strict=True
    ):
        for axes, (column, label) in zip(line, panels.items(), strict=True):
            for scheme in schemes:
                by_step = {
                    r[along]: r for r in shown if (r["scheme"], r["power"]) == (scheme, power)
                }
                mean, low, high = (
                    np.array([by_step[s][column + end] for s in steps])
                    for end in ("", "_low", "_high")
                )
                if column in _RATES:
                    low, mean = np.maximum(low, _FLOOR), np.where(mean >= _FLOOR, mean, np.nan)
                    high = np.where(np.isnan(mean), np.nan, high)
                style = "--" if scheme == "maximum-ratio" else "-"
                axes.plot(x, mean, "o" + style, color=COLOURS[scheme], markersize=4, label=scheme)
                axes.fill_between(x, low, high, color=COLOURS[scheme], alpha=0.2, linewidth=0)
            if column in _RATES:
                least = min((r[column] for r in shown if r[column] > 0), default=1)
                axes.set_ylim(max(_FLOOR, least / 3), 1)
                axes.set_yscale("log")
            if along == "antennas":
                axes.set_xlim(steps[0] / 1.2, steps[-1] * 1.2)
                axes.set_xscale("log", base=2)
            if not to_scale or (along == "antennas" and len(steps) < 12):
                axes.set_xticks(
                    x,
                    [plain(_shown(step))[-24:] for step in steps],
                    rotation=20 * (along == "channel"),
                )
            axes.set(xlabel=_SETTINGS[along], ylabel=label, title=f"{power} power")
            axes.grid(alpha=0.3)
    key.legend(*axes.get_legend_handles_labels(), loc="center", ncol=len(schemes))
    settings = ", ".join(f"{name} = {_shown(value)}" for name, value in fixed.items())
    figure.suptitle(plain(f"{settings}; bands are 95% confidence intervals"))
    return figure


def _shown(value: str | float) -> str:
    return value if isinstance(value, str) else "none" if value == -np.inf else f"{value:g}"
