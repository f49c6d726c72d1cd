"""Experiments on the virtual USRP through gr-uhd. Each prints what happened as JSON.

python -m support.drive_usrp EXPERIMENT '{"argument": ...}'
"""

import ctypes
import json
import sys
import time

import numpy as np
from gnuradio import analog, blocks, gr, oabf, uhd

from .drive_example import sensor
from .flowgraphs import finish, pmt, post, run
from .processes import wait_until
from .transmitting import Backhaul

PILOT, PAYLOAD = oabf.pilot(128, 2), oabf.qpsk(512)
FRAME = oabf.frame_length(PILOT, 512, 2, probes=2)


def opened(kind, args, channels=1, rate=1e6):
    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    extra = [""] if kind is uhd.usrp_sink else []
    usrp = kind(f"type=oabf_virtual,{args}", stream, *extra)
    usrp.set_samp_rate(rate)
    return usrp


def stall(seconds):
    """Holds up every Python block, as a busy host would, since this call keeps the GIL."""
    ctypes.PyDLL(None).usleep(int(seconds * 1e6))


def tune_through_stalls(graph, tuner, running, stalled):
    graph.start()
    while not (tuner.tuning or tuner.error):
        time.sleep(running)
        stall(stalled)
    graph.stop()
    finish(graph)


def track(args, device, frames, rate=1e6, lead_seconds=0.02, stall_seconds=0, new_rate=0):
    """Eight antennas and a distant transmitter. The figures leave out the first 0.1 s."""
    framer = oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2)
    run(PAYLOAD, framer).samples.tofile("frame.cf32")
    usrp = opened(uhd.usrp_source, f"{args},model={device},switched=8,beacon=frame.cf32", 1, rate)
    oabf.usrp_tuner([usrp], 2.4e9)
    gpio = oabf.gpio_switches(8, usrp, device, real_time="real_time" in args)
    timing = {"lead_seconds": lead_seconds, "sample_rate": rate, "queue_depth": device}
    controller = oabf.switch_controller(8, PILOT, FRAME, probes=2, **timing)
    graph, meter = gr.top_block(), oabf.link_meter(PAYLOAD)
    graph.connect(usrp, controller, oabf.equalizer(PILOT, 512, samples_per_symbol=2), meter)
    graph.connect(usrp, gpio)
    graph.msg_connect(controller, "mask", gpio, "mask")
    graph.msg_connect(gpio, "late", controller, "late")
    graph.msg_connect(gpio, "command", usrp, "command")
    graph.start()
    wait_until(lambda: meter.report().frames * FRAME > 0.1 * rate)
    if new_rate:
        usrp.set_samp_rate(new_rate)
    if stall_seconds or new_rate:
        stall(stall_seconds)
        start = meter.report().frames
        wait_until(lambda: (meter.report().frames - start) * FRAME > rate)
    meter.clear()
    before = sensor(usrp, "oabf_channel")
    wait_until(lambda: meter.report().frames >= frames)
    report, after = meter.report(), sensor(usrp, "oabf_channel")
    status = sensor(usrp, "oabf_status")
    graph.stop()
    finish(graph)
    time.sleep(3 * lead_seconds)  # for the writes that still wait in the device
    best, count = (after[key] - before[key] for key in ("best_power_sum", "best_count"))
    return {
        "delivered": report.frames / (report.frames + report.missed),
        "loss_db": 10 * np.log10(best / count / after["noise_power"]) - report.snr_db,
        "ber": report.ber,
        "late": gpio.late,
        "status": status,
        "pins_at_rest": sensor(usrp, "oabf_status")["pins"],
    }


