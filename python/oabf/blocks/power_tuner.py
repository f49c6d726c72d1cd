from __future__ import annotations

import math
import threading
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, kernels
from ..bridge import Tags
from ..checks import Mask
from ..tuning.band_power import BandPower
from ..tuning.keeper import keep_tuned
from ..tuning.search import Search, SignalLost, Tuning
from ..tuning.trust import with_advice
from .runtime.block import ONE_PORT, Call
from .runtime.incoming import breaks_in
from .runtime.keys import CSI, DOUBT, GAIN_DB, PROGRESS
from .runtime.shapes import SyncBlock
from .runtime.tags import NO_TAGS
from .stages.reading import Reading, Stopped

_READINGS_TO_TELL = 10
_DC = (
    "most of the power is at the centre frequency, where it is taken for the receiver's DC and "
    "left out. If it is your signal, tune the radio a little to one side"
)


class power_tuner(SyncBlock):
    """Tune slow switches from the power of any signal, and hold the best mask.

    The stream passes through unchanged. Connect `mask` to a block of switches, and that block's
    `applied` port back to this one.

    Args:
        num_antennas: how many switches there are.
        sample_rate: of the stream.
        readings: how many masks one tuning reads. None is six times the switches, or the groups.
        duration: the seconds of samples in each reading.
        latency: the seconds from a switch's move until the samples show it, with empty buffers.
        band: (low, high) in Hz from the centre, to read the power there alone; None for all.
        bursts: the signal comes in bursts, so wait for one and read its power alone.
        minimize: look for the least power, to silence a signal.
        groups: a label for each switch. Those with the same label move together.
        drop_db: tune again when the power gets worse by this much; `math.inf` for never.
        seed: of the masks that are tried.
        states: the complex factors that a switch is meant to apply; None for off and on.
    """

    def __init__(
        self,
        num_antennas: int,
        sample_rate: float,
        readings: int | None = None,
        *,
        duration: float = 0.004,
        latency: float = 0.02,
        band: ArrayLike | None = None,
        bursts: bool = False,
        minimize: bool = False,
        groups: ArrayLike | None = None,
        drop_db: float = 3.0,
        seed: int = 0,
        states: ArrayLike | None = None,
    ) -> None:
        rate = checks.number("sample_rate", sample_rate, 1, 1e10)
        self._new_search = partial(Search, num_antennas, readings, minimize, groups, seed, states)
        self.search = self._new_search()
        self._drop_db = checks.number("drop_db", drop_db, 0.1, math.inf)
        meter = BandPower(rate, duration, band, bursts, minimize)
        super().__init__(ONE_PORT, ONE_PORT._replace(optional=True))
        self._reading = Reading(
            meter, rate, checks.number("latency", latency, 0, 100), self._messages
        )
        self._thread: threading.Thread | None = None
        self._has_output = self._is_announced = False
        self.tuning: Tuning | None = None  # the latest that was completed
        self.tunings = 0

    def reset(self) -> None:
        self._has_output = self._link.ports()[1] > 0
        self._reading.start()
        if self._thread:
            self.search = self._new_search()
        self._thread = threading.Thread(target=self._keep_tuned, daemon=True)
        self._thread.start()

    def stop(self) -> bool:
        self._reading.stop()
        if self._thread:
            self._thread.join()
        return super().stop()

    def _keep_tuned(self) -> None:
        try:
            keep_tuned(
                self.search,
                self._again,
                self._measure,
                self._drop_db,
                self._on_tuned,
                self._on_pause,
            )
        except Stopped:
            pass
        except Exception as error:
            self._fail(error)

    def _again(self) -> Search:
        self.search = self._new_search()
        return self.search

    def _on_tuned(self, tuning: Tuning) -> None:
        if (doubt := tuning.doubt) and not self.progress.is_supervised:
            self._log.sparingly("doubt", with_advice(doubt, "latency"))
        self.tuning, self.tunings, self._is_announced = tuning, self.tunings + 1, False

    def _on_pause(self, error: SignalLost) -> None:
        if self.progress.is_supervised:
            raise error
        self._log.sparingly("pause", f"{error}, so the mask is held until the signal returns")

    def _measure(self, mask: Mask) -> float:
        search = self.search
        is_tuning = search.done < search.total
        fields = self._news(search) if is_tuning or not self._is_announced else {}
        self._is_announced = True
        if self._reading.meter.mostly_dc == _READINGS_TO_TELL:
            self._log.once("dc", _DC)
        power = self._reading.measure(mask.tobytes(), fields, self.progress.is_supervised)
        if math.isnan(power) and self._reading.meter.bursts and search.done == _READINGS_TO_TELL:
            self._log.once("bursts", "no burst is heard. If the signal is steady, turn bursts off")
        return power

    def _news(self, search: Search) -> dict[str, Any]:
        """What the live view shows."""
        shares = np.bincount(search.members)
        h = search.fit.h / shares if search.fit else np.full(search.size, np.nan)
        is_done = self.tuning and search.done == search.total
        gain_db = self.tuning.gain_db if self.tuning and is_done else search.latest_db
        return {
            CSI: h[None, search.members].astype(np.complex64),
            PROGRESS: np.array([search.done / search.total]),
            GAIN_DB: np.array([gain_db], float),
            DOUBT: [self.tuning.doubt if self.tuning else ""],
        }

    def process(self, call: Call, count: int, tags: Tags) -> Tags:
        last_break = max(breaks_in(tags), default=0)
        self._reading.follow(call.inputs, self.progress.read, count, last_break)
        if not self._has_output:
            return NO_TAGS
        kernels.copy(call.inputs, 0, call.outputs, 0, count)
        return tags
