"""GNU Radio's convolutional code and CRCs, as plain functions.

Its coders are meant to be driven by blocks, and take their buffers as capsules.
"""

import ctypes

import numpy as np
from gnuradio import digital, fec

from ...phy.modem.packets import MAX_BYTES, TAIL_BITS, Bits

_POLYNOMIALS = [109, 79]
_SPARE = 64  # bytes past the end, which vector code may touch

_new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))


class StockCodes:
    """For up to `max_bytes` and their header or CRC at a time."""

    def __init__(self, max_bytes: int) -> None:
        most = 8 * (min(max_bytes, MAX_BYTES) + 8)
        self._encoder = fec.cc_encoder_make(most, 7, 2, _POLYNOMIALS, 0, fec.CC_TERMINATED, False)
        self._decoder = fec.cc_decoder.make(
            most, 7, 2, _POLYNOMIALS, 0, 0, fec.CC_TERMINATED, False
        )
        self._plain = np.zeros(most + _SPARE, np.uint8)
        self._coded = np.zeros(2 * (most + TAIL_BITS) + _SPARE, np.uint8)
        self._plain_capsule, self._coded_capsule = (
            _new_capsule(array.ctypes.data, None, None) for array in (self._plain, self._coded)
        )
        self._crc16 = digital.crc(16, 0x1021, 0xFFFF, 0xFFFF, True, True)  # X.25
        self._crc32 = digital.crc(32, 0x4C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, True, True)

    def encode(self, bits: Bits) -> Bits:
        self._plain[: len(bits)] = bits
        self._encoder.set_frame_size(len(bits))
        self._encoder.generic_work(self._plain_capsule, self._coded_capsule)
        return self._coded[: 2 * (len(bits) + TAIL_BITS)].copy()

    def decode(self, soft: Bits) -> Bits:
        count = len(soft) // 2 - TAIL_BITS
        self._coded[: len(soft)] = soft
        self._decoder.set_frame_size(count)
        self._decoder.generic_work(self._coded_capsule, self._plain_capsule)
        return self._plain[:count].copy()

    def crc16(self, data: bytes) -> int:
        return int(self._crc16.compute(list(data)))

    def crc32(self, data: bytes) -> int:
        return int(self._crc32.compute(list(data)))
