"""The demo's picture: one frame's phasors, and the constellations with and without OABF."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...beamforming.solver import solve
from ...checks import Complexes
from ..plotting import COLOURS, new_figure
from .link import LinkResult


def link_picture(result: LinkResult) -> Figure:
    figure = new_figure(12.5, 4.4)
    phasors, *constellations = figure.subplots(1, 3)
    gains = solve(result.channels).gain
    _draw_phasors(phasors, result.channels[np.argsort(gains)[len(gains) // 2]])
    measured = {row.scheme: row.measured for row in result.rows}
    for axes, scheme, name in zip(
        constellations, ("one-antenna", "oabf-t"), ("One antenna", "OABF-t"), strict=True
    ):
        symbols, report = result.symbols[scheme], measured[scheme]
        axes.plot(symbols.real, symbols.imag, ".", color=COLOURS[scheme], markersize=2, alpha=0.35)
        axes.set_title(f"{name}: SNR {report.snr_db:.1f} dB, BER {report.ber:.2g}")
        _square(axes, 2.5, "symbol amplitude")
    return figure


def _draw_phasors(axes: Any, h: Complexes) -> None:
    mask = solve(h).mask
    beam = h[mask].sum() / np.sqrt(mask.sum())
    for values, colour, marker, label in [
        (h[~mask], "#b5b5b5", "x", "off"),
        (h[mask], COLOURS["oabf-t"], "o", "on"),
        (np.array([beam]), COLOURS["phase-aligned"], "D", "sum / √K"),
    ]:
        for value in values:
            axes.plot(
                [0, value.real], [0, value.imag], color=colour, linewidth=min(1.5, 32 / len(h))
            )
        axes.plot(values.real, values.imag, marker, color=colour, markersize=5, label=label)
    axes.set_title(f"A typical frame: {mask.sum()} of {len(h)} antennas on")
    axes.legend(loc="upper right" if beam.real < 0 else "upper left", fontsize="small")
    _square(axes, 1.15 * max(abs(beam), np.nanmax(np.abs(h))), "noise amplitudes")


def _square(axes: Any, reach: float, unit: str) -> None:
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=f"In-phase ({unit})", ylabel=f"Quadrature ({unit})")
    axes.grid(alpha=0.3)
