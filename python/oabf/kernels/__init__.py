"""The C++ kernels, in the build that suits this CPU. OABF_KERNELS=portable forces the plain one."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from .portable import _kernels as native

_use_avx2 = native.cpu_has_avx2() and os.environ.get("OABF_KERNELS") != "portable"
INSTRUCTION_SET = "avx2" if _use_avx2 else "portable"

if not TYPE_CHECKING:
    native = import_module(f".{INSTRUCTION_SET}._kernels", __name__)

Streams = native.Streams
Propagation = native.Propagation
PilotDetector = native.PilotDetector
Equalizer = native.Equalizer
ChannelTracker = native.ChannelTracker
InterfererFilter = native.InterfererFilter
BlindEstimator = native.BlindEstimator
shows_signal = native.shows_signal
shape_pulses = native.shape_pulses
compare_symbols = native.compare_symbols
modulate = native.modulate
soft_bits = native.soft_bits
known_gain = native.known_gain
solve = native.solve
solve_joint = native.solve_joint
solve_sinr = native.solve_sinr
moments = native.moments
copy = native.copy
masked_sum = native.masked_sum
weighted_sum = native.weighted_sum
masked_split = native.masked_split
