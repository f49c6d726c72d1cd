"""From N streams and their `mask` tags to one stream."""

import numpy as np

from ... import checks, kernels
from ...bridge import Tags
from ...phy.estimation.continuity import PhaseKeeper
from ..runtime.block import Call
from .masking import Masking


class Combining:
    def __init__(self, masking: Masking, continuous_phase: bool) -> None:
        self.masking = masking
        self._keeper = PhaseKeeper() if checks.flag("continuous_phase", continuous_phase) else None
        masking.elements.refuse(continuous_phase=self._keeper)

    def reset(self) -> None:
        self.masking.reset()
        if self._keeper:
            self._keeper.reset()

    def combine(self, call: Call, first: int, count: int, tags: Tags) -> Tags:
        spans, tags = self.masking.spans(first, count, tags, first)
        if self.masking.elements.states is not None:
            weights = self.masking.elements.factors(spans.masks).astype(np.complex64)
            kernels.weighted_sum(call.inputs, spans.edges, weights, call.outputs)
        elif self._keeper is None:
            kernels.masked_sum(call.inputs, *spans, call.outputs)
        else:
            for start, stop, mask in spans.each():
                self._keeper.add(call.inputs, start, stop, mask, call.outputs)
        return tags.merged()
