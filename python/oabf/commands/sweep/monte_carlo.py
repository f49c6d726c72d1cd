"""A Monte Carlo sweep: its pieces, its checkpoint and its rows."""

import json
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from ...beamforming.methods import METHODS
from ...channels.model import TrialModel
from ...checks import InputError
from ...files.output import replacing
from ...phy.modem.metrics import decibels
from .trials import Point, Settings, run_trials
from .workers import Task

FORMAT_VERSION = 1  # of the table
CHECKPOINT_VERSION = 2  # version 1 took a file's rows in their order
_Z = 1.959964  # for 95% confidence
_TRIALS_THAT_COUNT = 60
# These two fix which random numbers each trial gets. To change them is to change the format.
_VALUES_A_PIECE, _TRIALS_A_PIECE = 1 << 18, 2000

Runner = Callable[[Callable[..., Any], Iterable[Task]], Any]


class MonteCarlo:
    """Pieces are summed in one fixed order, so the workers' number and fate do not matter."""

    def __init__(
        self, points: list[Point], models: dict[str, TrialModel], settings: Settings, trials: int
    ) -> None:
        self._points, self._models, self._settings, self._trials = points, models, settings, trials
        self._sums = np.zeros((len(points), *settings.shape))
        self.total, self.done = len(points) * trials, 0
        digests = {name: model.digest() for name, model in models.items()}
        self._identity = json.dumps(
            [[p.identity() for p in points], digests, settings.identity(), trials]
        )

    def _pieces(self, done: int) -> Iterator[tuple[int, range]]:
        first_point, start = divmod(done, self._trials)
        for index in range(first_point, len(self._points)):
            point = self._points[index]
            values = point.antennas * self._models[point.channel].subcarriers
            values *= point.antennas if point.interferers else 1  # for the covariance
            step = max(1, min(_TRIALS_A_PIECE, _VALUES_A_PIECE // values))
            for first in range(start, self._trials, step):
                yield index, range(first, min(first + step, self._trials))
            start = 0

    def resume(self, checkpoint: Path) -> None:
        if not checkpoint.exists():
            return
        try:
            saved = json.loads(checkpoint.read_bytes())
            if (
                saved["format_version"] not in (1, CHECKPOINT_VERSION)
                or saved["sweep"] != self._identity
            ):
                raise InputError("belongs to another sweep")
            if saved["format_version"] == 1 and any(
                m.length < math.inf for m in self._models.values()
            ):
                return  # its sums are of the file's first rows alone, so they are made again
            self._sums, self.done = (
                np.array(saved["sums"], float).reshape(self._sums.shape),
                int(saved["done"]),
            )
        except (ValueError, KeyError, TypeError) as error:
            reason = error if isinstance(error, InputError) else "is damaged"
            raise InputError(f"{checkpoint} {reason}; delete it, or choose another -o") from None

    def run(self, runner: Runner, checkpoint: Path, progress: Callable[[int], None]) -> None:
        tasks = (
            (self._points[index], self._models[self._points[index].channel], self._settings, trials)
            for index, trials in self._pieces(self.done)
        )
        saved_at = time.monotonic()
        with closing(runner(run_trials, tasks)) as results:
            for (index, trials), sums in zip(self._pieces(self.done), results, strict=True):
                self._sums[index] += sums
                self.done += len(trials)
                progress(self.done)
                if time.monotonic() - saved_at > 1:
                    self._save(checkpoint)
                    saved_at = time.monotonic()

    def _save(self, checkpoint: Path) -> None:
        state = {"format_version": CHECKPOINT_VERSION, "sweep": self._identity, "done": self.done}
        with replacing(checkpoint, "w") as file:
            file.write(json.dumps(state | {"sums": self._sums.ravel().tolist()}))

    def rows(self) -> list[dict[str, Any]]:
        settings, rows = self._settings, []
        for index, k, p, s in np.ndindex(*self._sums.shape[:4]):
            point, snr_db = self._points[index], settings.snrs_db[k]
            power, scheme = settings.powers[p], settings.schemes[s]
            # A replayed file holds only so many channels, however often it is played.
            distinct = min(self._trials, self._models[point.channel].length)
            skewed = ("ber", "gain") if point.interferers else ("ber",)
            gain, rate, outage, ber, on, *per = (
                _interval(total / self._trials, squares / self._trials, distinct, name in skewed)
                for name, (total, squares) in zip(
                    settings.quantities, self._sums[index, k, p, s].tolist(), strict=True
                )
            )
            row = {"antennas": point.antennas, "scheme": scheme, "power": power, "snr_db": snr_db}
            row |= {"channel": point.channel, "error_db": point.error_db, "delay": point.delay}
            gain_db, extras = [float(decibels(value)) for value in gain], {}
            if point.interferers:
                row |= {"interferers": point.interferers, "interferer_db": point.interferer_db}
                extras["sinr_db"] = [value + snr_db for value in gain_db]
            if per:
                extras["per"] = _wilson(per[0][0], distinct)
            for name, values in {
                "mean_gain_db": gain_db,
                "rate": rate,
                "outage": _wilson(outage[0], distinct),
                "ber": ber,
                "antennas_on": on,
                **extras,
            }.items():
                row |= dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
            row["ber_source"] = (
                "flowgraph" if settings.flowgraph and scheme in METHODS else "theory"
            )
            row |= {
                "outage_db": settings.outage_db,
                "chains": settings.chains,
                "trials": self._trials,
            }
            row |= {"packet_bytes": settings.packet_bytes} if per else {}
            rows.append(row | {"seed": settings.seed, "format_version": FORMAT_VERSION})
        return rows


def _interval(mean: float, mean_square: float, count: float, is_skewed: bool) -> list[float]:
    """None is given where a few trials carry the mean, since rarer and larger ones may be missing.

    That is so for the error rate at a high SNR, which comes from the deepest fades alone.
    """
    counted = count * (mean / math.sqrt(mean_square)) ** 2 if mean_square > 0 else 0
    if count < 2 or counted < (
        _TRIALS_THAT_COUNT if is_skewed else min(_TRIALS_THAT_COUNT, count / 4)
    ):
        return [mean, math.nan, math.nan]
    half = float(special.stdtrit(count - 1, 0.975)) * math.sqrt(
        max(mean_square - mean**2, 0) / (count - 1)
    )
    return [mean, max(mean - half, 0), mean + half]


def _wilson(share: float, count: float) -> list[float]:
    """Unlike the normal interval, it is not empty when no outage was seen."""
    pull = _Z**2 / count
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return [share, min(share, max(centre - half, 0)), max(share, min(centre + half, 1))]
