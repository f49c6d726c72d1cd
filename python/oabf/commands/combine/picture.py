"""A combined recording's masks and gain over time."""

import numpy as np
from matplotlib.figure import Figure

from ...checks import Floats
from ..plotting import COLOURS, new_figure


def combine_picture(
    starts: Floats, shares: Floats, gains_db: Floats, length: int, rate: float | None, title: str
) -> Figure:
    figure = new_figure(8, 4.8)
    masks, gains = figure.subplots(2, sharex=True)
    edges = np.append(starts, length) / (rate or 1)
    if len(starts):
        masks.pcolormesh(
            edges, np.arange(shares.shape[1] + 1) - 0.5, shares.T, cmap="Blues", vmin=-0.1, vmax=1.3
        )
        gains.stairs(gains_db, edges, baseline=None, color=COLOURS["phase-aligned"])
    masks.set(ylabel="Antenna", title="Masks; dark is on")
    masks.yaxis.get_major_locator().set_params(integer=True)
    gains.axhline(0, color=COLOURS["one-antenna"], linewidth=1)
    gains.set(xlabel="Time (s)" if rate else "Sample", ylabel="Predicted gain (dB)", title=title)
    gains.grid(alpha=0.3)
    return figure
