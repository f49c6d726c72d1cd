"""Users' own bytes, through the encoder, the air and the decoder."""

import hashlib
import zlib

import numpy as np
import pytest
from scipy import signal

from support.flowgraphs import blocks, finish, gr, logged, messages, oabf, pmt, post, run, wire
from support.processes import wait_until
from support.reference import gaussian
from support.signals import resample, turn

PILOT = oabf.pilot(128, 2)
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


def mixed(rng, count, most):
    return [rng.bytes(length) for length in [0, most, *rng.integers(most + 1, size=count - 2)]]


def arrivals(debug):
    return [(meta, bytes(data)) for meta, data in map(pmt.to_python, messages(debug))]


def encoded(packets, encoder):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(encoder, sink)
    for packet in packets:
        post(encoder, "pdus", as_pdu(packet) if isinstance(packet, bytes) else packet)
    post(encoder, "system", DONE)
    graph.start()
    finish(graph)
    return np.array(sink.data())


def decoded(x, *chain, chunks=None):
    graph, debug = gr.top_block(), blocks.message_debug()
    graph.msg_connect(chain[-1], "pdus", debug, "store")
    run(x, *chain, graph=graph, chunks=chunks)
    return arrivals(debug)


def test_a_thousand_packets_cross_sixteen_faded_antennas_at_0_db():
    packets = mixed(np.random.default_rng(1), 1000, 200)
    x = turn(resample(encoded(packets, oabf.packet_encoder(PILOT, 200)), 0.4, 20), 0.007)
    # Each block of the channel is a frame long, and is let stretch with the frames.
    length = oabf.frame_length(PILOT, oabf.packet_symbols(200), 2)
    h = gaussian(np.random.default_rng(2), 1002, 16)[
        (np.arange(0, len(x), 8) / 1.00002 + 4).astype(int) // length
    ]
    channel = oabf.array_channel(16, 8, 0, model=h, vector=True)
    decoder = oabf.packet_decoder(PILOT, 200)
    got = decoded(x, channel, oabf.receiver(16, PILOT, vector=True), decoder)
    print(decoder.report())
    assert len(got) >= 990 and all(data == packets[meta["sequence"]] for meta, data in got)
    assert decoder.report().good == len(got) and sum(decoder.report()) == got[-1][0]["sequence"] + 1
    snr = np.mean([10 ** (meta["snr_db"] / 10) for meta, _ in got])
    assert 10 * np.log10(snr) == pytest.approx(7.9, abs=0.3)
    assert np.mean([meta["mask"].sum() for meta, _ in got]) == pytest.approx(5.2, abs=0.3)


@pytest.mark.parametrize("fec", [True, False])
@pytest.mark.parametrize(
    ("modulation", "coded_db", "plain_db"),
    [("bpsk", 2.5, 11), ("qpsk", 5.5, 14), ("8psk", 10.5, 19.5), ("16qam", 12.5, 21.5)],
)
def test_each_modulation_works_down_to_the_snr_that_it_should(modulation, coded_db, plain_db, fec):
    rng, options = np.random.default_rng(3), {"modulation": modulation, "fec": fec}
    packets = mixed(rng, 60, 101)
    x = encoded(packets, oabf.packet_encoder(PILOT, 101, **options))
    assert len(x) % oabf.frame_length(PILOT, oabf.packet_symbols(101, **options), 2) == 0
    x = x + gaussian(rng, len(x)) * 10 ** (-(coded_db if fec else plain_db) / 20)
    got = decoded(
        x, oabf.receiver(1, PILOT), oabf.packet_decoder(PILOT, 101, **options), chunks=rng
    )
    assert [data for _, data in got] == packets


def stock_error_rate(rng, snr_db, count, length):
    """GNU Radio's own blocks for the same code, with the symbols handed straight across."""
    from gnuradio import fec

    bits, size = rng.integers(2, size=count * 8 * (length + 4)), 8 * (length + 4)
    code = size, 7, 2, [109, 79], 0
    coder = fec.encoder(fec.cc_encoder_make(*code, fec.CC_TERMINATED), 1, 1)
    decoder = fec.extended_decoder(fec.cc_decoder.make(*code, 0, fec.CC_TERMINATED), None)
    noise = rng.standard_normal(count * 2 * (size + 6)) * 10 ** (-snr_db / 20)
    graph, noisy, sink = gr.top_block(), blocks.add_ff(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(bits), coder, blocks.char_to_float(1, 0.5), noisy)
    graph.connect(blocks.vector_source_f(noise - 1), (noisy, 1))
    graph.connect(noisy, decoder, sink)
    graph.start()
    finish(graph)
    return np.mean(
        (np.array(sink.data()) != bits[: len(sink.data())]).reshape(-1, size).any(axis=1)
    )


