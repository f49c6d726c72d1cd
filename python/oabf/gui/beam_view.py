from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike
from PyQt5 import QtWidgets

from .. import checks
from ..beamforming.elements import Elements
from ..beamforming.methods import shares_power
from ..blocks.runtime.block import NO_PORTS, Block
from ..blocks.runtime.keys import COVARIANCE, CSI, DOUBT, GAIN_DB, GAIN_ERROR_DB, MASK, PROGRESS
from ..blocks.runtime.pdus import Pmt, open_pdu, plain
from ..blocks.runtime.values import as_rows, read_estimates, read_mask
from ..checks import InputError
from .beam_panel import BeamPanel, News, Snapshot


class beam_view(Block):
    """Show the antennas' phasors, their sum, and the mask and the gain over time.

    It takes `mask` messages that carry their `csi`, as the solving blocks send them. Where
    they carry a `covariance` too, it shows the SINR, and how the interferer cancels. The gain is
    the one that a controller has measured, if it has; any other is labelled as predicted.

    Args:
        num_antennas: how many antennas each mask has.
        power: how the gain is scored. "total" is right for receive combining, and "per-antenna"
            for a switched array.
        states: as at the block that sends the masks. Each state gets a colour.
    """

    def __init__(
        self, num_antennas: int, power: str = "total", *, states: ArrayLike | None = None
    ) -> None:
        self._num_antennas = checks.integer(
            "num_antennas", num_antennas, 1, checks.MAX_STREAM_ANTENNAS
        )
        shared, self._elements = shares_power(power), Elements.given(states, self._num_antennas)
        if QtWidgets.QApplication.instance() is None:
            raise InputError(
                "beam_view needs a QApplication; in GRC, set Generate Options to QT GUI"
            )
        super().__init__(NO_PORTS, NO_PORTS)
        self._latest: tuple[dict[str, Pmt], bytes] | None = None
        self._news = News()
        self._panel = BeamPanel(self._elements, shared, self._snapshot, lambda: self._news)
        self._messages.listen(MASK, self._on_mask)

    def qwidget(self) -> Any:
        return self._panel

    def _on_mask(self, message: Pmt) -> None:
        vector, fields = open_pdu(message)
        mask = read_mask(plain(vector), self._num_antennas, self._elements.count)
        if DOUBT in fields:  # a controller's news, which comes with only a few of its masks
            gain, error, doubt = (
                plain(fields.get(key, pmt.PMT_NIL)) for key in (GAIN_DB, GAIN_ERROR_DB, DOUBT)
            )
            if not isinstance(doubt, str):
                raise InputError("doubt must be text")
            is_gain = isinstance(gain, float) and isinstance(error, float)
            self._news = News(gain, error, doubt) if is_gain else News(doubt=doubt)
        if CSI in fields:  # a sweep's patterns have none
            self._latest = fields, mask

    def _snapshot(self) -> Snapshot | None:
        latest, self._latest = self._latest, None
        if latest is None:
            return None
        fields, mask = latest
        try:
            rows = {key: as_rows(plain(fields[key])) for key in fields.keys() & {CSI, COVARIANCE}}
            ((_, h, *_, covariance),) = read_estimates(np.zeros(1, int), rows, self._num_antennas)
            tuning = None
            if PROGRESS in fields and pmt.is_real(fields.get(GAIN_DB, pmt.PMT_NIL)):
                progress = checks.number("progress", plain(fields[PROGRESS]), 0, 1)
                tuning = progress, plain(fields[GAIN_DB])
            return Snapshot(h, self._elements.from_bytes(mask), covariance, tuning)
        except InputError as reason:
            self._log.ignore("a message on mask", reason)
            return None
