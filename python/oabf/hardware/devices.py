"""What each USRP's front-panel GPIO allows."""

from typing import NamedTuple

from ..checks import InputError


class Device(NamedTuple):
    bank: str
    pins: int
    queue_depth: int  # timed writes that may wait in the device; one more stalls the stream
    packet: int = 1996  # samples; a source takes commands only between two packets
    inverted_direction_before: tuple[int, int] = (0, 0)  # the UHD version that mended its FPGA


# An RFNoC queue holds about 100 writes. A third is left to tuning and to the user.
_RFNOC_DEPTH = 64
_USB_PACKET = 2040

DEVICES = {
    "b200": Device("FP0", 8, 2, _USB_PACKET),
    "b210": Device("FP0", 8, 2, _USB_PACKET),
    "b200mini": Device("FP0", 8, 2, _USB_PACKET),
    "x300": Device("FP0A", 12, _RFNOC_DEPTH),
    "x310": Device("FP0A", 12, _RFNOC_DEPTH),
    "n310": Device("FP0A", 12, _RFNOC_DEPTH),
    "n320": Device("FP0A", 12, _RFNOC_DEPTH),
    "e310": Device("INT0", 6, _RFNOC_DEPTH, inverted_direction_before=(4, 10)),
    "e320": Device("FP0", 8, _RFNOC_DEPTH),
}

_UNDRIVABLE = {
    "x410": "its pins need set_gpio_src, which gr-uhd's Python lacks",
    "n321": "it has no front-panel GPIO",
}


def find_device(name: str, argument: str = "device") -> Device:
    key = str(name).lower()
    if key in _UNDRIVABLE:
        raise InputError(f"device {key} cannot drive switches: {_UNDRIVABLE[key]}")
    if key not in DEVICES:
        raise InputError(f"{argument} must be one of {', '.join(DEVICES)}; not {name!r}")
    return DEVICES[key]
