"""Links' logs: each frame's SNR and mask, and how they are distributed."""

import warnings
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...checks import Floats
from ...files.link_log import Frames
from ..plotting import COLOURS, new_figure, plain

_COLOURS = (
    "oabf-t",
    "phase-aligned",
    "oabf-s",
    "oabf-b",
    "selection",
    "best-k",
    "mvdr",
    "one-antenna",
)
_COLUMNS = 2000  # more frames than this are shown as means


def logs_picture(logs: dict[str, tuple[Frames, Floats]]) -> Figure:
    """Each log comes with its frames' numbers."""
    masked = [name for name, (frames, _) in logs.items() if np.isfinite(frames.masks).any()]
    figure = new_figure(11, 3.6 + 1.7 * len(masked))
    grid = figure.subplots(
        1 + len(masked),
        2,
        squeeze=False,
        width_ratios=(3, 1),
        height_ratios=[2] + [1] * len(masked),
    )
    (history, spread), is_timed = grid[0], all(_is_timed(frames) for frames, _ in logs.values())
    lines = []
    for (name, (frames, numbers)), key in zip(logs.items(), _COLOURS, strict=False):
        colour, x = COLOURS[key], _seconds(frames, numbers) if is_timed else numbers
        with np.errstate(divide="ignore"):
            levels = 10 * np.log10(_thinned(10 ** (frames.snr_db / 10)))
        lines += history.plot(_thinned(x), levels, color=colour, linewidth=1)
        lost, height = _thinned(x)[_thinned(1.0 - frames.found) > 0], 0.01 + 0.025 * len(lines)
        history.plot(
            lost,
            np.full(len(lost), height),
            "|",
            color=colour,
            markersize=4,
            transform=history.get_xaxis_transform(),
        )
        snrs = np.sort(frames.snr_db[np.isfinite(frames.snr_db)])
        shares = np.linspace(1 - (len(snrs) - 1) / len(numbers), 1, len(snrs))
        spread.plot(_thinned(snrs), _thinned(shares), color=colour)
        if name in masked:
            row = grid[1 + masked.index(name)]
            _masks(row[0], row[1], x, frames.masks, colour, plain(name))
            row[0].sharex(history)
    is_thinned = max(len(numbers) for _, numbers in logs.values()) > _COLUMNS
    what = "Mean SNR of neighbouring frames" if is_thinned else "SNR of each frame"
    history.set(ylabel="SNR (dB)", title=f"{what}; ticks mark missed ones")
    history.margins(x=0, y=0.12)
    figure.legend(lines, [plain(name) for name in logs], loc="upper center", ncols=4, frameon=False)
    figure.suptitle(" " + "\n" * (len(logs) > 4))  # room for the legend
    spread.set(
        xlabel="SNR (dB)", ylabel="Frames below it, or missed", ylim=(0, 1), title="Distribution"
    )
    spread.yaxis.set_major_formatter(PercentFormatter(1))
    grid[-1, 0].set_xlabel("Time (s)" if is_timed else "Frame")
    for axes in grid[0]:
        axes.grid(alpha=0.3)
    return figure


def _is_timed(frames: Frames) -> bool:
    return bool(np.count_nonzero(np.isfinite(frames.stream_time)) > 1)


def _seconds(frames: Frames, numbers: Floats) -> Floats:
    known = np.isfinite(frames.stream_time)
    return (
        np.interp(numbers, numbers[known], frames.stream_time[known]) - frames.stream_time[known][0]
    )


def _thinned(values: Floats) -> Floats:
    step = max(1, -(-len(values) // _COLUMNS))
    padding = np.full((-len(values) % step, *values.shape[1:]), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a stretch of missed frames has no mean
        return np.nanmean(
            np.concatenate([values, padding]).reshape(-1, step, *values.shape[1:]), axis=1
        )


def _masks(history: Any, shares: Any, x: Floats, masks: Floats, colour: str, name: str) -> None:
    size, shades = masks.shape[1], LinearSegmentedColormap.from_list("", ["#f0f0f0", colour])
    extent = x[0], max(x[-1], x[0] + 1e-6), -0.5, size - 0.5
    history.imshow(
        _thinned(masks).T,
        shades,
        vmin=0,
        vmax=1,
        aspect="auto",
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    history.set_title(f"Mask in {name}; coloured is on", fontsize="medium")
    history.set_ylabel("Antenna")
    shares.barh(np.arange(size), np.nanmean(masks, axis=0), color=colour)
    shares.set(xlim=(0, 1), ylim=(-0.5, size - 0.5), xlabel="Frames in which it is on")
    shares.xaxis.set_major_formatter(PercentFormatter(1))
    for axes in (history, shares):
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
