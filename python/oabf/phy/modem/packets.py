"""The air format of packets: from bytes to a frame's symbols, and back.

    header   version and mode (1 byte), length (2), sequence number (3), CRC-16 (2)
             always coded, and sent on two opposite points that every modulation has
    body     the bytes, and a CRC-32 of header and bytes; coded unless `fec` is off
    filler   random points, so that all frames are equally long

Header and body are whitened, and then coded; a coded body is interleaved. Numbers are big-endian.
From version 2 on, both CRCs also cover the pilot's fingerprint, which is not sent.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks, kernels
from ...checks import Samples
from .waveforms import QPSK, check_pilot, check_samples_per_symbol, pulses

AIR_VERSION = 2
MAX_BYTES = (1 << 16) - 1
SEQUENCES = 1 << 24
TAIL_BITS = 6  # that bring the K = 7 code back to its zero state
_HEADER_BYTES, _CRC_BYTES = 8, 4
_HEADER_SYMBOLS = 2 * (8 * _HEADER_BYTES + TAIL_BITS)
_CLEAN_DB = 5
_SOFT_ONE = 48  # a clean bit's distance from 128, as GNU Radio's own decoders are fed

Bits = NDArray[np.uint8]

_GRAY_4 = np.array([-3, 3, -1, 1]) / np.sqrt(10)  # the low bit is the sign
MODULATIONS: dict[str, Samples] = {  # a point's index is its bits, the first the lowest
    "bpsk": QPSK[[0, 3]],
    "qpsk": QPSK,
    "8psk": np.exp(0.25j * np.pi * np.array([1, 2, 4, 3, 0, 7, 5, 6])).astype(np.complex64),
    "16qam": np.add.outer(1j * _GRAY_4, _GRAY_4).ravel().astype(np.complex64),
}


class Codes(Protocol):
    """The rate-1/2, K = 7 code, terminated, and two CRCs."""

    def encode(self, data: bytes) -> Bits: ...

    def decode(self, soft: Bits) -> bytes:
        """`soft` runs from 0 for a sure 0 to 255 for a sure 1."""

    def crc16(self, data: bytes) -> int: ...

    def crc32(self, data: bytes) -> int: ...


class Verdict(Enum):
    GOOD = auto()
    IDLE = auto()  # a frame that only fills time; its number is the next packet's
    BAD = auto()  # the header came through, and the body did not
    UNREADABLE = auto()
    FOREIGN = auto()  # sent with other settings


class Decoded(NamedTuple):
    verdict: Verdict
    sequence: int = 0
    data: bytes = b""
    snr_db: float = np.nan
    why_foreign: str = ""
    is_of_another_pilot: bool = False  # a header too clean for its CRC to have failed by noise


def packet_symbols(max_bytes: int, modulation: str = "qpsk", fec: bool = True) -> int:
    """The payload symbols in each frame of a `packet_encoder`, as `frame_length` takes them.

    Args:
        max_bytes: the longest packet.
        modulation: "qpsk", "bpsk", "8psk" or "16qam".
        fec: whether the bytes are coded.
    """
    length = checks.integer("max_bytes", max_bytes, 1, MAX_BYTES)
    points = MODULATIONS[checks.choice("modulation", modulation, MODULATIONS)]
    return _HEADER_SYMBOLS + -(-_body_bits(length, checks.flag("fec", fec)) // _bits_of(points))


def fingerprint(pilot: ArrayLike, samples_per_symbol: int) -> bytes:
    """Of its symbols' steps in phase, so it is the same at any scale, phase and sample rate."""
    samples, sps = check_pilot(pilot), check_samples_per_symbol(samples_per_symbol)
    pulse = pulses(sps, 1)[0]
    symbols = np.correlate(samples, pulse)[::sps] if len(samples) > 2 * len(pulse) else samples
    # Turned off the angles that pilots like, where rounding could tip a sign.
    steps = symbols[1:] * symbols[:-1].conj() * np.exp(0.7j)
    return hashlib.sha256(np.packbits([steps.real > 0, steps.imag > 0]).tobytes()).digest()[:4]


def _body_bits(length: int, fec: bool) -> int:
    bits = 8 * (length + _CRC_BYTES)
    return 2 * (bits + TAIL_BITS) if fec else bits


def _bits_of(points: Samples) -> int:
    return len(points).bit_length() - 1


@cache
def _noise_bytes() -> bytes:
    # A bit generator's raw stream is the same in every NumPy version.
    raw = np.random.PCG64([2, 1]).random_raw(MAX_BYTES + _HEADER_BYTES + _CRC_BYTES)
    return (raw >> np.uint64(56)).astype(np.uint8).tobytes()


