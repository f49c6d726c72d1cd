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
        sinks = [usrp for usrp in self._usrps if usrp.input_signature().max_streams()]
        sources = [usrp for usrp in self._usrps if usrp not in sinks]
        # An X3x0's up-converter takes a timed frequency only from a packet with a timestamp, which
        # a sink sends once at most. Until then it keeps its old shift, and UHD reports the new.
        # So a sink is tuned untimed, and only its synthesisers are then timed.
        for sink in sinks:
            _tune(sink, request)
        synthesisers_only = uhd.tune_request(request.target_freq)
        synthesisers_only.dsp_freq_policy = uhd.tune_request.POLICY_NONE
        timed = [(sink, synthesisers_only) for sink in sinks if sum(map(_channels, sinks)) > 1]
        if sum(map(_channels, sources)) > 1:
            timed += [(source, request) for source in sources]
        elif sources:  # nothing to align, and a timed command would hold up GPIO writes
            _tune(sources[0], request)
        # Read first, since reading the time waits for every timed command before it.
        times = [usrp.get_time_now() for usrp, _ in timed]
        for (usrp, wanted), now in zip(timed, times, strict=True):
            same_clock = abs(now.get_real_secs() - times[0].get_real_secs()) < _NOTICE / 2
            when = (times[0] if same_clock else now) + uhd.time_spec(_NOTICE)
            usrp.set_command_time(when, uhd.ALL_MBOARDS)
            try:
                _tune(usrp, wanted)
            finally:
                usrp.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(_NOTICE if timed else 0)


def _channels(usrp: Any) -> int:
    return int(max(usrp.input_signature().max_streams(), usrp.output_signature().max_streams()))


def _tune(usrp: Any, request: Any) -> None:
    for channel in range(_channels(usrp)):
        usrp.set_center_freq(request, channel)
