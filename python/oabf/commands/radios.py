"""The one place that opens UHD or SoapySDR. Neither is loaded until a radio is opened."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .. import checks, installation
from ..checks import InputError
from ..hardware.devices import DEVICES

VIRTUAL = "oabf_virtual"
SAMPLES_PER_SYMBOL = 2
LEAD_SECONDS = 0.02
AMPLITUDE = 0.5  # keeps the pulses' peaks inside the converter's range
NOTHING_HEARD = "no pilot was received: check the antennas, and raise --tx-gain or --rx-gain"
# Of each range. A B2xx's transmit gain is 90 dB of attenuation, so no one figure in dB suits all.
_TX_SHARE, _RX_SHARE = 0.75, 0.5
_DEVICE_OF_TYPE = {"b200": "b210", "x300": "x310", "n3xx": "n310"}


class Radio(NamedTuple):
    args: str
    frequency: float
    sample_rate: float
    tx_gain: float | None = None  # dB; None for a share of the range
    rx_gain: float | None = None
    ppm: float = 0  # each oscillator's tolerance

    @property
    def max_offset(self) -> float:
        """As far as two such oscillators can differ, in cycles a sample, and as can be searched."""
        from ..phy.estimation.pilot_estimator import MAX_OFFSET  # it loads SciPy

        return min(2e-6 * self.ppm * self.frequency / self.sample_rate, MAX_OFFSET)


class Switches(NamedTuple):
    device: str
    real_time: bool
    pins: Any = None
    active_low: Any = False
    switch_delay: int = 0
    settling: int = 48

    def block(self, graph: Any, source: Any, count: int) -> Any:
        """A `gpio_switches`, connected to the USRP source."""
        from ..blocks.gpio_switches import gpio_switches

        wiring = {"pins": self.pins, "active_low": self.active_low, "real_time": self.real_time}
        gpio = gpio_switches(count, source, self.device, **wiring)
        graph.connect(source, gpio)
        graph.msg_connect(gpio, "command", source, "command")
        return gpio

    def control(self, radio: Radio, sample_rate: float) -> dict[str, Any]:
        """The arguments of a `switch_controller` for them."""
        timing = {"switch_delay": self.switch_delay, "settling": self.settling}
        return timing | {
            "lead": lead_for(sample_rate),
            "queue_depth": self.device,
            "max_offset": radio.max_offset,
        }


def lead_for(sample_rate: float) -> int:
    return max(20_000, round(LEAD_SECONDS * sample_rate))


def device_args(args: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in args.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs}


def check_args(flag: str, args: str) -> None:
    """Also lets the drivers find the virtual radios."""
    given = device_args(args)
    if not any(given.values()):
        example = "driver=rtlsdr" if flag == "--soapy" else "type=b200"
        raise InputError(
            f"{flag} needs device args that name the radio, such as {example}: with none, the "
            "driver searches the network"
        )
    if given.get("type") == VIRTUAL and not installation.virtual_usrp():
        raise InputError("the virtual USRP was not built; it needs libuhd-dev and libboost-dev")
    paths = installation.search_paths()
    for name in paths.keys() & {"UHD_MODULE_PATH", "SOAPY_SDR_PLUGIN_PATH"}:
        os.environ[name] = paths[name]


def open_usrp(radio: Radio, receivers: int, graph: Any = None) -> tuple[Any, Any]:
    """A source and a sink, tuned. Only the sink's first channel is left for `graph` to feed."""
    from gnuradio import blocks, gr, uhd

    from ..blocks.usrp_tuner import usrp_tuner

    check_args("--usrp", radio.args)
    senders = 2 if receivers == 2 else 1  # a B210 cannot run two receivers with one transmitter
    with _named_errors(f"{receivers} channels of USRP {radio.args!r}"):
        source = uhd.usrp_source(radio.args, uhd.stream_args("fc32", channels=[*range(receivers)]))
        sink = uhd.usrp_sink(radio.args, uhd.stream_args("fc32", channels=[*range(senders)]), "")
        _set_up(source, receivers, radio.sample_rate, radio.rx_gain, _RX_SHARE)
        _set_up(sink, senders, radio.sample_rate, radio.tx_gain, _TX_SHARE)
        usrp_tuner([source, sink], radio.frequency)
    if senders == 2:
        graph.connect(blocks.null_source(gr.sizeof_gr_complex), (sink, 1))
    return source, sink


