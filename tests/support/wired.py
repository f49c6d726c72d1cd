"""A switched array with faults in its wiring, in plain NumPy, for `gr-oabf check` to find them."""

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.commands.check.listening import Ear
from gnuradio.oabf.commands.check.wiring import check_wiring, first_masks
from gnuradio.oabf.phy.modem.waveforms import shape

from .reference import gaussian
from .signals import resample

PILOT = oabf.pilot(128, 2)
FRAME = np.concatenate([PILOT, shape(oabf.qpsk(512), 2)])
FAULTS = "sound", "inverted", "two inverted", "all inverted", "stuck on", "stuck off", "all dead"


class Wired:
    def __init__(self, seed, fault, size=8, snr_db=20, isolation_db=50, delay=0, doppler=0, ppm=0):
        self._ppm = ppm
        self._rng = rng = np.random.default_rng([seed, FAULTS.index(fault)])
        self.h, order = gaussian(rng, size), rng.permutation(size)
        self._turns = 2 * np.pi * doppler * 1e-6 * np.cos(rng.uniform(0, np.pi, size))
        count = {"sound": 0, "two inverted": 2, "all inverted": size, "all dead": size}.get(
            fault, 1
        )
        self._fault, self._is_hit = fault, np.isin(np.arange(size), order[:count])
        state = "inverted" if "inverted" in fault else "dead"
        self.truth = [state if hit else "ok" for hit in self._is_hit]
        self._leak, self._delay, self._now = 10 ** (-isolation_db / 20), delay, 0
        sent = resample(np.tile(FRAME, 3), rng.random(), 0)[len(FRAME) : 2 * len(FRAME)]
        self._sent = np.tile(sent * np.exp(14j * np.pi * np.arange(len(sent)) / len(sent)), 1000)
        self._sent = self._sent.astype(np.complex64)
        self._noise = (10 ** (-snr_db / 20) * gaussian(rng, 1 << 18)).astype(np.complex64)

    def play(self, masks, dwell):
        hit = self._is_hit
        on = (
            masks ^ hit
            if "inverted" in self._fault
            else masks & ~hit
            if "off" in self._fault
            else masks | hit
        )
        times, self._now = self._now + dwell * np.arange(len(masks)), self._now + dwell * len(masks)
        h = self.h * np.exp(1j * np.outer(times, self._turns))
        sums = np.sum(np.where(on, 1, self._leak) * h, axis=1).astype(np.complex64)
        moved = np.clip((np.arange(dwell) - self._delay + 1) / 25, 0, 1).astype(np.float32)
        before = np.append(sums[:1], sums[:-1])[:, None]
        x = (before + (sums[:, None] - before) * moved).ravel()
        sent = np.resize(self._sent[self._rng.integers(len(FRAME)) :][: 999 * len(FRAME)], len(x))
        x *= sent[(np.arange(len(x)) * (1 - 1e-6 * self._ppm)).astype(int)] if self._ppm else sent
        for part in np.array_split(x, len(x) // 50_000 + 1):
            part += self._noise[self._rng.integers(len(self._noise) - len(part)) :][: len(part)]
        return x

    def check(self):
        ear = Ear(self.play, PILOT, 0.01, 10_100)
        assert ear.find_frames(first_masks(len(self.h)))
        return check_wiring(ear, len(self.h))
