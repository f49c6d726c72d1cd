from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from .. import checks
from ..checks import InputError

_NOTICE = 0.1  # seconds: time enough to send every channel its command


class usrp_tuner:
    """Tune every channel of some USRP blocks at one instant, so that their phases hold together.

    Args:
        usrps: a list of the flowgraph's `uhd.usrp_source` and `uhd.usrp_sink` blocks.
        frequency: in Hz. 0 is refused, which keeps a flowgraph off the air until one is chosen.
    """

    def __init__(self, usrps: Sequence[Any], frequency: float) -> None:
        if not isinstance(usrps, Sequence) or not all(
            hasattr(u, "set_command_time") for u in usrps
        ):
            raise InputError("usrps must be a list of uhd.usrp_source and uhd.usrp_sink blocks")
        self._usrps = list(usrps)
        self.set_frequency(frequency)

    def set_frequency(self, frequency: float) -> None:
        from gnuradio import uhd  # loading UHD is left to those who use it

        if frequency == 0:
            raise InputError("frequency is not set: choose one that you may transmit on, in Hz")
        request = uhd.tune_request(checks.number("frequency", frequency, 1, 1e12))
        channels = [
            max(usrp.input_signature().max_streams(), usrp.output_signature().max_streams())
            for usrp in self._usrps
        ]
        if sum(channels) == 1:  # nothing to align, and a timed command would hold up GPIO writes
            self._usrps[0].set_center_freq(request, 0)
            return
        # Read first, since reading the time waits for every timed command before it.
        times = [usrp.get_time_now() for usrp in self._usrps]
        for usrp, count, now in zip(self._usrps, channels, times, strict=True):
            same_clock = abs(now.get_real_secs() - times[0].get_real_secs()) < _NOTICE / 2
            when = (times[0] if same_clock else now) + uhd.time_spec(_NOTICE)
            usrp.set_command_time(when, uhd.ALL_MBOARDS)
            try:
                for channel in range(count):
                    usrp.set_center_freq(request, channel)
            finally:
                usrp.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(_NOTICE)
