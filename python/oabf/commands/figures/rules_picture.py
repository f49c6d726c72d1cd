"""How the rules of tuning compare."""

from matplotlib.figure import Figure

from ..plotting import COLOURS, new_figure
from .tuning_rules import BUDGETS, NOISE_DB

_RULE_COLOURS = [COLOURS[name] for name in ("oabf-t", "oabf-s", "oabf-b", "selection")]


def rules_picture(losses: dict[str, list[float]], size: int) -> Figure:
    figure = new_figure(5.6, 3.9)
    axes = figure.subplots()
    for (rule, values), colour in zip(losses.items(), _RULE_COLOURS, strict=True):
        axes.plot(BUDGETS, values, "o-", color=colour, markersize=4, label=rule)
    axes.set(
        xlabel="Readings for each element", ylabel="Mean loss to the best mask (dB)", ylim=(0, None)
    )
    axes.set_title(f"{size} elements, readings with {NOISE_DB} dB of noise")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
