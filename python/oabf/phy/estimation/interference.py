"""From what a pilot's fit leaves over, to a covariance that a mask can be solved for."""

import math

import numpy as np

from ...checks import Complexes, Floats, Samples

MAX_ANTENNAS = 64
_EDGE_MARGIN = 1.2  # for the largest eigenvalue's own scatter
_LEAST_NOISE = 1e-6  # of the strongest mode: single precision holds no less
_BY_CHANCE = 8  # times its mean power, which an error all but never reaches
_REMEMBERED_FRAMES = 64
_STILL = 0.8  # the likeness of two frames' channels, from which on nothing has moved much


def separated(
    h: Samples, residuals: Complexes, dc: Complexes, independent_samples: float
) -> tuple[Samples, Samples]:
    """Better channels (frames, N), and the covariances (frames, N, N) of noise and interference."""
    modes, excess, noise = _strong_modes(residuals, independent_samples)
    # What passed for DC is an interferer's, if it comes from where one does.
    along = (excess > 0) * np.abs(np.einsum("fak,fa->fk", modes.conj(), dc)) ** 2
    powers = np.maximum(excess, along)
    # Where nearly all of it does, it shows that direction better than the mode does.
    is_tone = along.max(axis=1, keepdims=True) > 0.9 * np.sum(
        np.abs(dc) ** 2, axis=1, keepdims=True
    )
    tone = is_tone * dc
    covariances = (modes * np.where(is_tone, excess, powers)[:, None]) @ modes.swapaxes(1, 2).conj()
    covariances += tone[:, :, None] * tone[:, None].conj()
    noise = np.maximum(noise, _LEAST_NOISE * powers.max(axis=1, keepdims=True))
    covariances += noise[..., None] * np.eye(h.shape[1])
    if excess.any():
        h = h - _leaked(np.nan_to_num(h), modes, excess / independent_samples)
    return h.astype(np.complex64), covariances.astype(np.complex64)


def _leaked(h: Samples, modes: Complexes, errors: Floats) -> Complexes:
    """What the interferers have likely added to `h`, by resembling the pilot a little by chance.

    Along each mode this is Wiener's share, for a channel as strong as it is along the clean modes.
    """
    along, is_clean = np.einsum("fak,fa->fk", modes.conj(), h), errors == 0
    powers = np.abs(along) ** 2
    usual = np.sum(powers * is_clean, axis=1, keepdims=True) / is_clean.sum(axis=1, keepdims=True)
    likely = np.maximum(usual, powers - _BY_CHANCE * errors)
    return np.einsum("fak,fk->fa", modes, along * errors / (errors + likely + 1e-300))


def _strong_modes(
    residuals: Complexes, independent_samples: float
) -> tuple[Complexes, Floats, Floats]:
    """All modes, the power above the noise in those that noise cannot explain, and the noise.

    From L samples, N equal eigenvalues spread up to (1 + sqrt(N/L))² of their mean. A solver that
    believed them would give up signal to dodge what is not there.
    """
    size = residuals.shape[-1]
    levels, modes = np.linalg.eigh(residuals)
    levels = np.maximum(levels, _LEAST_NOISE * levels[:, -1:] + 1e-36)
    counts = np.arange(1, size + 1)
    means = np.cumsum(levels, axis=1) / counts  # of the weakest one, two, and so on
    edges = _EDGE_MARGIN * (1 + np.sqrt((counts[1:] + 1) / independent_samples)) ** 2
    stands_out = levels[:, 1:] > edges * means[:, :-1]
    # The weakest modes of a short sample are far under the noise, and are no measure of it.
    stands_out[:, : max(size - 1 - int(independent_samples // 4), size // 4)] = False
    is_strong = np.zeros(levels.shape, bool)
    is_strong[:, 1:] = np.logical_or.accumulate(stands_out, axis=1)
    noise = means[np.arange(len(levels)), size - 1 - is_strong.sum(axis=1)][:, None]
    return modes, np.where(is_strong, levels - noise, 0), noise


class SlowTones:
    """Within one pilot a tone near 0 Hz passes for DC, but it turns from frame to frame."""

    def __init__(self) -> None:
        self._last: tuple[Samples, Complexes] | None = None

    def forget(self) -> None:
        self._last = None

    def added(self, h: Samples, residuals: Complexes, dc: Complexes) -> Complexes:
        """The residuals, with each frame's change in DC where the scene has stood still."""
        h = np.nan_to_num(h)
        (last_h, last_dc), self._last = self._last or (h[:1], dc[:1]), (h[-1:], dc[-1:])
        before, change = np.concatenate([last_h, h[:-1]]), np.diff(dc, axis=0, prepend=last_dc) / 2
        sizes = np.linalg.norm(h, axis=1) * np.linalg.norm(before, axis=1)
        change *= np.abs(np.sum(h * before.conj(), axis=1, keepdims=True)) > _STILL * sizes[:, None]
        return residuals + change[:, :, None] * change[:, None].conj()


class BurstMemory:
    """An interferer that pauses during a pilot may well be back for the payload.

    So it is remembered for some frames, as long as the signal's own channel shows that the scene
    stands still.
    """

    def __init__(self) -> None:
        self._covariance: Samples | None = None
        self._h: Samples | None = None
        self._power, self._age = 0.0, 0

    def forget(self) -> None:
        self._covariance = None

    def with_bursts(self, h: Samples, covariance: Samples, power: float) -> Samples:
        """`power` is the covariance's trace."""
        self._age += 1
        remembered = self._covariance
        if (
            remembered is not None
            and 2 * power < self._power
            and self._age < _REMEMBERED_FRAMES
            and np.linalg.solve(remembered, covariance).trace().real < 2 * len(h)  # nothing new
            and self._is_still(h, remembered)
        ):
            return remembered
        self._covariance, self._h, self._power, self._age = covariance, h, power, 0
        return covariance

    def _is_still(self, h: Samples, covariance: Samples) -> bool:
        """Whitened, since the interferer has left its mark on the earlier estimate."""
        both = np.nan_to_num(np.stack([h, self._h], axis=1))  # type: ignore[list-item]
        (a, cross), (_, b) = both.conj().T @ np.linalg.solve(covariance, both.astype(complex))
        return bool(abs(cross) > _STILL * math.sqrt(abs(a * b)))