def open_usrp_source(radio: Radio, antenna: str | None) -> Any:
    """One channel that only listens."""
    from gnuradio import uhd

    check_args("--usrp", radio.args)
    with _named_errors(f"radio {radio.args!r}"):
        source = uhd.usrp_source(radio.args, uhd.stream_args("fc32", channels=[0]))
        _set_up(source, 1, radio.sample_rate, radio.rx_gain, _RX_SHARE)
        if antenna is not None:
            source.set_antenna(checks.choice("--antenna", antenna, list(source.get_antennas(0))), 0)
        source.set_center_freq(radio.frequency, 0)
    return source


def open_soapy_source(radio: Radio, antenna: str | None) -> Any:
    from gnuradio import soapy

    check_args("--soapy", radio.args)
    # An RTL-SDR's own buffers take an eighth of a second, and each reading would wait for two.
    stream_args = "bufflen=16384" if "rtlsdr" in device_args(radio.args).values() else ""
    with _named_errors(f"radio {radio.args!r}"):
        source = soapy.source(radio.args, "fc32", 1, "", stream_args, [""], [""])
        bands = [(each.minimum(), each.maximum()) for each in source.get_frequency_range(0)]
        if bands and not any(low <= radio.frequency <= high for low, high in bands):
            listed = ", ".join(f"{low / 1e6:g} to {high / 1e6:g} MHz" for low, high in bands)
            raise InputError(f"radio {radio.args!r} tunes only from {listed}")
        source.set_sample_rate(0, radio.sample_rate)
        source.set_frequency(0, radio.frequency)
        if antenna is not None:
            source.set_antenna(
                0, checks.choice("--antenna", antenna, list(source.list_antennas(0)))
            )
        if source.has_gain_mode(0):  # it would level out what is to be measured
            source.set_gain_mode(0, False)
        # Turning an AGC off may leave the least gain.
        gains = source.get_gain_range(0)
        usual = gains.minimum() + _RX_SHARE * (gains.maximum() - gains.minimum())
        source.set_gain(0, usual if radio.rx_gain is None else radio.rx_gain)
    return source


def _set_up(usrp: Any, channels: int, rate: float, gain: float | None, share: float) -> None:
    usrp.set_samp_rate(rate)
    for channel in range(channels):
        if gain is None:
            usrp.set_normalized_gain(share, channel)
        else:
            usrp.set_gain(gain, channel)


@contextmanager
def _named_errors(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot use {what}: {' '.join(str(error).split())}") from None


def with_switches(
    radio: Radio, antennas: int, transmit: bool, interferer_db: float | None = None
) -> tuple[Radio, Switches]:
    """A virtual USRP is given its switches and its interferer here."""
    given = device_args(radio.args)
    device, is_virtual = _device(given), given.get("type") == VIRTUAL
    if antennas > DEVICES[device].pins:
        raise InputError(f"--antennas: device {device} has {DEVICES[device].pins} GPIO pins")
    wanted = {"switched": antennas, "switched_tx": int(transmit), "interferer_db": interferer_db}
    for name, value in wanted.items() if is_virtual else ():
        if name not in given and value is not None:
            radio = radio._replace(args=f"{radio.args},{name}={value}")
    return radio, Switches(device, not is_virtual or given.get("real_time", "0") != "0")


def _device(given: dict[str, str]) -> str:
    """The model, which sets the GPIO bank and the depth of the queue."""
    if given.get("type") == VIRTUAL:
        name = given.get("model", "x310")
    else:
        name = given.get("product", "").lower() or _DEVICE_OF_TYPE.get(given.get("type", ""), "")
    if name not in DEVICES:
        raise InputError(
            "the pins depend on the model: add type=b200, x300 or n3xx to --usrp, or product= "
            f"one of {', '.join(DEVICES)}"
        )
    return name
