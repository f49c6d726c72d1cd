"""A mask for each estimate in turn, as a running receiver needs them."""

from collections import deque

import numpy as np

from .. import checks
from ..checks import Mask
from .elements import Elements
from .estimate import Estimates
from .rules import Method, Rule, make_rule


class MaskChooser:
    """With a `delay`, each estimate yields the mask of the one that many before it."""

    def __init__(
        self,
        method: Method,
        delay: int = 0,
        use_noise: bool = False,
        max_on: int | None = None,
        reject: bool = False,
        elements: Elements | None = None,
    ) -> None:
        self._elements = elements
        self._options = use_noise, max_on
        self.rule = make_rule(method, *self._options, reject, elements)
        self._method, self.rejects = method, bool(reject)
        self.set_delay(delay)
        self._waiting: deque[Mask] = deque()
        self._last: tuple[Rule | None, Mask | None] = None, None

    def set_method(self, method: Method) -> None:
        self.rule, self._method = (
            make_rule(method, *self._options, self.rejects, self._elements),
            method,
        )

    def set_delay(self, delay: int) -> None:
        self._delay = checks.integer("delay", delay, 0, checks.MAX_DELAY_FRAMES)

    def set_rejecting(self, reject: bool) -> None:
        self.rule, self.rejects = (
            make_rule(self._method, *self._options, reject, self._elements),
            bool(reject),
        )

    def could_give(self, mask: bytes) -> bool:
        """Whether a mask that was not solved for may stand in for the method's own."""
        if callable(self._method):
            return False
        return mask.count(1) <= (
            1 if self._method == "selection" else self._options[1] or len(mask)
        )

    def forget(self) -> None:
        """The stream has broken, so the masks so far belong to phases that are gone."""
        self._waiting.clear()
        self._last = None, None

    def next_masks(self, estimates: Estimates) -> Mask:
        """For the last of the estimates: fewer than all, while the first mask is on its way."""
        rule, (last_rule, held) = self.rule, self._last  # another thread may set the rule
        masks = rule.choose(estimates, held if rule is last_rule else None)
        self._last = rule, masks[-1]
        if not (delay := self._delay):
            self._waiting.clear()
            return masks
        self._waiting.extend(masks)
        due = [self._waiting.popleft() for _ in range(len(self._waiting) - delay)]
        return np.array(due[-len(masks) :], masks.dtype).reshape(-1, masks.shape[1])
