import numpy as np
from gnuradio.oabf.phy.alignment.aligning import Aligning
from gnuradio.oabf.phy.alignment.delays import find_delays
from scipy import signal

from support.reference import gaussian


def test_no_seam_shows_between_hops():
    aligning = Aligning(2, 100)
    length = 3 * aligning.hop + aligning.window
    f = np.fft.fftfreq(length)
    spectrum = gaussian(np.random.default_rng(1), length) * (abs(f) < 0.3)
    x = np.fft.ifft(spectrum * np.exp(-2j * np.pi * f * np.array([[0], [0.5]])), norm="ortho")
    hops = [x[:, k * aligning.hop :][:, : aligning.window] for k in range(3)]
    a, b = np.hstack([aligning.step(hop.astype(np.complex64)) for hop in hops])
    assert abs(a - b)[100:].max() < 0.05


def test_a_narrow_weak_signal_is_never_given_a_delay_by_chance():
    for seed in range(120):
        rng = np.random.default_rng(seed)
        narrow = signal.fftconvolve(gaussian(rng, 16_500), signal.firwin(201, 0.03), "same")
        x = np.outer([1, 1j], narrow) + 0.6 * gaussian(rng, 2, 16_500)
        assert not np.ptp(find_delays(x.astype(np.complex64).__getitem__, 2, 100).samples) > 0