@pytest.mark.parametrize("snr_db", [2.5, 3.25])
def test_the_error_rate_is_within_half_a_decibel_of_the_stock_code_alone(snr_db):
    rng, count = np.random.default_rng(4), 800
    x = encoded([rng.bytes(100) for _ in range(count)], oabf.packet_encoder(PILOT, 100))
    x = turn(resample(x, 0.3, 20), 0.005)
    x += gaussian(rng, len(x)) * 10 ** (-snr_db / 20)
    ours = 1 - len(decoded(x, oabf.receiver(1, PILOT), oabf.packet_decoder(PILOT, 100))) / count
    stock = [stock_error_rate(rng, snr_db + less, count, 100) for less in (0.25, 0, -0.25, -0.5)]
    print(ours, stock)
    assert stock[0] < ours < stock[-1]


def test_lost_and_damaged_packets_are_counted_and_never_delivered():
    rng, length = np.random.default_rng(5), oabf.frame_length(PILOT, oabf.packet_symbols(50), 2)
    packets = [rng.bytes(50) for _ in range(12)]
    frames = encoded(packets, oabf.packet_encoder(PILOT, 50)).reshape(-1, length)[1:]
    frames[[0, 4, 5]] = 0  # never heard
    frames[7, 300:560] *= -1  # the header
    frames[9, 900:1300] *= -1  # the body
    frames[10, 1000:1060] = np.nan  # within what the code mends
    decoder = oabf.packet_decoder(PILOT, 50)
    got = decoded(frames.ravel(), oabf.receiver(1, PILOT), decoder)
    assert [data for _, data in got] == [packets[k] for k in (1, 2, 3, 6, 8, 10, 11)]
    assert decoder.report() == (7, 1, 4) and str(decoder.report()) == "7 good, 1 bad, 4 missing"


def test_a_receiver_that_tunes_in_late_and_a_transmitter_that_restarts_miss_nothing():
    length = oabf.frame_length(PILOT, oabf.packet_symbols(9), 2)
    first, second = (encoded([b"x"] * count, oabf.packet_encoder(PILOT, 9)) for count in (40, 3))
    decoder = oabf.packet_decoder(PILOT, 9)
    decoded(np.append(first[31 * length :], second), oabf.receiver(1, PILOT), decoder)
    assert decoder.report() == (13, 0, 0)


def test_what_cannot_be_sent_is_refused_by_name_and_harms_no_other(capfd):
    encoder, floats = oabf.packet_encoder(PILOT, 8), pmt.init_f32vector(1, [1])
    x = encoded([b"before", bytes(9), pmt.cons(pmt.PMT_NIL, floats), pmt.intern("café")], encoder)
    decoder = oabf.packet_decoder(PILOT, 8)
    got = decoded(x, oabf.receiver(1, PILOT), decoder)
    assert [data for _, data in got] == [b"before", "café".encode()]
    assert decoder.report() == (2, 0, 0) and (encoder.ignored, encoder.sent) == (2, 2)
    assert "a packet of 9 bytes is longer than max_bytes, 8" in logged(capfd)


@pytest.mark.parametrize(
    ("sent", "said"),
    [
        ({"modulation": "16qam"}, 'modulation="16qam" and fec=True'),
        ({"fec": False}, 'modulation="qpsk" and fec=False'),
        ({"max_bytes": 40}, "have 30 bytes, but max_bytes is 29"),
    ],
)
def test_another_setting_at_the_encoder_is_named(sent, said, capfd):
    x = encoded(
        [bytes(30 if "max_bytes" in sent else 9)],
        oabf.packet_encoder(PILOT, **{"max_bytes": 29} | sent),
    )
    assert decoded(x, oabf.receiver(1, PILOT), oabf.packet_decoder(PILOT, 29)) == []
    assert said in logged(capfd)


