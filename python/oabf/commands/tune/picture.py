"""What one tuning read and found."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ...checks import Floats, Mask
from ...phy.modem.metrics import decibels
from ..plotting import COLOURS, new_figure


def tuning_picture(
    powers: Floats,
    predicted: Floats,
    mask: Mask,
    shape: tuple[int, int] | None,
    states: int,
    best_power: float,
    title: str,
) -> Figure:
    figure = new_figure(11, 3.8)
    history, fit, layout = figure.subplots(1, 3, width_ratios=(1.5, 1, 1))
    read, dots = decibels(powers), {"markersize": 2.5, "color": COLOURS["oabf-t"]}
    history.plot(read, ".", label="reading", **dots)
    history.axhline(decibels(best_power), color=COLOURS["phase-aligned"], label="chosen mask")
    history.set(xlabel="Reading", ylabel="Power (dB)", title="Readings")
    history.legend(fontsize="small", loc="lower left")
    fit.plot(decibels(predicted), read, ".", **dots)
    ends = np.nanpercentile(read[np.isfinite(read)], [0, 100])
    fit.plot(ends, ends, color=COLOURS["one-antenna"], linewidth=1)
    fit.set(xlabel="Fitted power (dB)", ylabel="Read power (dB)", title="Fit")
    colours: dict[str, Any] = (
        {"cmap": "Blues", "vmin": -0.15, "vmax": 1.3}
        if states == 2
        else {"cmap": colormaps["viridis"].resampled(states), "vmin": -0.5, "vmax": states - 0.5}
    )
    image = layout.imshow(
        mask.reshape(shape or (1, -1)), aspect="auto", interpolation="nearest", **colours
    )
    if states > 2:
        figure.colorbar(image, label="State", ticks=range(0, states, -(-states // 8)))
    layout.plot(0, 0, "o", color=COLOURS["phase-aligned"], markeredgecolor="w", clip_on=False)
    layout.set(
        title="Chosen mask" + "; dark is on" * (states == 2),
        xlabel="In reading order; the dot is element 0",
        xticks=[],
        yticks=[],
    )
    figure.suptitle(title)
    return figure