def watch(args, device, seconds=2, agc=False, restart=False, active_low=False, **control):
    """What a controller of eight antennas reports after so many seconds, and what is true."""
    framer = oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2)
    run(PAYLOAD, framer).samples.tofile("frame.cf32")
    usrp = opened(uhd.usrp_source, f"{args},model={device},switched=8,beacon=frame.cf32")
    oabf.usrp_tuner([usrp], 2.4e9)
    if restart:  # which leaves a packet behind, and lets it grow old
        graph = gr.top_block()
        graph.connect(usrp, blocks.head(8, 50_000), blocks.null_sink(8))
        graph.run()
        graph.disconnect_all()
        time.sleep(0.2)
    gpio = oabf.gpio_switches(8, usrp, device, real_time=False, active_low=active_low)
    control = {"queue_depth": device} | control
    controller = oabf.switch_controller(8, PILOT, FRAME, probes=2, **control)
    graph, meter = gr.top_block(), oabf.link_meter(PAYLOAD)
    symbols = oabf.equalizer(PILOT, 512, samples_per_symbol=2)
    between = [analog.agc2_cc(0.1, 0.01, 1, 1)] * agc
    graph.connect(usrp, *between, controller, symbols, meter)
    graph.connect(usrp, gpio)
    graph.msg_connect(controller, "mask", gpio, "mask")
    graph.msg_connect(gpio, "late", controller, "late")
    graph.msg_connect(gpio, "command", usrp, "command")
    graph.start()
    wait_until(lambda: controller.nitems_read(0) > 0.2e6)
    meter.clear(), controller.clear()
    before = sensor(usrp, "oabf_channel")
    wait_until(lambda: controller.nitems_read(0) > seconds * 1e6)
    report, link, after = controller.report(), meter.report(), sensor(usrp, "oabf_channel")
    graph.stop()
    finish(graph)
    best, single, count = (
        after[key] - before[key] for key in ("best_power_sum", "single_power_sum", "best_count")
    )
    return report._asdict() | {
        "loss_db": 10 * np.log10(best / count / after["noise_power"]) - link.snr_db,
        "true_gain_db": link.snr_db - 10 * np.log10(single / count / after["noise_power"]),
        "late": gpio.late,
    }


def transmit(
    args, device, size=8, frames=1000, stall_seconds=0, rate=1e6, lead=20_000, switch_delay=0
):
    """A transmitting array, heard by the same radio's plain antenna."""
    args = f"{args},model={device},switched={size},switched_tx=1"
    source, sink = (opened(kind, args, 1, rate) for kind in (uhd.usrp_source, uhd.usrp_sink))
    oabf.usrp_tuner([source, sink], 2.4e9)
    gpio = oabf.gpio_switches(size, source, device, real_time="real_time" in args)
    controller = oabf.transmit_controller(size, PILOT, FRAME, lead=lead, queue_depth=device)
    timer, far = (
        oabf.transmit_timer(lead, switch_delay=switch_delay),
        oabf.probe_meter(PILOT, FRAME),
    )
    graph, meter = gr.top_block(), oabf.link_meter(PAYLOAD)
    rng = np.random.default_rng(0)
    backhaul = Backhaul(lambda now: [0.01 * rate] * (rng.random() > 0.1))
    framer = oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2)
    graph.connect(blocks.vector_source_c(PAYLOAD.tolist(), True), framer, controller, timer, sink)
    graph.connect(source, far, backhaul, oabf.equalizer(PILOT, 512, samples_per_symbol=2), meter)
    graph.connect(source, gpio)
    graph.msg_connect(far, "readings", backhaul, "in")
    graph.msg_connect(backhaul, "readings", controller, "readings")
    graph.msg_connect(timer, "mask", gpio, "mask")
    graph.msg_connect(gpio, "clock", timer, "clock")
    graph.msg_connect(gpio, "command", source, "command")
    graph.start()
    wait_until(lambda: meter.report().frames > 150)
    if stall_seconds:
        stall(stall_seconds)
        start = meter.report().frames
        wait_until(lambda: meter.report().frames > start + 200)
    meter.clear()
    before = sensor(source, "oabf_channel")
    wait_until(lambda: meter.report().frames >= frames)
    report, after, status = (
        meter.report(),
        sensor(source, "oabf_channel"),
        sensor(source, "oabf_status"),
    )
    graph.stop()
    finish(graph)
    best, count = (after[key] - before[key] for key in ("best_power_sum", "best_count"))
    return {
        "delivered": report.frames / (report.frames + report.missed),
        "loss_db": 10 * np.log10(best / count / after["noise_power"]) - report.snr_db,
        "underflows": timer.underflows,
        "late": gpio.late,
        "delay": controller.feedback_delay,
        "doubt": controller.report().doubt,
        "status": status,
    }


def packets(args, reject):
    """A hundred packets into twelve switched antennas, and the share of samples that clip."""
    args, length = (
        f"{args},switched=12",
        oabf.frame_length(PILOT, oabf.packet_symbols(40), 2, probes=2),
    )
    source, sink = (opened(kind, args) for kind in (uhd.usrp_source, uhd.usrp_sink))
    oabf.usrp_tuner([source, sink], 2.4e9)
    sink.set_normalized_gain(0.75), source.set_normalized_gain(0.5)
    graph, gpio = gr.top_block(), oabf.gpio_switches(12, source, "x310", real_time=False)
    encoder, decoder = (
        oabf.packet_encoder(PILOT, 40, probes=2, fill_idle=True),
        oabf.packet_decoder(PILOT, 40),
    )
    controller = oabf.switch_controller(
        12, PILOT, length, probes=2, queue_depth="x310", reject_interference=reject
    )
    graph.connect(encoder, blocks.multiply_const_cc(0.5), sink)
    graph.connect(source, controller, decoder)
    graph.connect(source, gpio)
    graph.msg_connect(controller, "mask", gpio, "mask")
    graph.msg_connect(gpio, "command", source, "command")
    graph.start()
    wait_until(lambda: controller.nitems_read(0) > 800_000)
    first, before = controller.nitems_read(0), sensor(source, "oabf_status")["clipped"]
    for _ in range(100):
        post(encoder, "pdus", pmt.intern("hello"))
    wait_until(lambda: encoder.sent == 100)
    sent_at = controller.nitems_read(0)
    wait_until(lambda: controller.nitems_read(0) > sent_at + 100_000)
    clipped = (sensor(source, "oabf_status")["clipped"] - before) / (
        controller.nitems_read(0) - first
    )
    graph.stop()
    finish(graph)
    return {"good": decoder.report().good, "clipped": clipped}


