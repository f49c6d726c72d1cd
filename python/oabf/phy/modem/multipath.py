"""Undoing echoes: a frame's impulse response from its pilot, and the linear MMSE filter for it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...checks import Complexes, Samples
from . import waveforms

_MARGIN = 2  # samples on either side, over which an echo between two samples spreads
_PASSES = 3
_PROOF_OF_LEAK = 10  # times what noise would show
_STRONGEST_LEAK = 0.3  # of the pilot's power; near an offset of 0, errors pass for far more
_LEAST_NOISE = 1e-5  # of the signal's power
_RINGING = 8  # times the echoes' span: room for the filter's own response
_MOST_LOOKAHEAD = 512  # samples


class Cleaned(NamedTuple):
    samples: Samples  # as they would have come over a flat channel of gain 1, with no offset
    omega: float  # the frequency offset that was taken out, in radians a sample
    noise: float  # what is left on each symbol, of noise and echoes


class _Response(NamedTuple):
    taps: Complexes
    dc: complex
    omega: float
    noise: float
    leak: complex  # the transmitter's carrier, which comes at the frequency offset


class EchoCanceller:
    """The pilot was found on one path, so the others may come up to `taps` - 1 sooner or later."""

    def __init__(self, pilot: Samples, taps: int, sps: int, symbol_power: float) -> None:
        self._reach = reach = taps - 1 + (_MARGIN if sps > 1 else 0)
        self._sps, self._symbol_power, self._centre = sps, symbol_power, (len(pilot) - 1) / 2
        # A deep null makes the filter ring, so it must see well past the frame's last echo.
        self.lookahead = min(_RINGING * reach, _MOST_LOOKAHEAD)
        # Only these samples are free of the neighbouring payloads at every delay.
        self._inner = slice(reach, len(pilot) - reach)
        self._times = np.arange(len(pilot))[self._inner] - self._centre
        self._delayed = sliding_window_view(pilot.astype(complex), 2 * reach + 1)[:, ::-1].copy()
        self._energy = float(np.sum(np.abs(self._delayed[:, reach]) ** 2))

    def clean(self, frame: Samples, omega: float) -> Cleaned | None:
        """None if the pilot holds nothing to go by."""
        response = self._response(frame[self._inner].astype(complex), omega)
        if response is None:
            return None
        sps, reach = self._sps, self._reach
        size = sps * fft.next_fast_len((len(frame) + _RINGING * reach) // sps + 1)
        turn = np.exp(-1j * response.omega * (np.arange(len(frame)) - self._centre))
        spectrum = fft.fft(
            np.where(np.isfinite(frame), (frame - response.dc) * turn - response.leak, 0), size
        )
        channel = fft.fft(np.roll(np.pad(response.taps, (0, size - 2 * reach - 1)), -reach))
        # After the matched filter, symbols see the aliases of the whole response folded together.
        whole = np.abs(channel * fft.fft(waveforms.pulses(sps, 1)[0], size)) ** 2
        folded = whole.reshape(sps, -1).mean(axis=0)
        floor = max(response.noise / self._symbol_power, _LEAST_NOISE * folded.mean())
        kept = float(np.mean(folded / (folded + floor)))  # of each symbol; the rest is its error
        samples = fft.ifft(spectrum * channel.conj() / np.tile((folded + floor) * kept, sps))
        noise = self._symbol_power * (1 - kept) / kept
        return Cleaned(samples[: len(frame)].astype(np.complex64), response.omega, noise)

    def _response(self, received: Complexes, omega: float) -> _Response | None:
        """Each pass takes the last one's taps as their likely sizes, so empty ones add no noise."""
        power = float(np.var(received))
        if not 0 < power < np.inf:
            return None
        count, rows = self._delayed.shape[1], len(received)
        likely = np.full(count, power * rows / self._energy / count)
        noise, fitted = power / 100, np.zeros(rows, complex)
        for _ in range(_PASSES):
            dc = np.exp(-1j * omega * self._times)
            # Beside the taps: DC, and what a small error of frequency would add.
            model = np.column_stack([self._delayed, dc, 1j * self._times * fitted])
            products = model.conj().T @ model
            damping = np.append(noise / likely, [0, 1e-9 * power])
            inverse = np.linalg.inv(products + np.diag(damping))
            fit = inverse @ (model.conj().T @ (received * dc))
            used = np.sum(inverse * products.T).real
            left = np.sum(np.abs(received * dc - model @ fit) ** 2)
            noise = max(left / max(rows - used, 1), _LEAST_NOISE * power)
            taps, omega = fit[:count], omega + float(fit[-1].real)
            fitted, likely = self._delayed @ taps, np.abs(taps) ** 2
            likely = np.convolve(likely, [0.1, 1, 0.1], "same") + 1e-9 * likely.max()
        like_leak = inverse @ model.conj().sum(axis=0)
        unlike = rows - float((model.sum(axis=0) @ like_leak).real)
        leak = complex(np.sum(received * dc - model @ fit)) / max(unlike, 1e-6)
        is_plausible = abs(leak) ** 2 < _STRONGEST_LEAK * power
        if abs(leak) ** 2 * unlike < _PROOF_OF_LEAK * noise or not is_plausible:
            return _Response(taps, complex(fit[-2]), omega, float(noise), 0)
        fit, noise = (
            fit - leak * like_leak,
            max(noise - abs(leak) ** 2 * unlike / rows, noise / 100),
        )
        omega -= float((leak * like_leak[-1]).real)
        return _Response(fit[:count], complex(fit[-2]), omega, float(noise), leak)
