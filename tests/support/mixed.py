"""Seeded recordings with one fault each, whose signal is kept apart from all else."""

import json
from pathlib import Path

import numpy as np
from gnuradio import oabf
from gnuradio.oabf.cli.main import main

from .reference import db, gaussian
from .signals import late, turn

SOUND, FAULTS = ("clean", "skewed"), ("second", "spur", "drift", "copy", "clipped")
LENGTH = 81_920


def band(rng, width, centre=0):
    s = np.fft.ifft(
        np.fft.fft(gaussian(rng, LENGTH)) * (np.abs(np.fft.fftfreq(LENGTH)) <= width / 2)
    )
    return turn(s / s.std(), round(centre * LENGTH) / LENGTH)


def recording(seed, kind, has_pilot=False, size=None, snr_db=None):
    """The signal and the rest, each (N, samples)."""
    rng = np.random.default_rng([seed, (SOUND + FAULTS).index(kind)])
    size = size or rng.choice([2, 3, 4, 8])
    snr_db = rng.uniform(-10, 30) if snr_db is None else snr_db
    h = rng.uniform(0.7, 1.2, (size, 1)) * np.exp(1j * rng.normal(0, 0.8, (size, 1)))
    width = rng.uniform(0.1, 0.7)
    sent = band(rng, width, rng.uniform(-0.1, 0.1))
    if has_pilot:
        pilot = oabf.pilot(128, 2)
        sent = 0.7 * band(rng, 0.6).reshape(-1, 2048)
        sent[:, : len(pilot)] = pilot
        sent = turn(sent.ravel() * 1.4, rng.uniform(-0.005, 0.005))
    signal = h * sent
    rest = gaussian(rng, size, LENGTH) * 10 ** (-snr_db / 20)
    if size > 2 and rng.random() < 0.3:
        rest *= 10 ** rng.uniform(-0.1, 0.1, (size, 1))
    level = 10 ** (rng.uniform(-20, -3) / 20)
    if kind == "skewed":
        signal = np.array([late(row, rng.random()) for row in signal])
    elif kind == "second":
        rest += (
            level
            * gaussian(rng, size, 1)
            * band(rng, rng.uniform(0.05, 0.5), rng.uniform(-0.2, 0.2))
        )
    elif kind == "spur":
        rest += level * turn(np.ones(LENGTH), rng.uniform(-0.4, 0.4))
    elif kind == "drift":
        signal = turn(signal, rng.normal(size=(size, 1)) * 10 ** rng.uniform(-6, -3))
    elif kind == "copy":
        for part in (signal, rest):
            part[-1] = part[0] if seed % 2 else part[0].real + 1j * part[-1].imag
    elif kind == "clipped":
        parts = (signal + rest).view(float)
        rail = parts.std() * rng.uniform(0.3, 3)
        clipped = np.clip(parts, -rail, rail).view(complex)
        signal = (
            signal
            * (np.sum(clipped * signal.conj(), axis=1).real / np.sum(np.abs(signal) ** 2, axis=1))[
                :, None
            ]
        )
        rest = clipped - signal
    return signal, rest


def combined(signal, rest, capsys, *options):
    """What `combine` says, in the current folder, and the true gain of its masks."""
    np.save("x.npy", (signal + rest).astype(np.complex64))
    assert not main(["combine", "x.npy", "-o", "y", "--json", *options])
    on = np.ones(signal.shape)
    for note in json.loads(Path("y.sigmf-meta").read_text())["annotations"]:
        on[:, note["core:sample_start"] :] = np.array(note["oabf:mask"])[:, None]
    on /= np.sqrt(on.sum(axis=0))

    def snrs(weigh):
        return np.divide(*(np.mean(np.abs(weigh(part)) ** 2, axis=-1) for part in (signal, rest)))

    truth = db(snrs(lambda x: np.sum(x * on, axis=0)) / snrs(lambda x: x).max())
    return json.loads(capsys.readouterr().out), truth
