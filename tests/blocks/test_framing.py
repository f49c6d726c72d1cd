"""The framer, the equalizer and the link meter."""

import numpy as np
import pytest
from scipy import special

from support.flowgraphs import (
    assert_same,
    blocks,
    csi_value,
    finish,
    gr,
    mask_value,
    messages,
    oabf,
    pmt,
    run,
    tag,
    time_value,
)
from support.reference import gaussian
from support.signals import resample, turn

PILOT = oabf.pilot(64)


def test_framer_puts_the_pilot_before_each_payload():
    x = np.arange(1, 26)
    out = run(x, oabf.framer(PILOT, 10, gap=3), tags=[tag(12, "note", pmt.PMT_T)])
    expected = [np.concatenate([PILOT, part, [0] * 3]) for part in (x[:10], x[10:20], x[20:])]
    assert np.array_equal(out.samples[0], np.concatenate(expected)[:-3])
    assert out.tags == [
        (0, "frame", 0),
        (77, "frame", 1),
        (77 + 66, "note", True),
        (154, "frame", 2),
    ]
    assert oabf.frame_length(PILOT, 10, gap=3) == 77


def test_pulses_are_those_of_the_stock_filter():
    from gnuradio.filter import firdes

    pulse = run([1], oabf.framer(PILOT, 1, samples_per_symbol=4)).samples[0, 64 : 64 + 49]
    stock = np.array(firdes.root_raised_cosine(1, 4, 1, 0.35, 49))
    assert pulse == pytest.approx(stock / np.linalg.norm(stock), abs=1e-5)


@pytest.mark.parametrize("sps", [1, 2])
@pytest.mark.parametrize("frame", [100, 8191, 8192, 100_000])
def test_round_trip_loses_no_symbol_and_keeps_tags(frame, sps):
    pilot, symbols = oabf.pilot(64, sps), oabf.qpsk(2 * frame + 37)
    chain = (
        oabf.framer(pilot, frame, samples_per_symbol=sps),
        oabf.channel_estimator(1, pilot),
        oabf.equalizer(pilot, frame, samples_per_symbol=sps),
    )
    out = run(symbols, *chain, tags=[tag(frame + 9, "note", pmt.PMT_T)])
    assert np.abs(out.samples[0] - symbols).max() < 0.04
    assert out.tagged("packet_len") == {0: frame, frame: frame, 2 * frame: 37}
    assert list(out.tagged("note")) == [frame + 9]


def test_any_chunking_gives_the_same_symbols():
    pilot, rng = oabf.pilot(64, 2), np.random.default_rng(1)

    def link():
        yield oabf.framer(pilot, 300, samples_per_symbol=2, gap=11)
        yield oabf.array_channel(3, 787, 12, seed=5)
        yield oabf.receiver(3, pilot)
        yield oabf.equalizer(pilot, 300, samples_per_symbol=2)

    expected = run(oabf.qpsk(6000), *link())
    assert expected.samples.size == 6000
    for _ in range(3):
        assert_same(run(oabf.qpsk(6000), *link(), chunks=rng), expected)


def test_the_stock_decoder_reads_16_qam():
    from gnuradio import digital

    rng, qam = np.random.default_rng(2), digital.constellation_16qam()
    labels = rng.integers(16, size=5000)
    sent = run(np.array(qam.points())[labels], oabf.framer(PILOT, 1000)).samples
    x = turn(sent * (0.2 - 0.1j), 0.008) + 0.005 * gaussian(rng, *sent.shape)
    out = run(x, oabf.channel_estimator(1, PILOT), oabf.equalizer(PILOT, 1000, constellation=qam))
    assert [qam.decision_maker_v([complex(y)]) for y in out.samples[0]] == labels.tolist()


