"""Signal and noise from pilots, which are fitted to the antennas and to their sum alike.

So noise that the antennas share, such as a spur, counts as it adds up in the output.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ...checks import Floats, Mask, Samples
from . import faults
from .measured import Measured, products, strongest_modes, through

_REACH = 6  # samples by which a pilot, or its echo, may lie to either side
_DRIFTING = 0.004  # of the signal. The frame's mean loss to its pilot is then under 0.1 dB
_TRIALS = 2000


def measure(
    x: Samples,
    masks: Mask,
    pilot: Samples,
    offsets: Floats,
    rule: Callable[[np.ndarray], Mask] | None,
) -> Measured:
    """`x` is (frames, N, samples), each from its pilot on. `rule` is how the masks were chosen."""
    taps, noise, spare = _fitted(x, pilot, offsets)
    noises = through(masks, noise)
    # Only those mixtures of delays are kept that hold a signal, as each adds to the error.
    rows = (taps / np.sqrt(noises[:-1] + 1e-300)[:, None]).reshape(-1, taps.shape[2])
    levels, shapes = np.linalg.eigh(products(rows.T))
    count = max(1, np.sum(levels * spare > 1.3 * (1 + math.sqrt(len(levels) / len(rows))) ** 2))
    taps = taps @ shapes[:, -count:].conj()
    signals = through(masks, count * (products(taps) - noise / spare))
    if rule:
        signals[-1] -= _luck(taps[:, :, -1], np.sqrt(noises[:-1] / spare), rule)
    snr = max(float(np.max(signals[:-1] / (noises[:-1] + 1e-300))), 1e-9)
    error = math.sqrt((2 / snr + 2) / spare / len(x))
    unit = np.mean(np.abs(pilot) ** 2)  # so that the SNR is a symbol's, as in `csi`
    return Measured(signals / unit, noises, 10 / math.log(10) * error, _drift(x, noises[:-1]))


def _fitted(x: Samples, pilot: Samples, offsets: Floats) -> tuple[np.ndarray, np.ndarray, int]:
    """The gains of orthogonal mixtures of delays, what is left, and the samples fitted."""
    reach = min(_REACH, len(pilot) // 12)
    inner = np.arange(reach, len(pilot) - reach)
    basis, sizes, _ = np.linalg.svd(pilot[inner[:, None] - np.arange(-reach, reach + 1)], False)
    basis = basis[:, sizes > 0.01 * sizes[0]]
    dc = np.exp(-2j * np.pi * offsets[:, None, None] * inner)
    both = np.concatenate([x[:, :, inner] * dc, dc], axis=1)
    taps = both @ basis.conj()
    left = both - taps @ basis.T
    shares = left[:, :-1] @ left[:, -1:].conj().swapaxes(1, 2)
    shares /= np.sum(np.abs(left[:, -1:]) ** 2, axis=2, keepdims=True)
    taps, left = taps[:, :-1] - shares * taps[:, -1:], left[:, :-1] - shares * left[:, -1:]
    noise = products(left) * len(inner) / (len(inner) - basis.shape[1] - 1)
    return taps / math.sqrt(len(inner)), noise, len(inner)


def _luck(h: np.ndarray, errors: Floats, rule: Callable[[np.ndarray], Mask]) -> float:
    """A mask also suits the noise of the pilot that chose it. Adding more shows by how much."""
    h = np.tile(h, (1 + _TRIALS // len(h), 1))
    added = np.random.default_rng(0).normal(size=(*h.shape, 2)) @ [1, 1j] * errors / math.sqrt(8)

    def likeness(sign: int) -> float:
        on = rule(h + sign * added)
        both = np.sum(on * h, axis=1) * np.sum(on * added, axis=1).conj()
        return sign * float(np.mean(both.real / np.maximum(on.sum(axis=1), 1)))

    return 4 * (likeness(1) + likeness(-1))


def _drift(x: Samples, noise: Floats) -> str:
    length = x.shape[2]
    while fft.next_fast_len(length) != length:
        length -= 1
    x = x[:, :, :length] - x[:, :, :length].mean(axis=2, keepdims=True)
    x *= ((noise + 1e-300) ** -0.5).astype(np.float32)[:, None]
    levels, beams = strongest_modes(products(x))
    beams = beams.astype(np.complex64)[:, :, None]
    beam = (beams.conj().swapaxes(1, 2) @ x)[:, 0]
    moving, signal = faults.drift(beam, x - beams * beam[:, None]), max(levels.mean() - 1, 1e-3)
    return faults.DRIFTS.format("frames") * bool(moving * (1 + 1 / signal) > _DRIFTING * signal)
