"""The sum rate of users who send at once."""

from matplotlib.figure import Figure

from ..plotting import COLOURS, new_figure
from .sum_rate import SIZES, SNR_DB, USERS, SumRate

_LINES = {
    "mmse": ("digital MMSE", COLOURS["mvdr"]),
    "masks": ("a mask for each user", COLOURS["rejecting-mask"]),
    "time_sharing": ("time sharing, oabf-t", COLOURS["oabf-t"]),
}


def sum_rate_picture(rates: list[SumRate]) -> Figure:
    figure = new_figure(10, 3.7)
    panels = figure.subplots(1, len(USERS), sharey=True)
    for axes, users in zip(panels, USERS, strict=True):
        for (field, (label, colour)), style in zip(
            _LINES.items(), ("o-", "s-", "x--"), strict=True
        ):
            values = [getattr(rate, field) for rate in rates if rate.users == users]
            axes.plot(SIZES, values, style, color=colour, markersize=4, label=label)
        axes.set_xscale("log", base=2)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set(xlabel="Antennas", title=f"{users} user{'s' * (users > 1)}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Sum rate (bit/symbol)")
    panels[0].legend(fontsize="small")
    figure.suptitle(f"Users on one frequency; Rayleigh channels at {SNR_DB} dB an antenna")
    return figure
