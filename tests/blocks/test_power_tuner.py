"""The whole loop: stock sources, the emulated surface on its pseudo-terminal, and the tuner."""

import time

import numpy as np
import pytest
from gnuradio.oabf.tuning.band_power import BandPower

from support.flowgraphs import blocks, finish, gr, logged, oabf, pmt, run, tag
from support.processes import wait_until
from support.reference import db, gaussian
from support.signals import qpsk, turn

RATE, RNG = 1e6, np.random.default_rng(1)


class Loop:
    def __init__(self, size=16, sent=None, after=(), safe_mask=None, **options):
        self.graph, self.surface = gr.top_block(), oabf.emulated_surface(size, "surface", seed=3)
        options = {"latency": 0.002, "duration": 0.002} | options
        self.tuner = oabf.power_tuner(size, RATE, **options)
        self.switches = oabf.serial_switches(size, "surface", safe_mask=safe_mask)
        source = blocks.vector_source_c((qpsk(RNG, 4096) if sent is None else sent).tolist(), True)
        pace = blocks.throttle(gr.sizeof_gr_complex, RATE)
        pace.set_max_noutput_items(1000)
        self.after = after
        self.graph.connect(source, pace, self.surface, *after, self.tuner)
        self.graph.msg_connect(self.tuner, "mask", self.switches, "mask")
        self.graph.msg_connect(self.switches, "applied", self.tuner, "applied")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        finish(self.graph)

    def latched(self):
        return np.unpackbits(np.frombuffer(bytes.fromhex(self.surface._firmware.pattern), np.uint8))

    def power_db(self, tunings=1):
        """Of the mask on the surface, against the best."""
        wait_until(lambda: self.tuner.tunings == tunings or self.tuner.error)
        wait_until(lambda: (self.latched() == self.tuner.tuning.mask).all())
        direct, h = self.surface._paths
        return db(
            abs(direct + self.latched() @ h) ** 2 / oabf.solve(h, "oabf-s", direct=direct).gain
        )


def test_it_tunes_holds_tunes_again_and_leaves_the_safe_mask(here, capfd):
    with Loop(safe_mask=[1, 0] * 8) as loop:
        assert loop.power_db() > -0.1
        time.sleep(0.3)
        assert loop.tuner.tunings == 1 and loop.tuner.tuning.error_db < 0.2
        loop.surface.set_seed(4)
        assert loop.power_db(2) > -0.1
    assert loop.surface._firmware.pattern == "AAAA" and logged(capfd) == ""


def test_a_band_shuts_out_a_louder_neighbour(here):
    adder, neighbour = (
        blocks.add_cc(),
        blocks.vector_source_c((30 * turn(np.ones(10), -0.2)).tolist(), True),
    )
    sent = turn(np.ones(4000), 0.1)
    loop = Loop(sent=sent, after=[adder], band=(80e3, 120e3))
    loop.graph.connect(neighbour, (adder, 1))
    with loop:
        assert loop.power_db() > -0.1 and loop.tuner.tuning.gain_db > 3


def test_bursts(here):
    lengths = RNG.integers([[500, 1000]], [[1500, 9000]], (40, 2)).ravel()
    is_on = np.repeat(np.arange(80) % 2 == 0, lengths)
    with Loop(8, qpsk(RNG, len(is_on)) * is_on, bursts=True) as loop:
        assert loop.power_db() > -0.1 and loop.tuner.tuning.error_db < 0.3


def test_it_silences(here):
    with Loop(24, minimize=True) as loop:
        assert loop.power_db() < -25


class DelayLine(gr.sync_block):
    """Unlike the stock delay, which only numbers the samples differently, it holds them back."""

    def __init__(self, length):
        super().__init__("delay line", [np.complex64], [np.complex64])
        self.held = np.zeros(length, np.complex64)

    def work(self, inputs, outputs):
        count = len(inputs[0])
        outputs[0][:], self.held = np.split(np.append(self.held, inputs[0]), [count])
        return count


@pytest.mark.thorough
def test_latency_covers_a_slow_receiver_and_too_little_is_named(here, capfd):
    with Loop(8, after=[DelayLine(30_000)], latency=0.032) as loop:
        assert loop.power_db() > -0.1 and loop.tuner.tuning.is_trusted
    with Loop(8, after=[DelayLine(30_000)], readings=100, drop_db=np.inf) as loop:
        wait_until(lambda: loop.tuner.tuning)
    assert logged(capfd).count("is latency long enough") == 1


def test_an_unplugged_surface_is_named_and_no_reading_follows(here, capfd):
    with Loop(64) as loop:
        wait_until(lambda: loop.tuner.search.done > 5)
        loop.surface._firmware.unplug()
        wait_until(lambda: loop.switches.error)
        time.sleep(0.1)
        done = loop.tuner.search.done
        time.sleep(0.2)
        assert loop.tuner.search.done == done and loop.tuner.tuning is None
    log = logged(capfd)
    assert "is it plugged in" in log and "Traceback" not in log


