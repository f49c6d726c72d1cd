"""From the samples under a row of masks to the power under each, and to the stream's lag."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, InputError, Mask, Samples
from ...kernels import Streams
from ...phy.estimation.pilot_estimator import PilotEstimator
from ...phy.switched.silence import MAX_DELAY

# Sets each mask for so many samples in turn, and returns the stream from the first command on.
Play = Callable[[Mask, int], Samples]

_SETTLED = MAX_DELAY + 300  # samples after a command
_PILOTS = 3  # under each mask
_REACH = 3  # samples by which a pilot, or its echo, may lie to either side
_LONGEST_FRAME = 1 << 15
_BEFORE, _SLOWEST = 200, 200  # samples: looked at before a command, and that a switch may take
_GOLDEN = (math.sqrt(5) - 1) / 2


class Edge(NamedTuple):
    delay: int  # samples from a command to the start of the move
    settling: int  # and from there to its end
    rising: Floats  # the mean power from `before` samples ahead of the command on
    falling: Floats
    before: int = _BEFORE


class Ear:
    """Reads powers off the pilots. Noise adds nothing to them, so it hears far below the noise."""

    def __init__(self, play: Play, pilot: Samples, max_offset: float, shortest_dwell: int) -> None:
        self._play, self._pilot, self._max_offset = play, pilot, max_offset
        self._dwell, self._frame = max(shortest_dwell, 2 * _SETTLED), 0
        inner = np.arange(_REACH, len(pilot) - _REACH)
        delayed = pilot[inner[:, None] - np.arange(-_REACH, _REACH + 1)]
        basis, sizes, _ = np.linalg.svd(delayed, full_matrices=False)
        self._basis = basis[:, sizes > 0.2 * sizes[0]] * np.linalg.norm(pilot)
        self._halves = np.array_split(inner, 2)

    def find_frames(self, masks: Mask) -> bool:
        """Whether pilots come under any of these masks. If so, it learns how far apart."""
        positions, _ = self._pilots(self._play(masks, 4 * self._dwell))
        if len(positions) < 3:
            return False
        gaps = np.diff(positions)
        frame = self._frame = round(float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.2)])))
        multiples = np.abs(gaps - np.rint(gaps / frame) * frame) < 4 + 1e-4 * gaps
        if frame > _LONGEST_FRAME or multiples.mean() < 0.8:
            raise InputError(
                f"the transmitter must send frames back to back, of at most {_LONGEST_FRAME} "
                "samples"
            )
        least = max(self._dwell, _SETTLED + _PILOTS * frame + len(self._pilot) + _BEFORE)
        # So that the commands of `edge` fall on ever new parts of a frame.
        self._dwell = least + round((_GOLDEN * frame - 4 * least) % frame / 4)
        return True

    def powers(self, masks: Mask) -> Floats:
        return self._powers_in(self._play(masks, self._dwell), len(masks))

    def edge(self, dark: Mask, bright: Mask, other: Mask, repeats: int) -> tuple[Edge, Floats]:
        """Goes round dark, bright, dark and other. Also returns the powers, a row a round."""
        dwell, masks = self._dwell, np.array([*[dark, bright, dark, other] * repeats])
        samples = self._play(masks, dwell)
        rounds = (
            (np.abs(samples - samples.mean()) ** 2).reshape(repeats, -1).mean(axis=0, dtype=float)
        )
        rising, falling = rounds[dwell - _BEFORE : 3 * dwell - _BEFORE].reshape(2, -1)
        powers = self._powers_in(samples, len(masks)).reshape(repeats, 4)
        return Edge(*_fit_move(rising, falling), rising, falling), powers

    def positions(self, samples: Samples) -> np.ndarray:
        return self._pilots(samples)[0]

    def _pilots(self, samples: Samples) -> tuple[np.ndarray, float]:
        found = PilotEstimator(1, self._pilot, 1, self._max_offset).scan(
            Streams([samples]), 0, True
        )
        assert found.freq_offset is not None
        return found.positions, math.tau * float(np.median(found.freq_offset)) if found else 0.0

    def _powers_in(self, samples: Samples, count: int) -> Floats:
        """Where a mask lets no pilot through, the nearest one that was found says where to look."""
        positions, omega = self._pilots(samples)
        if not len(positions):
            raise InputError("the pilots stopped coming during the check")
        firsts = np.arange(count) * self._dwell + _SETTLED
        nearest = positions[np.abs(positions - firsts[:, None] - self._frame).argmin(axis=1)]
        starts = (firsts + (nearest - firsts) % self._frame)[:, None] + np.arange(
            _PILOTS
        ) * self._frame
        first, second = (
            samples[starts[..., None] + half] @ self._fit(half, omega).T for half in self._halves
        )
        return np.sum(first * second.conj(), axis=2).real.mean(axis=1)

    def _fit(self, half: np.ndarray, omega: float) -> np.ndarray:
        """Least squares on that half of a pilot, beside a DC offset."""
        turned = self._basis[half - _REACH] * np.exp(1j * omega * half)[:, None]
        return np.linalg.pinv(np.column_stack([turned, np.ones(len(half))]))[:-1]


def _fit_move(rising: Floats, falling: Floats) -> tuple[int, int]:
    """The likeliest start and length of a straight move in amplitude, up and down alike."""
    middle = int(np.argmin(np.cumsum(rising - falling)))
    low, high = max(0, middle - _SLOWEST), middle + _SLOWEST
    dim = np.concatenate([rising[: max(low, 50)], falling[min(high, len(falling) - 50) :]]).mean()
    lit = np.concatenate([falling[: max(low, 50)], rising[min(high, len(rising) - 50) :]]).mean()
    time, best = np.arange(len(rising))[low:high], (math.inf, 0, 0)
    for settling in [*range(40), *range(40, _SLOWEST, 4)]:
        starts = middle - settling // 2 + np.arange(-8 - settling // 4, 9 + settling // 4)
        moved = np.clip((time - starts[:, None] + 1) / (settling + 1), 0, 1)
        for bend in (0, 0.5, 1):  # by the angle between the two sums, where neither is dark
            cost = np.zeros(len(starts))
            for share, seen in ((moved, rising[low:high]), (1 - moved, falling[low:high])):
                model = dim + (lit - dim) * share * (bend + (1 - bend) * share)
                cost += np.sum(seen / model + np.log(model), axis=1)
            best = min(best, (float(cost.min()), int(starts[cost.argmin()]), settling))
    return max(0, best[1] - _BEFORE), best[2]