def bursts(fill_idle):
    """Two packets with a pause between them, on two transmit channels."""
    sink, graph = opened(uhd.usrp_sink, "model=x310", 2), gr.top_block()
    encoder = oabf.packet_encoder(PILOT, 20, fill_idle=fill_idle)
    graph.connect(encoder, (sink, 0))
    graph.connect(encoder, (sink, 1))
    graph.start()
    for count in (1, 2):
        post(encoder, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(3, [1, 2, 3])))
        wait_until(lambda count=count: encoder.sent == count)
        time.sleep(0.3)
    graph.stop()
    finish(graph)
    return sensor(sink, "oabf_status")


def mistuning(channels, by):
    """GRC first tunes each USRP block to 0 Hz. Returns the error after each of two tunes."""
    source, sink = (
        opened(kind, "model=x310", channels) for kind in (uhd.usrp_source, uhd.usrp_sink)
    )
    graph, errors = gr.top_block(), []
    for channel in range(channels):
        sink.set_center_freq(0, channel)
        graph.connect(blocks.null_source(8), (sink, channel))
    for frequency in (2.4e9, 5e6, 9e8):
        if by == "tuner":
            oabf.usrp_tuner([source, sink], frequency)
        else:
            sink.set_command_time(sink.get_time_now() + uhd.time_spec(0.01))
            for channel in range(channels):
                sink.set_center_freq(frequency, channel)
            sink.clear_command_time()
        if not errors:
            graph.start()
            wait_until(lambda: sensor(sink, "oabf_status")["samples_sent"])
        errors.append(sensor(sink, "oabf_status")["tx_mistuning"])
    graph.stop()
    finish(graph)
    return errors


def listen(args, samples, beacon, rate=1e6, frequency=1e9, gain=0, stall_seconds=0, new_rate=0):
    """Saves what one channel hears of a beacon, as heard.npy."""
    np.asarray(beacon, np.complex64).tofile("beacon.cf32")
    usrp = opened(uhd.usrp_source, f"{args},beacon=beacon.cf32", 1, rate)
    usrp.set_center_freq(frequency)
    usrp.set_gain(gain)
    graph, sink, watcher = gr.top_block(), blocks.vector_sink_c(), oabf.blind_estimator(1)
    watcher.set_max_output_buffer(8192)
    graph.connect(usrp, watcher, blocks.head(8, samples), sink)
    graph.start()
    wait_until(lambda: sink.nitems_read(0))
    stall(stall_seconds)
    finish(graph)
    np.save("heard.npy", sink.data())
    return sensor(usrp, "oabf_status") | sensor(usrp, "oabf_channel")


def tune():
    """By power, on the radio's own pins, while the host stalls."""
    oabf.qpsk(4096).tofile("beacon.cf32")
    air = "real_time=1,switched=6,snr_db=40,isolation_db=200,beacon=beacon.cf32"
    usrp = opened(uhd.usrp_source, f"model=b210,{air}")
    usrp.set_max_output_buffer(4096)
    graph, gpio = gr.top_block(), oabf.gpio_switches(6, usrp, "b210")
    tuner = oabf.power_tuner(6, 1e6, 40, latency=0.01)
    graph.connect(usrp, tuner)
    graph.connect(usrp, gpio)
    graph.msg_connect(tuner, "mask", gpio, "mask")
    graph.msg_connect(gpio, "applied", tuner, "applied")
    graph.msg_connect(gpio, "command", usrp, "command")
    tune_through_stalls(graph, tuner, running=0.05, stalled=0.03)
    h = np.array(sensor(usrp, "oabf_channel")["paths"])[:, 0] @ [1, 1j]
    share = abs(h @ tuner.tuning.mask) ** 2 / oabf.solve(h, "oabf-s").gain
    return {"error_db": tuner.tuning.error_db, "share_of_best": share}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))), flush=True)
