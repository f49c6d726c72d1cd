"""On-off analog beamforming: N antennas, N plain switches, and the right subset turned on.

Everything but the blocks works without GNU Radio. What `__all__` does not list is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .beamforming.joint import solve_joint
from .beamforming.schemes import scheme_gain
from .beamforming.solver import Beam, solve
from .phy.modem.waveforms import frame_length, pilot, qpsk
from .tuning.search import tune
from .version import __version__

if TYPE_CHECKING:
    from .blocks.aligner import aligner
    from .blocks.array_channel import array_channel
    from .blocks.combiner import combiner
    from .blocks.digital_combiner import digital_combiner
    from .blocks.driven_switches import custom_switches, serial_switches, soapy_switches
    from .blocks.emulated_surface import emulated_surface
    from .blocks.equalizer import equalizer
    from .blocks.estimators import blind_estimator, channel_estimator, sounding_estimator
    from .blocks.framer import framer
    from .blocks.gpio_switches import gpio_switches
    from .blocks.link_meter import link_meter
    from .blocks.mask_solver import mask_solver
    from .blocks.packet_decoder import packet_decoder
    from .blocks.packet_encoder import packet_encoder
    from .blocks.power_tuner import power_tuner
    from .blocks.probe_meter import probe_meter
    from .blocks.receiver import receiver
    from .blocks.sigmf_sink import sigmf_sink
    from .blocks.sounder import sounder
    from .blocks.splitter import splitter
    from .blocks.switch_controller import switch_controller
    from .blocks.switch_network import switch_network
    from .blocks.transmit_controller import transmit_controller
    from .blocks.transmit_loop import transmit_loop
    from .blocks.transmit_timer import transmit_timer
    from .blocks.usrp_tuner import usrp_tuner
    from .channels.fading import fading
    from .channels.interferer import interferer
    from .channels.replay import replay
    from .gui.beam_view import beam_view
    from .phy.modem.packets import packet_symbols

# Imported on first use, so that solving needs NumPy alone.
_LAZY = {
    "fading": "channels.fading",
    "interferer": "channels.interferer",
    "replay": "channels.replay",
    "aligner": "blocks.aligner",
    "array_channel": "blocks.array_channel",
    "beam_view": "gui.beam_view",
    "blind_estimator": "blocks.estimators",
    "channel_estimator": "blocks.estimators",
    "combiner": "blocks.combiner",
    "digital_combiner": "blocks.digital_combiner",
    "equalizer": "blocks.equalizer",
    "framer": "blocks.framer",
    "gpio_switches": "blocks.gpio_switches",
    "link_meter": "blocks.link_meter",
    "mask_solver": "blocks.mask_solver",
    "packet_decoder": "blocks.packet_decoder",
    "packet_encoder": "blocks.packet_encoder",
    "packet_symbols": "phy.modem.packets",
    "receiver": "blocks.receiver",
    "sigmf_sink": "blocks.sigmf_sink",
    "sounder": "blocks.sounder",
    "sounding_estimator": "blocks.estimators",
    "splitter": "blocks.splitter",
    "switch_controller": "blocks.switch_controller",
    "switch_network": "blocks.switch_network",
    "emulated_surface": "blocks.emulated_surface",
    "power_tuner": "blocks.power_tuner",
    "custom_switches": "blocks.driven_switches",
    "serial_switches": "blocks.driven_switches",
    "soapy_switches": "blocks.driven_switches",
    "probe_meter": "blocks.probe_meter",
    "transmit_controller": "blocks.transmit_controller",
    "transmit_timer": "blocks.transmit_timer",
    "transmit_loop": "blocks.transmit_loop",
    "usrp_tuner": "blocks.usrp_tuner",
}

__all__ = [
    "Beam",
    "__version__",
    "aligner",
    "array_channel",
    "beam_view",
    "blind_estimator",
    "channel_estimator",
    "combiner",
    "custom_switches",
    "digital_combiner",
    "emulated_surface",
    "equalizer",
    "fading",
    "frame_length",
    "framer",
    "gpio_switches",
    "interferer",
    "link_meter",
    "mask_solver",
    "packet_decoder",
    "packet_encoder",
    "packet_symbols",
    "pilot",
    "power_tuner",
    "probe_meter",
    "qpsk",
    "receiver",
    "replay",
    "scheme_gain",
    "serial_switches",
    "sigmf_sink",
    "soapy_switches",
    "solve",
    "solve_joint",
    "sounder",
    "sounding_estimator",
    "splitter",
    "switch_controller",
    "switch_network",
    "transmit_controller",
    "transmit_loop",
    "transmit_timer",
    "tune",
    "usrp_tuner",
]


def _load(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if not _LAZY[name].startswith(("channels.", "phy.")):
        import_module(".installation", __name__).require_gnuradio(f"oabf.{name}")
    globals()[name] = getattr(import_module(f".{_LAZY[name]}", __name__), name)
    return globals()[name]


if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted(__all__)
