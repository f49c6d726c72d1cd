"""What each added state buys, from on and off to ideal phase shifters."""

import numpy as np
from matplotlib.figure import Figure

from ...beamforming.solver import solve
from ...channels.fading import gaussian
from ..plotting import COLOURS, new_figure

_SIZES, _TRIALS = (16, 64, 256), 1000


def _phases(count: int) -> list[complex]:
    return list(np.exp(2j * np.pi * np.arange(count) / count))


_STATES: dict[str, list[complex]] = {
    "off, 0°": [0, 1],
    "off, 0°, 90°": [0, 1, 1j],
    "2 phases": _phases(2),
    "3 phases": _phases(3),
    "4 phases": _phases(4),
    "8 phases": _phases(8),
    "16 phases": _phases(16),
}


def states_picture(seed: int) -> Figure:
    figure = new_figure(7.5, 4)
    axes = figure.subplots()
    for size, colour in zip(_SIZES, ("oabf-s", "oabf-t", "oabf-b"), strict=True):
        h = gaussian(np.random.default_rng([seed, size]), (_TRIALS, size))
        ideal = np.mean(np.abs(h).sum(axis=1) ** 2)
        gains = [solve(h, "oabf-s", states=states).gain.mean() for states in _STATES.values()]
        axes.plot(
            list(_STATES),
            10 * np.log10(gains / ideal),
            "o-",
            color=COLOURS[colour],
            label=f"{size} elements",
        )
    axes.axhline(0, color=COLOURS["phase-aligned"], linestyle="--", label="ideal phase shifters")
    axes.set(
        ylabel="Mean gain against ideal (dB)",
        title="What each state buys; oabf-s on Rayleigh channels",
    )
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    return figure
