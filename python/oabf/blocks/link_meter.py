from __future__ import annotations

import os
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import checks
from ..beamforming.elements import MAX_STATES
from ..bridge import Tags
from ..phy.modem.metrics import LinkReport, PayloadCheck, Received, Tally, decibels
from ..phy.modem.waveforms import check_constellation
from .runtime.block import ONE_PORT, Block, Call, Ports
from .runtime.keys import MASK, MISSED, PACKET_LEN
from .runtime.tags import well_formed
from .runtime.values import read_counts, read_masks
from .stages.recording import LOGGED_KEYS, recording_to

_REPORT = "report"
_LATELY = 20


class link_meter(Block):
    """Measure an equalizer's symbols against the payload that every frame carries.

    Each frame gives a `report` message, and one float on each of the optional outputs: SNR in dB,
    EVM, bit error rate and antennas on.

    Args:
        payload: the symbols that the transmitter repeats, one frame of them.
        constellation: a GNU Radio constellation or a list of points, by which bit errors are
            counted. None is QPSK of unit power.
        log: a CSV file to take a line for each frame, for `gr-oabf plot`, `solve` and `replay`.
            It never replaces another: the name then gets -2, -3 and so on.
    """

    def __init__(
        self,
        payload: ArrayLike,
        *,
        constellation: object = None,
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        symbols = checks.samples("payload", payload, 8, checks.MAX_FRAME_LENGTH)
        self._check = PayloadCheck(symbols, check_constellation(constellation))
        self._length = len(symbols)
        self._antennas_on = np.nan
        self._runs = 0
        self._total = self._cleared = Tally()
        self._marks = Tally(), Tally()  # totals that lie `_LATELY` frames or more apart
        super().__init__(ONE_PORT, Ports(4, optional=True, dtype=np.float32), self._length)
        self._recording = recording_to(log, self._log)
        self._tags.read_only(PACKET_LEN, MISSED, *(LOGGED_KEYS if self._recording else [MASK]))
        self._reports = self._messages.outlet(_REPORT)

    def report(self, lately: bool = False) -> LinkReport:
        """Over all frames since the start or `clear`; or for a readout, over the last few dozen."""
        since = self._marks[0] if lately else self._cleared
        return self._total.minus(since).report()

    def clear(self) -> None:
        self._cleared = self._total

    def reset(self) -> None:
        self._check.look_for_start()
        self._runs += 1
        if self._recording:
            self._recording.start()

    def stop(self) -> bool:
        if self._recording:
            self._recording.stop()
        return super().stop()

    def needed(self) -> int:
        return self._length

    def advance(self, call: Call) -> tuple[int, int]:
        (frames, tags), done, runs = self._frames_in(call), 0, []
        begins, restarted = self._check.start, self._runs > 1 and self._check.is_looking
        for rows in self._check.measure(call.inputs, frames):
            if self._check.start != begins and not restarted:
                self._log.sparingly(
                    "shifted",
                    f"frames begin at symbol {self._check.start} of the payload, and are measured "
                    "so: symbols were lost before the framer, or the transmitter has restarted",
                )
            begins, restarted = self._check.start, restarted and self._check.is_looking
            self._total = self._total.plus(rows)
            if self._total.frames >= self._marks[1].frames + _LATELY:
                self._marks = self._marks[1], self._total
            if call.readings or self._reports.heard:
                for index, row in enumerate(rows.tolist(), done):
                    self._show(Tally(*row).report(), call, index)
            done += len(rows)
            runs.append(rows)
        if self._recording and done:
            sums = Tally._make(np.concatenate(runs).T)
            readings = np.column_stack([decibels(sums.snr), sums.bit_errors, sums.bits])
            self._recording.add(
                tags, self.progress.read + frames.edges[1:], frames.missed, readings
            )
        return int(frames.edges[-1]), done

    def _frames_in(self, call: Call) -> tuple[Received, Tags]:
        """One ends after the payload's length, or where the next is tagged."""
        first, length = self.progress.read, call.inputs.length
        tagged = self._tags.look_ahead(first + length).only(PACKET_LEN).latest().offsets - first
        edges = np.concatenate([[0], tagged[tagged > 0], [length]])
        if (pieces := -((edges[:-1] - edges[1:]) // self._length)).max() > 1:
            within = np.arange(pieces.sum()) - (pieces.cumsum() - pieces).repeat(pieces)
            edges = np.append(edges[:-1].repeat(pieces) + within * self._length, length)
        whole = edges.searchsorted(length - (1 if call.ended else self._length), "right")
        edges = edges[: min(int(whole), call.room) + 1]
        tags, stops = self._tags.take(first + int(edges[-1])), first + edges[1:]

        masks, counts = well_formed(tags.only(MASK), _antennas_on, "a mask tag", self._log)
        counts = np.concatenate([[self._antennas_on], counts])
        self._antennas_on, missed = counts[-1], np.zeros(len(stops))
        if gaps := tags.only(MISSED):
            gaps, sizes = well_formed(gaps, read_counts, "a missed tag", self._log)
            np.add.at(missed, stops.searchsorted(gaps.offsets, "right"), sizes)
        return Received(edges, counts[masks.offsets.searchsorted(stops)], missed), tags

    def _show(self, report: LinkReport, call: Call, index: int) -> None:
        values = report.snr_db, report.evm, report.ber, report.antennas_on
        for port, value in zip(call.readings, values, strict=False):
            port[index] = value
        if self._reports.heard:
            self._reports.send(pmt.to_pmt(report.as_dict()))


def _antennas_on(rows: Any) -> np.ndarray:
    return np.count_nonzero(read_masks(rows, None, MAX_STATES), axis=1)
