"""What every picture shares. Figures are drawn without pyplot, so no display is needed."""

from pathlib import Path

from matplotlib.figure import Figure

from ..checks import InputError
from ..files.output import check_outputs, replacing

COLOURS = {
    "one-antenna": "#8c8c8c",
    "selection": "#e69f00",
    "oabf-b": "#cc79a7",
    "oabf-s": "#009e73",
    "oabf-t": "#0072b2",
    "best-k": "#56b4e9",
    "phase-aligned": "#d55e00",
    "maximum-ratio": "#000000",
    "rejecting-mask": "#882255",
    "mvdr": "#332288",
}
_FORMATS = "png", "pdf", "svg"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def plain(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def check_picture_name(path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"cannot write {path}: a picture's name must end in .png, .pdf or .svg")
    check_outputs([path])


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower())
