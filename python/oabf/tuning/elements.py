"""The states that elements can take, and masks of them."""

import numpy as np

from ..checks import Complexes, Mask

ON_OFF = np.array([0, 1], complex)


class Elements:
    """`states` is (elements, states). With none, masks hold booleans, and else state numbers."""

    def __init__(self, size: int, states: Complexes | None = None) -> None:
        self.size, self.states = size, states
        self.table = np.broadcast_to(ON_OFF if states is None else states, (size, self.count))

    @property
    def count(self) -> int:
        return 2 if self.states is None else self.states.shape[-1]

    def factors(self, masks: Mask) -> np.ndarray:
        return masks if self.states is None else self.table[np.arange(self.size), masks]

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
