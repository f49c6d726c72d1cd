"""From estimates to `mask` tags."""

from typing import Any

import numpy as np

from ...beamforming.chooser import MaskChooser
from ...beamforming.covariance import NO_COVARIANCE
from ...beamforming.estimate import Estimates
from ...bridge import Tags
from ...checks import Mask
from ..runtime.incoming import breaks_in
from ..runtime.keys import COVARIANCE, CSI, MASK, OFFSET
from ..runtime.messages import Messages
from ..runtime.tags import ESTIMATE_KEYS, MASK_KEYS, NO_TAGS, estimate_columns


class Solving:
    """Follows each `csi` with a `mask`."""

    def __init__(
        self, chooser: MaskChooser, messages: Messages, expects_covariance: bool = False
    ) -> None:
        self.chooser, self._expects_covariance = chooser, expects_covariance
        self._outlet, self._log = messages.outlet(MASK), messages.log

    @property
    def keys(self) -> tuple[str, ...]:
        """Those of an estimate that have to be read: for the rule, or for the message."""
        if self.chooser.rule.reads_all:
            return ESTIMATE_KEYS
        return (*MASK_KEYS, COVARIANCE) if self._outlet.heard else MASK_KEYS

    def solve(self, found: Estimates, origins: Any = None) -> Tags:
        """The messages' `offset` is each estimate's position, unless `origins` are given."""
        if self._expects_covariance and found.covariance is None:
            self._log.once("covariance", f"interference is not rejected, since {NO_COVARIANCE}")
        masks = self.chooser.next_masks(found)
        if not len(masks):
            return NO_TAGS
        return self.announce(
            masks, found if len(masks) == len(found) else found[-len(masks) :], origins
        )

    def announce(self, masks: Mask, found: Estimates, origins: Any = None) -> Tags:
        """Sends the messages, and returns the tags."""
        if self._outlet.heard:
            columns = estimate_columns(found)
            fields = {OFFSET: found.positions.astype(np.uint64) if origins is None else origins}
            told = {key: columns[key] for key in (CSI, COVARIANCE) if key in columns}
            self._outlet.send_pdus(masks, fields | told)
        return Tags(found.positions, {MASK: masks})

    def with_masks(self, tags: Tags, batches: list[Estimates]) -> Tags:
        """Ours take the place of any that came from upstream."""
        breaks, tags = breaks_in(tags), tags.without(MASK)
        for found in batches:
            while breaks and breaks[0] <= found.positions[-1]:
                before, found = found.split(breaks.pop(0))
                tags += self.solve(before) if before else NO_TAGS
                self.chooser.forget()
            tags += self.solve(found)
        if breaks:
            self.chooser.forget()
        return tags
