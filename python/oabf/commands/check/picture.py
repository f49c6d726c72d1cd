"""Each pin's state and level, and a switch's move as the stream shows it."""

import numpy as np
from matplotlib.figure import Figure

from ...phy.modem.metrics import decibels
from ..plotting import COLOURS, new_figure
from .wiring import DEAD, INVERTED, OK, UNSURE, Wiring

_COLOURS = {OK: "oabf-t", INVERTED: "selection", DEAD: "phase-aligned", UNSURE: "one-antenna"}


def wiring_picture(wiring: Wiring, pins: list[int], title: str) -> Figure:
    figure = new_figure(11, 4)
    levels, move = figure.subplots(1, 2, width_ratios=(3, 2))
    known = wiring.levels_db[np.isfinite(wiring.levels_db)]
    bottom, top = min(-20.0, known.min(initial=0) - 6), known.max(initial=0) + 5
    for place, (state, level) in enumerate(zip(wiring.pins, wiring.levels_db, strict=True)):
        colour, height = COLOURS[_COLOURS[state]], level if np.isfinite(level) else bottom + 0.5
        levels.bar(place, height - bottom, bottom=bottom, color=colour)
        levels.text(
            place, height + 0.4, state, ha="center", color=colour, fontsize="small", weight="bold"
        )
    levels.set_xticks(range(len(pins)), [str(pin) for pin in pins])
    levels.set(
        xlabel="Pin",
        ylabel="Level over the mean antenna (dB)",
        ylim=(bottom, top),
        title="Antennas",
    )
    levels.grid(alpha=0.3, axis="y")
    move.set(
        xlabel="Samples after the command", ylabel="Power (dB)", title="A move of the switches"
    )
    if edge := wiring.edge:
        end = edge.delay + edge.settling
        shown = slice(max(0, edge.before + edge.delay - 60), edge.before + end + 60)
        samples = (np.arange(len(edge.rising)) - edge.before)[shown]
        move.plot(
            samples,
            decibels(_smoothed(edge.rising)[shown]),
            color=COLOURS["oabf-t"],
            label="turning on",
        )
        move.plot(
            samples,
            decibels(_smoothed(edge.falling)[shown]),
            color=COLOURS["one-antenna"],
            label="turning off",
        )
        move.axvspan(
            edge.delay - 0.5, end + 0.5, color=COLOURS["selection"], alpha=0.2, label="as fitted"
        )
        move.legend(fontsize="small", loc="center right")
        move.grid(alpha=0.3)
    else:
        move.text(0.5, 0.5, "none was seen", ha="center", transform=move.transAxes)
        move.set(xticks=[], yticks=[])
    figure.suptitle(title)
    return figure


def _smoothed(powers: np.ndarray) -> np.ndarray:
    """Pulses ripple at the symbol rate, which is half of the sample rate as a rule."""
    return np.convolve(powers, [0.25, 0.5, 0.25], "same")
