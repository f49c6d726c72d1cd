"""The states that elements can take, and masks of them."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Complexes, InputError, Mask

MAX_STATES = 256
_MOST_CHOICES = 1 << 26  # elements times states
ON_OFF = np.array([0, 1], complex)


class Elements:
    """`states` is (elements, states). With none, masks hold booleans, and else state numbers."""

    def __init__(self, size: int, states: Complexes | None = None) -> None:
        self.size, self.states = size, states
        self.table = np.broadcast_to(ON_OFF if states is None else states, (size, self.count))

    @classmethod
    def given(cls, states: ArrayLike | None, size: int) -> "Elements":
        """From a user's list of factors, or a row of them for each element."""
        if states is None:
            return cls(size)
        table = np.atleast_2d(checks.numeric("states", states)).astype(complex)
        if table.ndim > 2 or len(table) not in (1, size) or not 1 <= table.shape[1] <= MAX_STATES:
            raise InputError(
                f"states must list 1 to {MAX_STATES} factors, or have such a row for each of "
                f"{size} elements; not shape {np.shape(states)}"
            )
        sizes = np.abs(table)
        if not (((sizes > 1e-12) & (sizes < 1e12)) | (sizes == 0)).all():
            raise InputError("states must be 0, or between 1e-12 and 1e12 in size")
        checks.integer("the elements times their states", size * table.shape[1], 1, _MOST_CHOICES)
        return cls(size, table)

    def refuse(self, **options: object) -> None:
        """Those that are set cannot go with states."""
        if self.states is not None and (
            names := [k for k, value in options.items() if value is not None and value is not False]
        ):
            raise InputError(f"states cannot go with {' or '.join(names)}")

    def all_on(self) -> bytes:
        return bytes(np.argmax(self.table != 0, axis=1).astype(np.uint8))

    def from_bytes(self, masks: bytes) -> Mask:
        return np.frombuffer(masks, bool if self.states is None else np.uint8)

    @property
    def count(self) -> int:
        return 2 if self.states is None else self.states.shape[-1]

    def factors(self, masks: Mask) -> np.ndarray:
        return (
            masks
            if self.states is None
            else self.table[np.arange(self.size), masks.astype(np.uint8)]
        )

    def as_masks(self, numbers: np.ndarray) -> Mask:
        return numbers.astype(bool if self.states is None else np.uint8)

    def random(self, rng: np.random.Generator, count: int) -> Mask:
        return self.as_masks(
            self.count - 1 - (rng.random((count, self.size)) * self.count).astype(int)
        )

    def changed(self, rng: np.random.Generator, masks: Mask, share: float | np.ndarray) -> Mask:
        """With that share of the elements in another state."""
        steps = (rng.random(masks.shape) < share) * rng.integers(1, max(self.count, 2), masks.shape)
        return self.as_masks((masks + steps) % self.count)

    def furthest(self, reaches: Complexes) -> Mask:
        """For rows of channels, the states that put each furthest along the real axis."""
        return self.as_masks(
            np.array([np.argmax((row[:, None] * self.table).real, 1) for row in reaches])
        )
