"""Messages that come in, one at a time, through GNU Radio's own bindings."""

from typing import Any, TypeAlias

import numpy as np
import pmt

from ...checks import InputError
from .keys import AT, DECIDED
from .values import read_mask, read_position

Pmt: TypeAlias = Any


def plain(value: Pmt) -> Any:
    """A number, text or a vector, as the bridge gives them for tags. None for anything else."""
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_u8vector(value):
        return np.frombuffer(bytes(pmt.u8vector_elements(value)), np.uint8)
    if pmt.is_c32vector(value):
        return np.array(pmt.c32vector_elements(value), np.complex64)
    if pmt.is_f32vector(value):
        return np.array(pmt.f32vector_elements(value), np.float32)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_real(value):
        return pmt.to_double(value)
    return pmt.symbol_to_string(value) if pmt.is_symbol(value) else None


def byte_vector(data: bytes) -> Pmt:
    return pmt.init_u8vector(len(data), list(data))


def open_pdu(message: Pmt) -> tuple[Pmt, dict[str, Pmt]]:
    """The vector and the fields of a PDU. A bare vector passes too."""
    if not pmt.is_pair(message):
        return message, {}
    fields, meta = {}, pmt.car(message)
    while pmt.is_pair(meta) and pmt.is_pair(entry := pmt.car(meta)):
        fields[pmt.write_string(pmt.car(entry))] = pmt.cdr(entry)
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


def read_timed_mask(
    message: Pmt, num_antennas: int, states: int = 2
) -> tuple[bytes, int | None, int | None]:
    """A mask message's mask, and its `at` and `decided` where it has them.

    One for the very sample at which it was decided is meant for at once, and so has no `at`.
    """
    vector, fields = open_pdu(message)
    at, decided = (read_position(plain(fields[k])) if k in fields else None for k in (AT, DECIDED))
    return read_mask(plain(vector), num_antennas, states), None if at == decided else at, decided
