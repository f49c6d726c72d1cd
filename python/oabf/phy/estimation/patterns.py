"""The antenna weights that a sweep steps through, one row a slot."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ... import checks
from ...checks import Complexes, Mask

SWITCH_PATTERNS = ("s-matrix", "one-at-a-time")


def switch_patterns(num_antennas: int, patterns: str) -> Mask:
    if checks.choice("patterns", patterns, SWITCH_PATTERNS) == "one-at-a-time":
        return np.eye(num_antennas, dtype=bool)
    orders = itertools.count(4 * math.ceil((num_antennas + 1) / 4), 4)
    signs = next(matrix for matrix in map(_hadamard, orders) if matrix is not None)
    signs = signs * signs[0] * signs[:, :1] * signs[0, 0]  # first row and column all +1
    return signs[1:, 1 : num_antennas + 1] < 0


def orthogonal_patterns(num_antennas: int, rows: int) -> Complexes:
    """Columns of a DFT, each with a phase of its own so that no row is a narrow beam."""
    antenna = np.arange(num_antennas)
    scramble = antenna**2 * (math.sqrt(5) - 1) / 2
    return np.exp(2j * np.pi * (np.outer(np.arange(rows), antenna) / rows + scramble))


def there_and_back(rows: NDArray[np.generic]) -> NDArray:
    """Each pattern twice, mirrored. The pairs reveal a frequency offset, and cancel the rest."""
    return np.concatenate([rows, rows[::-1]])


def _hadamard(order: int) -> NDArray[np.int_] | None:
    """By Paley's construction and Sylvester's doubling, for the orders that they reach."""
    prime = order - 1
    if order == 2:
        return np.array([[1, 1], [1, -1]])
    if order % 4:
        return None
    if all(prime % factor for factor in range(2, math.isqrt(prime) + 1)):
        residue = np.full(prime, -1)
        residue[np.arange(prime) ** 2 % prime] = 1
        core = residue[np.subtract.outer(np.arange(prime), np.arange(prime))]
        return np.block([[np.ones((1, order), int)], [-np.ones((prime, 1), int), core]])
    half = _hadamard(order // 2)
    return None if half is None else np.block([[half, half], [half, -half]])
