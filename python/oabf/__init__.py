"""On-off analog beamforming: N antennas, N plain switches, and the right subset turned on.

Everything but the blocks works without GNU Radio. What `__all__` does not list is private.
"""

from importlib import import_module
from typing import Any

from .beamforming.joint import solve_joint
from .beamforming.schemes import scheme_gain
from .beamforming.solver import Beam, solve
from .phy.waveforms import frame_length, pilot, qpsk
from .version import __version__

# Imported on first use, so that solving needs NumPy alone.
_LAZY = {
    "fading": "channels.fading",
    "replay": "channels.replay",
    "array_channel": "blocks.array_channel",
    "beam_view": "gui.beam_view",
    "blind_estimator": "blocks.estimators",
    "channel_estimator": "blocks.estimators",
    "combiner": "blocks.combiner",
    "equalizer": "blocks.equalizer",
    "framer": "blocks.framer",
    "gpio_switches": "blocks.gpio_switches",
    "link_meter": "blocks.link_meter",
    "mask_solver": "blocks.mask_solver",
    "receiver": "blocks.receiver",
    "sigmf_sink": "blocks.sigmf_sink",
    "sounder": "blocks.sounder",
    "sounding_estimator": "blocks.estimators",
    "splitter": "blocks.splitter",
    "switch_controller": "blocks.switch_controller",
    "switch_network": "blocks.switch_network",
    "transmit_loop": "blocks.transmit_loop",
    "usrp_tuner": "blocks.usrp_tuner",
}

__all__ = [
    "Beam",
    "__version__",
    "frame_length",
    "pilot",
    "qpsk",
    "scheme_gain",
    "solve",
    "solve_joint",
]
__all__ += list(_LAZY)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _LAZY[name].startswith("channels."):
        import_module(".installation", __name__).require_gnuradio(f"oabf.{name}")
    globals()[name] = getattr(import_module(f".{_LAZY[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
