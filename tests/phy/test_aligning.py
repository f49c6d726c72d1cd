import numpy as np
from gnuradio.oabf.phy.alignment.aligning import Aligning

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
