"""Samples with no header, where all that can be checked is whether they look right."""

from pathlib import Path

import numpy as np
from scipy import fft

from ..checks import InputError, Samples
from .samples import Extent, Interleaved, Planar, Recording, part_type

_DATATYPE_BY_ENDING = {
    ".cf64": "cf64_le", ".fc64": "cf64_le",
    ".ci16": "ci16_le", ".cs16": "ci16_le", ".sc16": "ci16_le",
    ".ci8": "ci8", ".cs8": "ci8", ".sc8": "ci8", ".cu8": "cu8",
}  # fmt: skip
_LOOKED_AT = 1 << 16  # samples
_HEADER_VALUES = 256  # floats, within which a header would show
_SIGMAS = 6


def open_raw(path: Path, datatype: str | None, channels: int, layout: str | None) -> Recording:
    whole = Extent.whole(path)
    known = datatype or _DATATYPE_BY_ENDING.get(path.suffix.lower())
    part = part_type(known or "cf32_le")
    if part == np.dtype("<f4"):
        _check_floats(
            whole.read(0, min(whole.size, 4 * _LOOKED_AT) // 8 * 8), is_stated=bool(known)
        )
    interleaved = Interleaved(whole, part, channels)
    if channels == 1 or not whole.size:
        return Recording([interleaved], [path])
    apart = Recording([Planar(whole, part, channels)], [path])
    together, count = Recording([interleaved], [path]), min(apart.length, _LOOKED_AT)
    if layout is None:
        layout = _layout(together.read(0, count), apart.read(0, count))
        together.notes = apart.notes = [f"the channels look {layout}; --layout overrides that"]
    return together if layout == "interleaved" else apart


def _is_plausible(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values)
        return (sizes == 0) | ((sizes > 1e-25) & (sizes < 1e15))


def _check_floats(head: bytes, is_stated: bool) -> None:
    """Anything else, read as floats, spreads over the whole range of exponents."""
    floats = np.frombuffer(head, "<f4")
    odd = ~_is_plausible(floats)
    # The low half of a double that holds a whole number is zero.
    is_halved = len(floats) > 64 and not floats[::2].any() and floats[1::2].any()
    body = odd[_HEADER_VALUES:] if len(odd) > 4 * _HEADER_VALUES else odd
    if not is_stated and (is_halved or body.sum() > 0.05 * len(body)):
        raise InputError(f"it does not look like cf32_le; give --datatype{_likely_datatype(head)}")
    odd &= np.isfinite(floats)
    if (
        odd[:_HEADER_VALUES].any()
        and len(odd) > 4 * _HEADER_VALUES
        and not odd[_HEADER_VALUES:].any()
    ):
        raise InputError(
            "it begins with a header of an unknown kind; cut that off, or convert it to SigMF"
        )


def _likely_datatype(head: bytes) -> str:
    if _is_plausible(np.frombuffer(head, "<f8")).mean() > 0.99:
        return " cf64_le, which it does look like"
    for name in ("ci8", "cu8", "ci16_le"):  # whichever shows values that keep to their middle
        stored = np.frombuffer(head, part_type(name)).astype(float) - 128 * (name == "cu8")
        limit = 100 * 256 ** (name == "ci16_le")
        if max(np.mean(np.abs(stored[k::2]) > limit) for k in (0, 1)) < 0.05 and stored.var() > 0:
            halves = stored[0::2].var(), stored[1::2].var()
            if max(halves) < 4 * min(halves):
                return f" {name}, which it does look like"
    return " as the program that wrote it names it, such as ci16_le or cu8"


def _layout(interleaved: Samples, apart: Samples) -> str:
    """Interleaved channels give the file a rhythm of N samples, which one channel alone lacks."""
    x = np.nan_to_num(interleaved).astype(complex)
    x -= x.mean(axis=1, keepdims=True)
    power, bar = np.mean(np.abs(x) ** 2), _SIGMAS / np.sqrt(x.shape[1])
    following = np.roll(x.T.ravel(), -1).reshape(x.shape[::-1]).T
    neighbours, powers = np.mean(following * x.conj(), axis=1), np.mean(np.abs(x) ** 2, axis=1)
    if max(np.abs(v - v.mean()).max() for v in (neighbours, powers)) > bar * power:
        return "interleaved"
    y = np.nan_to_num(apart).astype(complex)
    y -= y.mean(axis=1, keepdims=True)
    shared = np.abs(y[1:] @ y[0].conj()).max() > bar * np.mean(np.abs(y) ** 2) * y.shape[1]
    if shared and np.abs(y[1:] @ y[0].conj()).max() > 2 * _by_chance(y):
        return "sequential"
    raise InputError(
        "its samples do not show how its channels are stored; give --layout interleaved, or "
        "sequential if one follows the other"
    )


def _by_chance(y: Samples) -> float:
    """A narrow or repeating signal is like itself at any distance, and not just at this one."""
    products = fft.ifft(fft.fft(y[1:]) * fft.fft(y[0]).conj())
    return float(np.abs(products[:, y.shape[1] // 8 : -y.shape[1] // 8]).max())
