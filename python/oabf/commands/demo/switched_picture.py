"""The switched demo's picture: every frame's SNR, and the frames that were lost."""

import numpy as np
from matplotlib.figure import Figure

from ..plotting import COLOURS, new_figure
from .switched_link import SwitchedResult

_COLOURS = {
    "one antenna": "one-antenna",
    "sweep": "oabf-b",
    "tracking": "oabf-t",
    "rejecting": "phase-aligned",
}


def switched_picture(result: SwitchedResult, title: str) -> Figure:
    figure = new_figure(11, 5.6)
    levels, arrivals = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    times = np.arange(len(result.rows[0].snrs_db)) * result.frame_seconds
    if result.best_db is not None:
        levels.plot(times, result.best_db, "k--", linewidth=1, label="exact mask", zorder=3)
    for place, row in enumerate(result.rows):
        colour, arrived = COLOURS[_COLOURS[row.scheme]], np.isfinite(row.snrs_db)
        levels.plot(times, row.snrs_db, color=colour, linewidth=1.2, label=row.scheme)
        arrivals.fill_between(times, place - 0.35, place + 0.35, arrived, color=colour, linewidth=0)
    levels.set(ylabel="SNR of each frame (dB)", title=title, xlim=(0, max(times[-1], 1e-3)))
    levels.set_ylim(bottom=max(levels.get_ylim()[0], -15))
    levels.grid(alpha=0.3)
    levels.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    arrivals.set_yticks(range(len(result.rows)), [row.scheme for row in result.rows])
    arrivals.set(xlabel="Time (s)", ylim=(-0.6, len(result.rows) - 0.4))
    arrivals.set_title("Frames delivered", fontsize="medium")
    return figure