def test_a_frame_that_spans_an_overflow_is_dropped():
    x = np.tile(np.concatenate([PILOT, oabf.qpsk(100)]), 3)
    tags = [tag(164 * k, "csi", csi_value([1])) for k in range(3)]
    tags += [tag(300, "rx_time", time_value()), tag(0, "freq_offset", pmt.from_double(np.nan))]
    block = oabf.equalizer(PILOT, 100)
    out = run(x, block, tags=tags)
    assert out.samples[0] == pytest.approx(np.tile(oabf.qpsk(100), 2), abs=1e-4)
    assert list(out.tagged("rx_time")) == [100] and block.ignored == 1


def test_meter_meets_the_closed_forms():
    payload, snr = oabf.qpsk(1000), 10**0.6
    x = np.tile(payload, 200) + gaussian(np.random.default_rng(3), 200_000) / np.sqrt(snr)
    graph, meter = gr.top_block(), oabf.link_meter(payload)
    debug, readings = blocks.message_debug(), blocks.vector_sink_f()
    graph.msg_connect(meter, "report", debug, "store")
    graph.connect(meter, readings)
    tags = [tag(0, "mask", mask_value([1, 1, 0])), tag(100_000, "mask", mask_value([1, 0, 0]))]
    run(x, meter, tags=tags, graph=graph)
    report = meter.report()
    assert (report.frames, report.bits, report.antennas_on) == (200, 400_000, 1.5)
    assert report.snr_db == pytest.approx(6, abs=0.04)
    assert report.evm == pytest.approx(snr**-0.5, rel=0.005)
    assert report.ber == pytest.approx(special.erfc(np.sqrt(snr / 2)) / 2, rel=0.04)
    sent = [pmt.to_python(message) for message in messages(debug)]
    assert sum(frame["bit_errors"] for frame in sent) == report.bit_errors
    assert readings.data() == pytest.approx([frame["snr_db"] for frame in sent])
    meter.clear()
    assert meter.report().frames == 0


@pytest.mark.parametrize("length", [8, 13, 16, 32])
def test_short_pilots_give_an_unbiased_frequency(length):
    pilot, symbols = oabf.pilot(length), oabf.qpsk(1024)
    sent = run(symbols, oabf.framer(pilot, 1024, gap=40)).samples
    out = run(turn(sent, 0.002) + 1, oabf.channel_estimator(1, pilot), oabf.equalizer(pilot, 1024))
    assert out.tagged("freq_offset")[0] == pytest.approx(0.002, abs=2e-5)
    assert np.abs(out.samples[0] - symbols).max() < 0.1


@pytest.mark.parametrize("frame", [4096, 8192])
def test_what_was_sent_can_be_joined_with_what_came(frame):
    graph, difference, sink = gr.top_block(), blocks.sub_cc(), blocks.vector_sink_c()
    source = blocks.vector_source_c(oabf.qpsk(6 * frame + 100).tolist())
    link = oabf.framer(PILOT, frame, gap=500), oabf.receiver(1, PILOT), oabf.equalizer(PILOT, frame)
    graph.connect(source, *link, difference, sink)
    graph.connect(source, (difference, 1))
    graph.start()
    finish(graph)
    assert len(sink.data()) == 6 * frame + 100 and np.abs(sink.data()).max() < 0.01


def test_the_snr_of_short_frames_is_not_flattered_by_the_fit():
    payload = oabf.qpsk(8)
    meter = oabf.link_meter(payload)
    run(np.tile(payload, 4000) + 0.1 * gaussian(np.random.default_rng(4), 32_000), meter)
    assert meter.report().snr_db == pytest.approx(20, abs=0.15)


def test_a_frame_that_a_slow_clock_stretches_keeps_its_last_symbols():
    pilot, symbols = oabf.pilot(128, 2), oabf.qpsk(200_000)
    sent = run(symbols, oabf.framer(pilot, len(symbols), samples_per_symbol=2)).samples[0]
    equalizer = oabf.equalizer(pilot, len(symbols), samples_per_symbol=2)
    out = run(resample(sent, 0, 45), oabf.channel_estimator(1, pilot), equalizer)
    assert np.abs(out.samples[0, -20:] - symbols[-20:]).max() < 0.1


