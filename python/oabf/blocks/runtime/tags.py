"""The module's tags and messages, to and from PMTs."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pmt
from gnuradio import gr

from ... import checks
from ...beamforming.covariance import checked_covariance
from ...beamforming.estimate import Estimate, Powers
from ...checks import InputError, Samples

Pmt: TypeAlias = Any

# Interned symbols come back from GNU Radio as these very objects, so `is` compares them.
CSI = pmt.intern("csi")
CSI_TAPS = pmt.intern("csi_taps")
CSI_ERROR = pmt.intern("csi_error")
COVARIANCE = pmt.intern("covariance")
NOISE_POWER = pmt.intern("noise_power")
FREQ_OFFSET = pmt.intern("freq_offset")
MASK = pmt.intern("mask")
FRAME = pmt.intern("frame")
MISSED = pmt.intern("missed")
PACKET_LEN = pmt.intern("packet_len")
RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_FREQ = pmt.intern("rx_freq")
OFFSET = pmt.intern("offset")
AT = pmt.intern("at")
DECIDED = pmt.intern("decided")
APPLIED = pmt.intern("applied")
PROGRESS = pmt.intern("progress")
GAIN_DB = pmt.intern("gain_db")
LATE = pmt.intern("late")
PDUS = pmt.intern("pdus")
SEQUENCE = pmt.intern("sequence")
SNR_DB = pmt.intern("snr_db")
TX_SOB = pmt.intern("tx_sob")
TX_EOB = pmt.intern("tx_eob")

ESTIMATE_KEYS = frozenset({CSI, CSI_TAPS, CSI_ERROR, NOISE_POWER, FREQ_OFFSET, COVARIANCE})


@dataclass(slots=True)
class Tag:
    offset: int
    key: Pmt
    made: Pmt  # the value, where this block makes the tag
    port: int = 0
    came: Any = None  # GNU Radio's own tag, where it passes. Opening that is dear, so it waits
    decoded: Any = None  # the value as plain Python, where that is known
    is_break: bool = False  # whether it tells of a gap or a retune just before its sample
    lost: int = 0  # the samples in that gap, where known

    @property
    def value(self) -> Pmt:
        return self.made if self.came is None else self.came.value

    def copy_at(self, offset: int, port: int) -> "Tag":
        return Tag(offset, self.key, self.made, port, self.came)


tag_offset, _port = attrgetter("offset"), attrgetter("port")


def blank_tag(key: Pmt) -> Any:
    tag = gr.tag_t()
    tag.key, tag.srcid = key, pmt.PMT_F
    return tag


def merged(tags: list[Tag]) -> list[Tag]:
    """The tags of N ports on one. A tag that stands on several ports comes out once."""
    if not any(map(_port, tags)):
        return tags
    kept: list[Tag] = []
    here: list[Tag] = []
    for tag in tags:
        if here and here[0].offset != tag.offset:
            here = []
        if tag.port and any(
            other.port != tag.port and other.key is tag.key and pmt.equal(other.value, tag.value)
            for other in here
        ):
            continue
        here.append(tag)
        kept.append(tag)
    for tag in kept:
        tag.port = 0
    return kept


def on_every_port(tags: list[Tag], ports: int) -> list[Tag]:
    """Other blocks' tags go to all outputs, as GNU Radio would send them; masks to port 0."""
    return [
        tag.copy_at(tag.offset, port)
        for tag in tags
        for port in range(1 if tag.key is MASK else ports)
    ]


def complex_vector(values: Samples) -> Pmt:
    return pmt.init_c32vector(values.size, values.ravel().tolist())


def real_vector(values: Powers) -> Pmt:
    return pmt.init_f32vector(len(values), values.tolist())


def byte_vector(data: bytes) -> Pmt:
    return pmt.init_u8vector(len(data), list(data))


def mask_tag(offset: int, mask: bytes) -> Tag:
    return Tag(offset, MASK, byte_vector(mask), decoded=mask)


def estimate_tags(found: Estimate) -> list[Tag]:
    at = found.position
    tags = [Tag(at, CSI, complex_vector(found.h), decoded=found)]
    if found.noise is not None:
        tags.append(Tag(at, NOISE_POWER, real_vector(found.noise)))
    if found.freq_offset is not None:
        tags.append(Tag(at, FREQ_OFFSET, pmt.from_double(found.freq_offset)))
    if found.taps is not None:
        tags.append(Tag(at, CSI_TAPS, complex_vector(found.taps)))
    if found.error is not None:
        tags.append(Tag(at, CSI_ERROR, real_vector(found.error)))
    if found.covariance is not None:
        tags.append(Tag(at, COVARIANCE, complex_vector(found.covariance)))
    return tags


def pdu(vector: Pmt, fields: dict[Pmt, Pmt]) -> Pmt:
    meta = pmt.make_dict()
    for key, value in fields.items():
        meta = pmt.dict_add(meta, key, value)
    return pmt.cons(meta, vector)


