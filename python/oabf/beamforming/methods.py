"""The one table of methods and power limits, for the API, the blocks and the commands."""

from typing import NamedTuple

from .. import checks

POWER_LIMITS = ("total", "per-antenna")


class Method(NamedTuple):
    code: int  # oabf::Method in the kernels
    counts_noise: bool  # whether its gain is divided by the noise of the antennas that are on


METHODS = {
    "oabf-t": Method(1, counts_noise=True),
    "oabf-s": Method(0, counts_noise=False),
    "oabf-b": Method(2, counts_noise=False),
    "selection": Method(3, counts_noise=True),
}


def check_method(method: str) -> str:
    return checks.choice("method", method, METHODS)


def shares_power(power: str) -> bool:
    """Whether, under this limit, the antennas that are on share one unit of power."""
    return checks.choice("power", power, POWER_LIMITS) == "total"