def test_after_a_break_the_frequency_is_learnt_afresh():
    """A step that is small beside one pilot's error would otherwise be averaged away."""
    rng, frame = np.random.default_rng(5), np.concatenate([PILOT, oabf.qpsk(1000)])
    x = np.concatenate([np.tile(frame, 30), turn(frame, 3e-4)]) + 0.2 * gaussian(rng, 31 * 1064)
    tags = [tag(1064 * k, "csi", csi_value([1])) for k in range(31)]
    tags += [tag(30 * 1064, "freq_offset", pmt.from_double(3e-4))]
    tags += [tag(30 * 1064, "rx_time", time_value())]
    out = run(x, oabf.equalizer(PILOT, 1000, constellation=[]), tags=tags)
    assert abs(np.angle(np.vdot(frame[-200:], out.samples[0, -200:]))) < 0.15


@pytest.mark.parametrize(("length", "frames"), [(300, 500), (70_000, 4)])
def test_long_streams_and_long_frames_keep_their_symbols_and_tags(length, frames):
    sent, pilot = oabf.qpsk(length * frames), oabf.pilot(64, 2)
    notes = np.unique(np.random.default_rng(0).integers(len(sent), size=200)).tolist()
    out = run(
        sent,
        oabf.framer(pilot, length, samples_per_symbol=2),
        oabf.receiver(1, pilot),
        oabf.equalizer(pilot, length, samples_per_symbol=2),
        tags=[tag(at, "note", pmt.from_long(at)) for at in notes],
    )
    assert np.abs(out.samples[0] - sent).max() < 0.05
    assert out.tagged("note") == {at: at for at in notes}
    assert out.tagged("frame") == {k * length: k for k in range(frames)}


def test_a_frequency_tag_counts_on_either_side_of_its_csi():
    frame = np.append(PILOT, oabf.qpsk(200))
    x = turn(np.tile(frame, 20), 0.004) + 0.5 * gaussian(np.random.default_rng(0), 20 * len(frame))
    told = [("csi", csi_value([1])), ("freq_offset", pmt.from_double(0.004))]
    outs = []
    for order in (told, told[::-1]):
        tags = [tag(k * len(frame), *each) for k in range(20) for each in order]
        pace = blocks.throttle(gr.sizeof_gr_complex, 1e5)
        pace.set_max_noutput_items(61)
        outs.append(run(x, pace, oabf.equalizer(PILOT, 200), tags=tags).samples)
    assert outs[0].size == 4000 and np.array_equal(*outs)


def test_the_meter_finds_a_new_start_among_frames_that_come_together():
    payload = oabf.qpsk(100)
    meter = oabf.link_meter(payload)
    run(np.append(np.tile(payload, 5), np.tile(np.roll(payload, 7), 5)), meter, ports=(1, 0))
    assert meter.report().frames == 10 and meter.report().bit_errors == 0


def test_the_meter_ends_a_frame_where_the_next_is_tagged_and_gives_each_its_mask():
    payload, tags = oabf.qpsk(100), []
    for at, on in ((0, 1), (100, 2), (160, 6)):
        tags += [tag(at, "mask", mask_value([1] * on)), tag(at, "packet_len", pmt.from_long(100))]
    meter = oabf.link_meter(payload)
    run(np.concatenate([payload, payload[:60], payload]), meter, tags=tags, ports=(1, 0))
    report = meter.report()
    assert (report.frames, report.bits, report.bit_errors, report.antennas_on) == (3, 520, 0, 3)


def test_a_readout_forgets_old_frames():
    payload, rng = oabf.qpsk(1024), np.random.default_rng(0)
    noise = gaussian(rng, 200, 1024) * np.repeat([[0.01], [0.1]], 100, axis=0)
    meter, graph = oabf.link_meter(payload), gr.top_block()
    source = blocks.vector_source_c((payload + noise).ravel().tolist())
    source.set_max_output_buffer(4096)
    graph.connect(source, meter)
    graph.start()
    finish(graph)
    assert meter.report(lately=True).snr_db == pytest.approx(20, abs=0.2)
    assert meter.report().snr_db == pytest.approx(37, abs=0.2)
