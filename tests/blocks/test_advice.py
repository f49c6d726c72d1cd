"""A warning's advice, once followed, cures the fault and ends the warning.

Advice about switches, offsets and simulated channels is followed beside those subjects' tests.
"""

import numpy as np
import pytest
from scipy import signal

from support.flowgraphs import (
    blocks,
    finish,
    gr,
    logged,
    mask_value,
    oabf,
    pdu,
    pmt,
    post,
    run,
    tag,
    time_tag,
)
from support.processes import wait_until
from support.reference import gaussian
from support.signals import faded_frames, qpsk, turn

PILOT, PAYLOAD = oabf.pilot(128), oabf.qpsk(512)


def under_an_interferer(cure):
    rng = np.random.default_rng(1)
    x = faded_frames(rng, PILOT, 8, 150)[0]
    x = x + 30 * gaussian(rng, 8, 1) * gaussian(rng, x.shape[1])
    return len(run(x, oabf.receiver(8, PILOT, reject_interference=cure)).tagged("csi")) > 140


def without_a_covariance(cure):
    x = faded_frames(np.random.default_rng(2), PILOT, 4, 5)[0]
    estimator = oabf.channel_estimator(4, PILOT, reject_interference=cure)
    return bool(
        run(x, estimator, oabf.mask_solver(4, reject_interference=True)).tagged("covariance")
    )


def behind_a_long_filter(cure):
    from gnuradio import filter

    pilot, meter = oabf.pilot(128, 4), oabf.link_meter(PAYLOAD)
    sent = run(np.tile(PAYLOAD, 30), oabf.framer(pilot, 512, samples_per_symbol=4)).samples[0]
    long = filter.fft_filter_ccf(1, signal.firwin(1801, 0.45))
    long.declare_sample_delay(900 * cure)
    symbols = oabf.equalizer(pilot, 512, samples_per_symbol=4)
    run(
        sent + 0.05 * gaussian(np.random.default_rng(3), len(sent)),
        oabf.receiver(1, pilot),
        long,
        symbols,
        meter,
        ports=(1, 0),
    )
    return meter.report().frames > 25


def far_out_of_step(cure):
    rng = np.random.default_rng(4)
    common = gaussian(rng, 400_000)
    aligner = oabf.aligner(2, 5000 if cure else 500)
    run([common[3000:], common[:-3000]] + 0.3 * gaussian(rng, 2, 397_000), aligner)
    return round(np.ptp(aligner.delays)) == 3000


def with_even_gaps(cure):
    """Every stretch of 5000 samples is followed by as many that were lost."""
    x = faded_frames(np.random.default_rng(5), PILOT, 2, 1, payload=30_000)[0]
    times = [time_tag(5000 * k, 5000 * k) for k in range(6)]
    rate = [tag(0, "rx_rate", pmt.from_double(1e6))] * cure
    x = x[:1] + 0.1 * gaussian(np.random.default_rng(6), *x.shape)
    return 20_000 in run(x, oabf.blind_estimator(2, 4096), tags=rate + times).tagged("csi")


def at_another_rate(cure):
    graph, encoder = (
        gr.top_block(),
        oabf.packet_encoder(PILOT, 20, 2 if cure else 4, fill_idle=True),
    )
    decoder = oabf.packet_decoder(PILOT, 20, 2)
    graph.connect(encoder, blocks.head(8, 200_000), oabf.receiver(1, PILOT), decoder)
    post(encoder, "pdus", pdu(mask_value([1, 2, 3])))
    graph.start()
    wait_until(lambda: decoder.nitems_read(0) > 190_000)
    graph.stop()
    finish(graph)
    return decoder.report().good == 1


def tuned(samples, **options):
    graph, tuner = gr.top_block(), oabf.power_tuner(4, 1e6, latency=0, **options)
    graph.connect(blocks.vector_source_c(samples.tolist(), True), tuner)
    graph.msg_connect(tuner, "mask", tuner, "applied")
    graph.start()
    wait_until(lambda: tuner.search.done >= 12 or tuner.tunings)
    graph.stop()
    finish(graph)
    return tuner.search._powers[0] == pytest.approx(1, rel=0.1)


def a_carrier_at_the_centre(cure):
    return tuned(turn(np.ones(4000), 0.05 * cure) + 0.01 * gaussian(np.random.default_rng(7), 4000))


def waiting_for_bursts(cure):
    return tuned(qpsk(np.random.default_rng(8), 4096), bursts=not cure)


ADVICE = {
    under_an_interferer: "which reject_interference is for",
    without_a_covariance: "interference is not rejected",
    behind_a_long_filter: "declare_sample_delay",
    far_out_of_step: "is max_delay large enough",
    with_even_gaps: "add an rx_rate tag",
    at_another_rate: "same samples_per_symbol",
    a_carrier_at_the_centre: "tune the radio a little to one side",
    waiting_for_bursts: "turn bursts off",
}


@pytest.mark.parametrize("cure", [False, True])
@pytest.mark.parametrize("fault", ADVICE, ids=lambda fault: fault.__name__)
def test_following_it_cures(fault, cure, capfd):
    assert fault(cure) == cure and (ADVICE[fault] in logged(capfd)) != cure


@pytest.mark.parametrize("options", [{"num_antennas": 1}, {"num_antennas": 4, "taps": 4}])
def test_no_argument_is_advised_that_would_be_refused(options, capfd):
    x = faded_frames(
        np.random.default_rng(9), oabf.pilot(128, seed=1), options["num_antennas"], 200
    )
    run(x[0], oabf.receiver(pilot=PILOT, **options))
    assert "under an interferer?" in logged(capfd)
