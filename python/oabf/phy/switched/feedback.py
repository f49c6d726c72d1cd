"""What the far end of a transmitting array hears in each frame, and sends back."""

import math
from typing import NamedTuple

import numpy as np

from ...beamforming.estimate import Estimate
from ...checks import InputError, Samples
from .commands import NO_LIMIT, SLACK, Rounds
from .grid import TOLERANCE, FrameGrid
from .listener import Heard, Listener
from .numbering import BITS, NumberFinder, mark

FORMAT_VERSION = 1
_EACH = 5  # numbers for a pilot or a probe
_LONGEST_SILENCE = 200  # frames, through which the grid is kept


class Feedback(NamedTuple):
    number: int  # of the frame that the probes end
    is_found: bool  # whether the pilot after them was
    pilot: Heard
    probes: list[Heard]
    pause: tuple[float, float]

    def packed(self) -> list[float]:
        heard = [self.pilot, *self.probes]
        values = [
            v for h in heard for v in (h.gain.real, h.gain.imag, h.known_energy, h.power, h.noise)
        ]
        return [FORMAT_VERSION, self.number, self.is_found, *self.pause, *values]

    @classmethod
    def unpacked(cls, values: list[float], probes: int) -> "Feedback":
        if values[:1] != [FORMAT_VERSION] or len(values) != 5 + _EACH * (1 + probes):
            raise InputError(
                f"readings must come from a probe_meter of this version, with probes={probes}"
            )
        rows = (values[k : k + _EACH] for k in range(5, len(values), _EACH))
        pilot, *heard = (
            Heard(complex(re, im), known, math.nan, power, noise)
            for re, im, known, power, noise in rows
        )
        if not (
            math.isfinite(values[1]) and all(each.known_energy > 0 for each in (pilot, *heard))
        ):
            raise InputError("the readings are damaged")
        return cls(int(values[1]), bool(values[2]), pilot, heard, (values[3], values[4]))


class ProbeReader:
    """Finds the frames, coasts where a pilot is missed, and reads every probe slot."""

    def __init__(self, pilot: Samples, frame_length: int, probes: int, settling: int) -> None:
        self._pilot, self._settling = pilot, settling
        self._rounds = rounds = Rounds(pilot, frame_length, probes, settling, NO_LIMIT)
        self._slots = rounds.slot, rounds.slot * mark(len(rounds.slot))
        self._energy = float(np.sum(np.abs(pilot - pilot.mean()) ** 2))
        self.grid, self._listener, self._numbers = (
            FrameGrid(frame_length),
            Listener(),
            NumberFinder(),
        )
        self.lookahead = len(pilot) + TOLERANCE
        self.made: list[Feedback] = []  # for the block to take
        self.unnumbered = 0  # frames in a row

    def reset(self) -> None:
        self._listener.reset()
        self.on_break()

    def observe(self, samples: Samples, first: int) -> None:
        self._listener.observe(samples, first, self._rounds.memory + self.grid.tolerance())

    def on_break(self) -> None:
        self.grid.forget()
        self._numbers.forget()

    def advance(self, now: int) -> None:
        while self.grid.overdue_at <= now:
            self.grid.on_miss()
            if self.grid.misses > _LONGEST_SILENCE:
                self.on_break()
            elif self.grid.is_known:
                self._read(self.grid.pilot_ahead(0), None)

    def on_pilot(self, found: Estimate) -> None:
        grid = self.grid
        self.advance(found.position)
        if not grid.fits(found.position):
            if grid.is_known and not grid.misses:  # while the grid holds, it is chance
                return
            self.on_break()
        grid.on_pilot(found.position, found.freq_offset or 0.0)
        if grid.is_known:
            self._read(found.position, found)

    def _read(self, position: int, found: Estimate | None) -> None:
        listener, omega, rounds = self._listener, self.grid.omega, self._rounds
        middle = position + (len(self._pilot) - 1) / 2
        pilot = listener.fit(
            self._pilot, position, range(position, position + len(self._pilot)), omega, middle
        )
        if found and found.noise is not None:  # its noise is free of the error of a small delay
            gain, noise = complex(found.h[0]), float(found.noise[0])
            pilot = Heard(
                gain, self._energy, math.nan, abs(gain) ** 2 - noise / self._energy, noise
            )
        either = [
            [
                listener.fit(
                    slot,
                    position - back,
                    range(
                        position - back + self._settling - SLACK,
                        position - back + len(slot) - SLACK,
                    ),
                    omega,
                    middle,
                )
                for back in rounds.slots
            ]
            for slot in self._slots
        ]
        plain, marked = (
            sum(abs(each.gain) ** 2 * each.known_energy for each in row) for row in either
        )
        evidence = (marked - plain) / (pilot.noise + 1e-30) / 3
        number = self._numbers.next(evidence if math.isfinite(evidence) else 0.0)
        self.unnumbered = self.unnumbered + bool(found) if number is None else 0
        if number is not None:
            self.made.append(
                Feedback(
                    number,
                    bool(found),
                    pilot,
                    either[int(BITS[number])],
                    listener.pause_before(position),
                )
            )
