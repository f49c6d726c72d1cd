"""Opening the USRP that a demo runs over."""

from typing import Any, NamedTuple

from gnuradio import blocks, gr

from ..blocks.usrp_tuner import usrp_tuner
from ..checks import InputError
from ..phy.estimation.pilot_estimator import MAX_OFFSET

SAMPLES_PER_SYMBOL = 2
LEAD_SECONDS = 0.02
AMPLITUDE = 0.5  # keeps the pulses' peaks inside the converter's range
NOTHING_HEARD = "no pilot was received: check the antennas, and raise --tx-gain or --rx-gain"
# Of each range. A B2xx's transmit gain is 90 dB of attenuation, so no one figure in dB suits all.
_TX_SHARE, _RX_SHARE = 0.75, 0.5


class Radio(NamedTuple):
    args: str
    frequency: float
    sample_rate: float
    tx_gain: float | None  # dB; None for a share of the range
    rx_gain: float | None
    ppm: float  # each oscillator's tolerance

    @property
    def max_offset(self) -> float:
        """As far as two such oscillators can differ, in cycles a sample, and as can be searched."""
        return min(2e-6 * self.ppm * self.frequency / self.sample_rate, MAX_OFFSET)


class Switches(NamedTuple):
    device: str
    real_time: bool


def lead_for(sample_rate: float) -> int:
    return max(20_000, round(LEAD_SECONDS * sample_rate))


def open_usrp(radio: Radio, receivers: int, graph: Any = None) -> tuple[Any, Any]:
    """A source and a sink, tuned. Only the sink's first channel is left for `graph` to feed."""
    from gnuradio import uhd  # loading UHD is left to those who use it

    senders = 2 if receivers == 2 else 1  # a B210 cannot run two receivers with one transmitter
    try:
        source = uhd.usrp_source(radio.args, uhd.stream_args("fc32", channels=[*range(receivers)]))
        sink = uhd.usrp_sink(radio.args, uhd.stream_args("fc32", channels=[*range(senders)]), "")
        for usrp, channels, gain, share in (
            (source, receivers, radio.rx_gain, _RX_SHARE),
            (sink, senders, radio.tx_gain, _TX_SHARE),
        ):
            usrp.set_samp_rate(radio.sample_rate)
            for channel in range(channels):
                if gain is None:
                    usrp.set_normalized_gain(share, channel)
                else:
                    usrp.set_gain(gain, channel)
        usrp_tuner([source, sink], radio.frequency)
    except RuntimeError as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"cannot use {receivers} channels of USRP {radio.args!r}: {reason}"
        ) from None
    if senders == 2:
        graph.connect(blocks.null_source(gr.sizeof_gr_complex), (sink, 1))
    return source, sink
