"""Telling the user when a radio's converter clips."""

import numpy as np

from ...kernels import Streams
from ..runtime.incoming import IncomingTags
from ..runtime.messages import Log

_LOOK_EVERY, _LOOK_AT = 1 << 16, 1 << 11  # samples
_NEAR_FULL, _PAST_FULL = 0.98, 1.01  # a radio's samples reach 1, and a simulation's have no bound
_MOST_SHARE = 0.002
_MOST_ANTENNAS = 32


class ClipWatch:
    """Looks at a few samples now and then, where tags show that the stream is a radio's."""

    def __init__(self, tags: IncomingTags, log: Log) -> None:
        self._tags, self._log = tags, log
        self._unseen = _LOOK_EVERY

    def look(self, antennas: Streams, count: int) -> None:
        self._unseen += count
        if self._unseen < _LOOK_EVERY or count < _LOOK_AT // 8 or not self._tags.from_radio:
            return
        self._unseen = 0
        parts = np.abs(antennas.read(0, min(count, _LOOK_AT))[:_MOST_ANTENNAS].view(np.float32))
        shares = np.mean(parts > _NEAR_FULL, axis=1)
        if shares.max() > _MOST_SHARE and parts.max() < _PAST_FULL:
            self._log.sparingly(
                "clipped",
                f"input {shares.argmax()} clips, with {shares.max():.1%} of its values at full "
                "scale: lower the receive gain",
            )
