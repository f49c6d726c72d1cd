"""Measured or given channels, played in order."""

from __future__ import annotations

import hashlib
import itertools
import os
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Complexes, InputError


class replay:
    """One row a block, starting again after the last.

    Args:
        source: a file that `gr-oabf solve` reads, or an array (..., N). A missing value is a
            silent antenna.
        variable: the array to take from a .mat or .npz file.
        antenna_axis: which of its axes holds the antennas.
        port: a Touchstone file's port that faces the array, counted from 1.
        normalize: bring the mean power to one, so that an SNR means what it does for `fading`.
    """

    taps = 1

    def __init__(
        self,
        source: str | os.PathLike[str] | ArrayLike,
        *,
        variable: str | None = None,
        antenna_axis: int | None = None,
        normalize: bool = True,
        port: int | None = None,
    ) -> None:
        self.notes: list[str] = []  # how a file was read
        if isinstance(source, str | os.PathLike):
            from ..files.channels import read_channels, unsigned_doubt  # slow, and seldom needed

            axis = (
                None
                if antenna_axis is None
                else checks.integer("antenna_axis", antenna_axis, -64, 64)
            )
            source, _, self.notes = read_channels(os.fspath(source), variable, axis, port=port)
            if doubt := unsigned_doubt(source):
                warnings.warn(doubt, stacklevel=2)
        h = checks.numeric("source", source)
        known = np.isfinite(h)
        if h.ndim == 0 or not known.any():
            raise InputError("source must hold channels, (..., N), with some finite value")
        self._rows = np.where(known, h, 0).astype(complex).reshape(-1, 1, h.shape[-1])
        if checks.flag("normalize", normalize) and self._rows.any():
            self._rows /= np.linalg.norm(self._rows) / np.sqrt(known.sum())
        self.num_antennas, self.subcarriers = h.shape[-1], h.shape[-2] if h.ndim > 2 else 1
        self.length = len(self._rows) // self.subcarriers

    def check(self, num_antennas: int) -> None:
        if num_antennas > self.num_antennas:
            raise InputError(f"the model has {self.num_antennas} antennas, not {num_antennas}")

    def digest(self) -> str:
        """Equal for models that give the same channels."""
        return hashlib.sha256(self._rows.tobytes()).hexdigest()

    def over_frequency(self, channels: Complexes) -> Complexes:
        return channels

    def blocks(self, num_antennas: int, rng: Generator) -> Iterator[Complexes]:
        """Successive blocks without end, in batches of (blocks, 1, N), of the first N antennas."""
        self.check(num_antennas)
        rows = self._rows[..., :num_antennas]
        return itertools.repeat(np.tile(rows, (1 + 4096 // rows.size, 1, 1)))

    def trials(
        self, num_antennas: int, rng: Generator, trials: Sequence[int], delay: int
    ) -> tuple[Complexes, Complexes]:
        """The packets with these numbers, (trials, subcarriers, N), and those `delay` before."""
        rows = self._rows.reshape(self.length, self.subcarriers, -1)[..., :num_antennas]
        index = np.array(trials)
        return rows[index % len(rows)], rows[(index - delay) % len(rows)]
