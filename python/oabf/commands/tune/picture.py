"""What one tuning read and found."""

import numpy as np
from matplotlib.figure import Figure

from ...checks import Floats, Mask
from ...phy.modem.metrics import decibels
from ..plotting import COLOURS, new_figure


def tuning_picture(
    powers: Floats, predicted: Floats, mask: Mask, best_power: float, title: str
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
    side = int(np.sqrt(len(mask)))
    rows = side if side**2 == len(mask) else 1
    layout.imshow(
        mask.reshape(rows, -1),
        cmap="Blues",
        vmin=-0.15,
        vmax=1.3,
        aspect="auto",
        interpolation="nearest",
    )
    layout.set(
        title="Chosen mask; dark is on", xlabel="Elements, in reading order", xticks=[], yticks=[]
    )
    figure.suptitle(title)
    return figure