def test_the_air_format_is_as_documented_and_stays_so(monkeypatch, capfd):
    x = encoded([b"first", b"hello"], oabf.packet_encoder(oabf.pilot(8), 5, 1, fec=False))
    assert not x[:184].any()  # a stream begins with one frame of silence
    x = x[184:]
    body = x.reshape(-1, 8 + 140 + 36)[1, 8 + 140 :]
    noise = (np.random.PCG64([2, 1]).random_raw(17) >> np.uint64(56)).astype(np.uint8)
    packet = bytes(np.packbits(body.view(float) > 0) ^ noise[8:])
    steps = oabf.pilot(8)[1:] * oabf.pilot(8)[:-1].conj() * np.exp(0.7j)
    fingerprint = hashlib.sha256(np.packbits([steps.real > 0, steps.imag > 0])).digest()[:4]
    header = fingerprint + bytes([0x22, 0, 5, 0, 0, 1])
    crc = 0xFFFF
    for bit in np.unpackbits(np.frombuffer(header, np.uint8), bitorder="little"):
        crc = crc >> 1 ^ 0x8408 * ((crc ^ int(bit)) & 1)
    header += (crc ^ 0xFFFF).to_bytes(2, "big")
    assert packet == b"hello" + zlib.crc32(header + b"hello").to_bytes(4, "big")
    signs = np.packbits(x[: 2 * 184].view(float) > 0)
    assert hashlib.sha256(signs).hexdigest()[:12] == "c3a9b20aa8c7"

    monkeypatch.setattr("gnuradio.oabf.phy.modem.packets.AIR_VERSION", 3)
    x = encoded([b"hello"], oabf.packet_encoder(PILOT, 5))
    monkeypatch.undo()
    assert decoded(x, oabf.receiver(1, PILOT), oabf.packet_decoder(PILOT, 5)) == []
    assert "version 3 of the air format" in logged(capfd)


def test_a_packet_under_another_pilot_is_never_delivered_or_counted(capfd):
    other = oabf.pilot(128, 2, seed=1)
    ours, theirs = (
        encoded([bytes(9)] * 30, oabf.packet_encoder(each, 9)) for each in (PILOT, other)
    )
    frames = theirs.reshape(-1, oabf.frame_length(PILOT, oabf.packet_symbols(9), 2))
    frames[1:31, : len(PILOT)] = PILOT  # as where both send at once, and the other is louder
    decoder = oabf.packet_decoder(PILOT, 9)
    assert decoded(theirs, oabf.receiver(1, PILOT), decoder) == [] and decoder.report() == (0, 0, 0)
    assert "under another pilot" in logged(capfd)
    decoder = oabf.packet_decoder(PILOT, 9)
    assert len(decoded(ours, oabf.receiver(1, PILOT), decoder)) == 30 and logged(capfd) == ""


def test_the_pilot_may_be_resampled_with_the_stream():
    fast = oabf.pilot(128, 4)
    x, slow = (
        signal.resample_poly(encoded([b"x"], oabf.packet_encoder(fast, 9, 4)), 1, 2),
        signal.resample_poly(fast, 1, 2),
    )
    assert len(decoded(x, oabf.receiver(1, slow), oabf.packet_decoder(slow, 9))) == 1


def test_a_transmitter_that_begins_again_adds_no_missing_packets():
    x, decoder = encoded([b"x"] * 40, oabf.packet_encoder(PILOT, 9)), oabf.packet_decoder(PILOT, 9)
    length = oabf.frame_length(PILOT, oabf.packet_symbols(9), 2)
    decoded(np.append(x[: 41 * length], x[21 * length :]), oabf.receiver(1, PILOT), decoder)
    assert decoder.report() == (60, 0, 0)


def test_an_aligner_lets_the_last_packets_out():
    graph, encoder, decoder = (
        gr.top_block(),
        oabf.packet_encoder(PILOT, 60),
        oabf.packet_decoder(PILOT, 60),
    )
    channel = oabf.array_channel(4, 1000, 15, model=np.ones(4, complex), vector=True)
    graph.connect(
        encoder,
        channel,
        oabf.aligner(4, vector=True),
        oabf.receiver(4, PILOT, vector=True),
        decoder,
    )
    graph.start()
    for sent, count in ((1, 1), (11, 10), (101, 90)):
        for _ in range(count):
            post(encoder, "pdus", as_pdu(bytes(60)))
        wait_until(lambda sent=sent: decoder.report() == (sent, 0, 0))
    graph.stop()
    finish(graph)


