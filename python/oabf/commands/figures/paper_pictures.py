"""The paper's six result figures, and the picture of its sectors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

from ...beamforming.solver import solve
from ..plotting import COLOURS, new_figure
from .paper import BEST, OUTAGE_SIZES, SIZES, Results


def paper_pictures(results: Results) -> Iterator[tuple[str, Figure]]:
    for power in BEST:
        for name, draw in (("snr", _snr), ("rate", _rate), ("outage", _outage)):
            figure = new_figure(5, 3.9)
            axes = figure.subplots()
            draw(axes, results, power)
            axes.set_title(f"{power.capitalize()} power limit")
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
            yield f"{name}-{power}", figure
    yield "sectors", _sectors()


def _against_antennas(axes: Any, power: str, value: Any) -> None:
    for scheme in ("phase-aligned", BEST[power], "selection"):
        axes.plot(
            SIZES,
            [value(power, scheme, n) for n in SIZES],
            "o-",
            color=COLOURS[scheme],
            markersize=4,
            label=scheme,
        )
    axes.set_xscale("log", base=2)
    axes.set_xticks(SIZES[::2], map(str, SIZES[::2]))
    axes.set_xlabel("Antennas")


def _snr(axes: Any, results: Results, power: str) -> None:
    _against_antennas(axes, power, lambda *key: 10 * np.log10(results.normalized(*key)))
    axes.set_ylabel("Mean SNR for unit power sent (dB)")


def _rate(axes: Any, results: Results, power: str) -> None:
    _against_antennas(axes, power, results.rate)
    axes.set_ylabel("Mean rate (bit/symbol)")


def _outage(axes: Any, results: Results, power: str) -> None:
    snrs_db = np.arange(-10, 31, 2)
    for size, marker in zip(OUTAGE_SIZES, "os^", strict=True):
        for scheme, style in ((BEST[power], "-"), ("phase-aligned", "--")):
            chances = [results.outage(power, scheme, size, snr_db) for snr_db in snrs_db]
            axes.semilogy(
                snrs_db,
                chances,
                marker + style,
                color=COLOURS[scheme],
                markersize=3.5,
                label=f"{scheme}, N = {size}",
            )
    axes.set(
        xlabel="SNR of one antenna (dB)",
        ylabel="Probability of an SNR under 0 dB",
        ylim=(1e-6, 1.5),
    )


def _sectors() -> Figure:
    h = np.array([1.0 + 0.25j, 0.45 + 0.8j, -0.75 + 0.35j, 0.15 - 0.6j])
    mask = solve(h, "oabf-s").mask
    total = h[mask].sum()
    figure = new_figure(5.6, 5.2)
    axes = figure.subplots()
    edges = np.sort(
        np.degrees(np.angle(np.concatenate([1j * h, -1j * h]) / total)) % 360
    ) + np.degrees(np.angle(total))
    axes.add_patch(Wedge((0, 0), 3, edges[-1], edges[0], color=COLOURS["oabf-s"], alpha=0.15))
    for start, stop in zip(edges, [*edges[1:], edges[0] + 360], strict=True):
        edge, middle = np.exp(1j * np.radians([start, (start + stop) / 2]))
        axes.plot([0, 3 * edge.real], [0, 3 * edge.imag], ":", color="#8c8c8c")
        members = ",".join(str(j + 1) for j in np.flatnonzero((h * middle.conjugate()).real > 0))
        axes.text(
            1.98 * middle.real, 1.98 * middle.imag, f"{{{members}}}", ha="center", va="center"
        )
    for value, name, colour in [
        *(
            (h[j], f"$h_{j + 1}$", COLOURS["oabf-t"] if on else "#8c8c8c")
            for j, on in enumerate(mask)
        ),
        (total, "sum", COLOURS["phase-aligned"]),
    ]:
        axes.annotate(
            "",
            (value.real, value.imag),
            (0, 0),
            arrowprops={"arrowstyle": "-|>", "color": colour, "linewidth": 2},
        )
        place = value * (1 + 0.15 / abs(value)) if name != "sum" else 0.75 * value + 0.16j
        axes.text(place.real, place.imag, name, color=colour, ha="center", va="center")
    axes.set(
        xlim=(-2.3, 2.3),
        ylim=(-2.3, 2.3),
        aspect="equal",
        xlabel="Real part",
        ylabel="Imaginary part",
    )
    axes.set_title("Each sector names a set; the best sum lies in its own")
    return figure