def test_it_tunes_a_switch_network_and_passes_the_stream_through():
    graph, h = gr.top_block(), gaussian(RNG, 6)
    source = blocks.vector_source_c(np.outer(qpsk(RNG, 99), h).ravel().tolist(), True, 6)
    network, tuner = oabf.switch_network(6, 30, vector=True), oabf.power_tuner(6, RATE)
    graph.connect(source, network, tuner)
    graph.msg_connect(tuner, "mask", network, "mask")
    graph.msg_connect(network, "applied", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner.tuning)
    graph.stop()
    finish(graph)
    assert db(oabf.solve(h, "oabf-s").gain / abs(h @ tuner.tuning.mask) ** 2) < 0.1
    x = gaussian(RNG, 5000).astype(np.complex64)
    assert (run(x, oabf.power_tuner(6, RATE), ports=(1, 1)).samples == x).all()


@pytest.mark.parametrize("band", [None, (-1e5, 1e5), (2e5, 2.01e5)])
def test_a_reading_is_the_power_in_its_band_however_the_samples_come(band):
    meter, x, reading = BandPower(RATE, 0.4, band, False), 2 * gaussian(RNG, 500_000), None
    while reading is None:
        count = min(meter.needed, RNG.integers(1, 9000))
        reading, x = meter.add(x[:count].astype(np.complex64)), x[count:]
    assert reading == pytest.approx(4 * (np.ptp(band) / RATE if band else 1), rel=0.2)


def test_a_port_name_never_replaces_a_file(here):
    (here / "mine").write_text("data")
    with pytest.raises(ValueError, match="exists already"):
        oabf.emulated_surface(8, "mine")


def test_a_burst_that_has_sunk_into_the_noise_counts_only_when_minimising():
    for minimize, expected in ((True, 1), (False, np.nan)):
        meter, reading = BandPower(RATE, 0.004, None, True, minimize), None
        while reading is None:
            reading = meter.add(gaussian(RNG, meter.needed))
        assert reading == pytest.approx(expected, rel=0.05, nan_ok=True)


def test_a_carrier_at_the_centre_is_named(here, capfd):
    with Loop(4, np.ones(100)) as loop:
        wait_until(lambda: loop.tuner.tuning)
    assert "tune the radio a little to one side" in logged(capfd)


def tuner_of_two(sample_rate, pace, tags=(), samples=None):
    """Each mask is acknowledged at once, and changes nothing."""
    graph, tuner = gr.top_block(), oabf.power_tuner(2, sample_rate, 8, duration=1e-3, latency=1e-3)
    sent = qpsk(RNG, 4096) if samples is None else samples
    source = blocks.vector_source_c(sent.tolist(), True, 1, tags)
    graph.connect(source, *pace, tuner)
    graph.msg_connect(tuner, "mask", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner.search.done >= 4 or tuner.tunings)
    graph.stop()
    finish(graph)
    return tuner


def test_a_stream_slower_than_its_stated_rate_is_named_and_still_read(capfd, monkeypatch):
    for module in ("hardware.pace", "blocks.stages.reading"):
        monkeypatch.setattr(f"gnuradio.oabf.{module}.DEEPEST", 0.01)
    tuner_of_two(RATE, [blocks.throttle(gr.sizeof_gr_complex, RATE / 10)])
    assert logged(capfd).count("does not keep pace with sample_rate") == 1


def test_no_reading_spans_a_retune():
    retunes = [tag(1500 * k, "rx_freq", pmt.from_double(k)) for k in range(2)]
    levels = np.repeat([1, 3], 1500)
    tuner = tuner_of_two(RATE, [], retunes, qpsk(RNG, 3000) * levels)
    powers = np.array(tuner.search._powers)
    assert (abs(db(powers[:, None] / [1, 9])).min(axis=1) < 0.1).all()


def test_waiting_for_bursts_in_a_steady_signal_is_named(capfd):
    graph, tuner = gr.top_block(), oabf.power_tuner(4, RATE, bursts=True, latency=0)
    graph.connect(blocks.vector_source_c(qpsk(RNG, 4096).tolist(), True), tuner)
    graph.msg_connect(tuner, "mask", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner._log.count("pause"))
    graph.stop()
    finish(graph)
    assert "turn bursts off" in logged(capfd) and tuner.error is None


def test_switches_that_do_nothing_are_named(capfd):
    graph, tuner = gr.top_block(), oabf.power_tuner(8, RATE, latency=0)
    graph.connect(blocks.vector_source_c(gaussian(RNG, 100_003).tolist(), True), tuner)
    graph.msg_connect(tuner, "mask", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner.tunings)
    graph.stop()
    finish(graph)
    assert "the switches do nothing" in logged(capfd) and abs(tuner.tuning.gain_db) < 0.3