class PacketFormat:
    def __init__(
        self,
        max_bytes: int,
        modulation: str,
        fec: bool,
        codes: Callable[[int], Codes],
        fingerprint: bytes,
    ) -> None:
        self._fingerprint = fingerprint
        self.symbols = packet_symbols(max_bytes, modulation, fec)
        self.max_bytes, self.points = int(max_bytes), MODULATIONS[modulation]
        self._fec, self._bits = bool(fec), _bits_of(self.points)
        self._codes = codes(self.max_bytes + _HEADER_BYTES)  # the most at a time
        self._mode = list(MODULATIONS).index(modulation) << 1 | self._fec
        corner = self.points[np.argmax(self.points.real + self.points.imag)]
        self._header_points = np.array([-corner, corner])
        noise = np.resize(np.frombuffer(_noise_bytes(), np.uint8), self.symbols)
        self._filler = self.points[noise % len(self.points)]
        self._header_scale, self._scale = map(_soft_scale, (self._header_points, self.points))

    def encode(self, sequence: int, packets: Sequence[bytes | None]) -> Samples:
        """A row for each, numbered from `sequence` on. None makes a frame that only fills time."""
        rows = np.empty((len(packets), self.symbols), np.complex64)
        for number, (data, row) in enumerate(zip(packets, rows, strict=True), sequence):
            header = self._header(number, data)
            self._write_header(_whitened(header, 0), row)
            crc = self._codes.crc32(self._fingerprint + header + (data or b""))
            body = _whitened((data or b"") + crc.to_bytes(_CRC_BYTES, "big"), _HEADER_BYTES)
            bits = self._codes.encode(body) if self._fec else _bits_in(body)
            step, rest = self._step_for(len(bits)), row[_HEADER_SYMBOLS:]
            end = _HEADER_SYMBOLS + kernels.modulate(bits, self.points, step, rest)
            row[end:] = self._filler[end:]
        return rows

    def _header(self, sequence: int, data: bytes | None) -> bytes:
        header = bytes([AIR_VERSION << 4 | (data is None) << 3 | self._mode])
        header += len(data or b"").to_bytes(2, "big") + (sequence % SEQUENCES).to_bytes(3, "big")
        return header + self._codes.crc16(self._fingerprint + header).to_bytes(2, "big")

    def _write_header(self, whitened: bytes, out: Samples) -> None:
        kernels.modulate(self._codes.encode(whitened), self._header_points, 1, out)

    def _step_for(self, count: int) -> int:
        return _interleaving_step(count) if self._fec else 1

    def decode(self, symbols: Samples) -> Decoded:
        if len(symbols) < _HEADER_SYMBOLS:
            return Decoded(Verdict.UNREADABLE)
        soft = kernels.soft_bits(
            symbols, self._header_points, _HEADER_SYMBOLS, 1, self._header_scale
        )
        whitened = self._codes.decode(soft)
        header, sent = _whitened(whitened, 0), np.empty(_HEADER_SYMBOLS, np.complex64)
        self._write_header(whitened, sent)
        snr_db = _snr_db(symbols[:_HEADER_SYMBOLS], sent)
        known = self._fingerprint if header[0] >> 4 > 1 else b""
        if self._codes.crc16(known + header[:-2]) != int.from_bytes(header[-2:], "big"):
            is_clean = snr_db > _CLEAN_DB
            return Decoded(Verdict.UNREADABLE, is_of_another_pilot=is_clean and header[0] >> 4 == 2)
        length, sequence = int.from_bytes(header[1:3], "big"), int.from_bytes(header[3:6], "big")
        if why := self._why_foreign(header[0], length):
            return Decoded(Verdict.FOREIGN, why_foreign=why)
        is_idle, body = header[0] >> 3 & 1, self._body(symbols[_HEADER_SYMBOLS:], length)
        data, crc = body[:length], int.from_bytes(body[length:], "big")
        if len(body) != length + _CRC_BYTES or self._codes.crc32(known + header + data) != crc:
            return Decoded(Verdict.UNREADABLE if is_idle else Verdict.BAD, sequence, b"", snr_db)
        return Decoded(Verdict.IDLE if is_idle else Verdict.GOOD, sequence, data, snr_db)

    def _why_foreign(self, first: int, length: int) -> str:
        if not 1 <= first >> 4 <= AIR_VERSION:
            return (
                f"are in version {first >> 4} of the air format, and this is version {AIR_VERSION}"
            )
        if first & 7 != self._mode:
            return (
                f'have modulation="{list(MODULATIONS)[first >> 1 & 3]}" and fec={bool(first & 1)}'
            )
        return (
            f"have {length} bytes, but max_bytes is {self.max_bytes}"
            if length > self.max_bytes
            else ""
        )

    def _body(self, symbols: Samples, length: int) -> bytes:
        count = _body_bits(length, self._fec)
        if len(symbols) * self._bits < count:
            return b""
        soft = kernels.soft_bits(symbols, self.points, count, self._step_for(count), self._scale)
        body = self._codes.decode(soft) if self._fec else np.packbits(soft >= 128).tobytes()
        return _whitened(body, _HEADER_BYTES)


@lru_cache(maxsize=64)
def _interleaving_step(count: int) -> int:
    """Neighbouring coded bits land this far apart, so that a burst of errors is spread out."""
    return next(k for k in itertools.count(count * 618 // 1000) if math.gcd(k, count) == 1)


def _soft_scale(points: Samples) -> float:
    return _SOFT_ONE / float(np.abs(points[1:] - points[0]).min()) ** 2


def _snr_db(got: Samples, sent: Samples) -> float:
    """Beside symbols of unit power. Those `sent` all have one magnitude."""
    gains = np.divide(np.where(np.isfinite(got), got, 0), sent, dtype=complex)
    gain = complex(gains.sum()) / len(gains)
    gains -= gain
    spread = max(float(np.vdot(gains, gains).real) / (len(gains) - 1), 1e-15)
    return 10 * math.log10(max(abs(gain) ** 2, 1e-30) / spread / abs(complex(sent[0])) ** 2)


def _bits_in(data: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(data, np.uint8))


def _whitened(data: bytes, place: int) -> bytes:
    """And back again. As integers, since NumPy would let go of the GIL, and wait to regain it."""
    noise = int.from_bytes(_noise_bytes()[place : place + len(data)], "big")
    return (int.from_bytes(data, "big") ^ noise).to_bytes(len(data), "big")