def open_pdu(message: Pmt) -> tuple[Pmt, dict[Pmt, Pmt]]:
    """The vector and the fields of a PDU. A bare vector passes too."""
    if not pmt.is_pair(message):
        return message, {}
    fields, meta = {}, pmt.car(message)
    while pmt.is_pair(meta) and pmt.is_pair(entry := pmt.car(meta)):
        fields[pmt.car(entry)] = pmt.cdr(entry)
        meta = pmt.cdr(meta)
    if not pmt.is_null(meta):
        raise InputError("a PDU's first part must be a dictionary")
    return pmt.cdr(message), fields


def read_bytes(message: Pmt) -> bytes:
    """From a PDU, or from the text that a GUI's edit box sends."""
    value = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_symbol(value):
        return str(pmt.symbol_to_string(value)).encode()
    if not pmt.is_u8vector(value):
        raise InputError("a packet must be a PDU of bytes, or text")
    return bytes(pmt.u8vector_elements(value))


def read_mask(value: Pmt, num_antennas: int | None) -> bytes:
    mask = bytes(pmt.u8vector_elements(value)) if pmt.is_u8vector(value) else None
    if mask is None or num_antennas not in (None, len(mask)):
        raise InputError(f"a mask must be a u8vector of {num_antennas or 'N'} entries")
    if mask.translate(None, b"\0\1"):
        raise InputError("a mask must hold only 0 and 1")
    return mask


def read_timed_mask(message: Pmt, num_antennas: int) -> tuple[bytes, int | None, int | None]:
    """A mask message's mask, and its `at` and `decided` where it has them.

    One for the very sample at which it was decided is meant for at once, and so has no `at`.
    """
    vector, fields = open_pdu(message)
    at, decided = (read_position(fields[key]) if key in fields else None for key in (AT, DECIDED))
    return read_mask(vector, num_antennas), None if at == decided else at, decided


def read_estimate(fields: dict[Pmt, Tag], num_antennas: int, in_full: bool) -> Estimate:
    """From a `csi` tag and those beside it. What few rules need is read only `in_full`."""
    csi = fields[CSI]
    if csi.decoded is not None:
        return csi.decoded
    found: dict[str, Any] = {"h": read_csi(csi.value, num_antennas)}
    if tag := fields.get(CSI_TAPS):
        found["taps"] = read_taps(tag.value, num_antennas)
    if tag := fields.get(CSI_ERROR):
        found["error"] = read_powers("csi_error", tag.value, num_antennas)
    if in_full and (tag := fields.get(NOISE_POWER)):
        found["noise"] = read_powers("noise_power", tag.value, num_antennas)
    if in_full and (tag := fields.get(FREQ_OFFSET)):
        found["freq_offset"] = read_real("freq_offset", tag.value, -0.5, 0.5)
    if in_full and (tag := fields.get(COVARIANCE)):
        found["covariance"] = read_covariance(tag.value, found["h"])
    return Estimate(csi.offset, range(0), **found)


def read_csi(value: Pmt, num_antennas: int) -> Samples:
    if not pmt.is_c32vector(value) or pmt.length(value) != num_antennas:
        raise InputError(f"csi must be a c32vector of {num_antennas} entries")
    return np.array(pmt.c32vector_elements(value), np.complex64)


def read_covariance(value: Pmt, h: Samples) -> Samples:
    if not pmt.is_c32vector(value) or pmt.length(value) != len(h) ** 2:
        raise InputError(f"covariance must be a c32vector of {len(h)} by {len(h)} entries")
    matrix = np.array(pmt.c32vector_elements(value), np.complex64).reshape(len(h), -1)
    return checked_covariance(matrix, h).astype(np.complex64)


def read_taps(value: Pmt, num_antennas: int) -> Samples:
    if not pmt.is_c32vector(value) or not pmt.length(value) or pmt.length(value) % num_antennas:
        raise InputError(f"csi_taps must be a c32vector of {num_antennas} entries a tap")
    return np.array(pmt.c32vector_elements(value), np.complex64).reshape(-1, num_antennas)


def read_powers(name: str, value: Pmt, num_antennas: int) -> Powers:
    if not pmt.is_f32vector(value) or pmt.length(value) != num_antennas:
        raise InputError(f"{name} must be an f32vector of {num_antennas} entries")
    return np.array(pmt.f32vector_elements(value), np.float32)


def read_real(name: str, value: Pmt, low: float, high: float) -> float:
    number = value
    if pmt.is_real(value) or pmt.is_integer(value):
        number = pmt.to_double(value)
    elif pmt.is_uint64(value):
        number = pmt.to_uint64(value)
    return checks.number(name, number, low, high)


def read_position(value: Pmt) -> int:
    if not (pmt.is_uint64(value) or (pmt.is_integer(value) and pmt.to_long(value) >= 0)):
        raise InputError("a sample's number must be a whole number, not negative")
    return int(pmt.to_uint64(value))


def read_time(value: Pmt) -> tuple[int, float]:
    if not (pmt.is_tuple(value) and pmt.length(value) == 2):
        raise InputError("rx_time must be a tuple of seconds and their fraction")
    whole, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    if not (pmt.is_real(fraction) and math.isfinite(pmt.to_double(fraction))):
        raise InputError("the fraction in rx_time must be a real number")
    return read_position(whole), pmt.to_double(fraction)