def combining(graph, pilot, sps, length):
    return oabf.array_channel(4, length, 20, vector=True), oabf.receiver(4, pilot, vector=True)


def feedback(graph, pilot, sps, length):
    splitter, solver = oabf.splitter(4, at_frames=True), oabf.mask_solver(4)
    estimator = oabf.sounding_estimator(4, samples_per_symbol=sps)
    graph.msg_connect(estimator, "csi", solver, "csi")
    graph.msg_connect(solver, "mask", splitter, "mask")
    channel = oabf.array_channel(4, 1 << 40, 20, model=[1, 1j, -0.5, 1], direction="transmit")
    return splitter, oabf.sounder(4, samples_per_symbol=sps), channel, estimator


def switched(graph, pilot, sps, length):
    network = oabf.switch_network(4, 15, vector=True)
    controller = oabf.switch_controller(4, pilot, length, probes=2)
    graph.msg_connect(controller, "mask", network, "mask")
    model = oabf.fading(doppler=1e-4)
    return oabf.array_channel(4, 100, np.inf, model=model, vector=True), network, controller


@pytest.mark.parametrize(
    ("link", "sps", "most"),
    [(combining, sps, most) for sps in (1, 2, 4, 16) for most in (5, 1500)]
    + [(feedback, 1, 5), (feedback, 4, 5), (feedback, 2, 300), (switched, 2, 40)],
)
def test_a_lone_packet_does_not_wait_for_the_next(link, sps, most, capfd):
    graph, debug, pilot = gr.top_block(), blocks.message_debug(), oabf.pilot(128, sps)
    options = {"probes": 2, "fill_idle": True} if link is switched else {}
    encoder, decoder = (
        oabf.packet_encoder(pilot, most, sps, **options),
        oabf.packet_decoder(pilot, most, sps),
    )
    length = oabf.frame_length(
        pilot, oabf.packet_symbols(most), sps, probes=options.get("probes", 0)
    )
    wire(graph, encoder, *link(graph, pilot, sps, length), decoder)
    graph.msg_connect(decoder, "pdus", debug, "store")
    graph.start()
    for count in (1, 2, 3):
        post(encoder, "pdus", as_pdu(b"ping%d" % count))
        wait_until(lambda: debug.num_messages() == count, 10)  # noqa: B023
    post(encoder, "system", DONE)
    finish(graph)
    assert [data for _, data in arrivals(debug)] == [b"ping1", b"ping2", b"ping3"]
    assert decoder.report() == (3, 0, 0) and logged(capfd) == ""


def test_bursts_are_marked_for_a_usrp():
    graph, encoder, sink = gr.top_block(), oabf.packet_encoder(PILOT, 5), blocks.vector_sink_c()
    graph.connect(encoder, sink)
    for message in (as_pdu(b"a"), as_pdu(b"b")):
        post(encoder, "pdus", message)
    post(encoder, "system", DONE)
    graph.start()
    finish(graph)
    marks = [(t.offset, str(t.key)) for t in sink.tags() if str(t.key) != "frame"]
    assert marks == [(0, "tx_sob"), (len(sink.data()) - 1, "tx_eob")]


@pytest.mark.parametrize("sps", [2, 1])
def test_the_first_packet_passes_the_stock_channel_and_a_wrong_rate_is_named(sps, capfd):
    from gnuradio import channels

    graph, pilot = gr.top_block(), oabf.pilot(128, 2)
    encoder, decoder = oabf.packet_encoder(pilot, 20), oabf.packet_decoder(pilot, 20, sps)
    graph.connect(encoder, channels.channel_model(0.01), oabf.receiver(1, pilot), decoder)
    for _ in range(25):
        post(encoder, "pdus", pmt.init_u8vector(3, [1, 2, 3]))
    post(encoder, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.start()
    finish(graph)
    assert decoder.report().good == (25 if sps == 2 else 0)
    assert ("same samples_per_symbol" in logged(capfd)) == (sps == 1)


@pytest.mark.parametrize("wild", [2e19, 1e30, np.inf])
def test_one_wild_symbol_in_a_header_harms_nothing(wild):
    form = oabf.packet_encoder(PILOT, 9)._format
    symbols = form.encode(5, [b"text"])[0]
    symbols[20] = wild
    assert form.decode(symbols).data == b"text" and np.isfinite(form.decode(symbols).snr_db)
