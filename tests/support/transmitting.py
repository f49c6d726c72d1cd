"""A transmitting array and its far end, with feedback that is late by a count of samples."""

from typing import NamedTuple

import numpy as np

from .flowgraphs import blocks, finish, gr, oabf, pmt
from .reference import db, gaussian
from .signals import clarke
from .switched import BLOCK, FRAME, PAYLOAD, PILOT, SECOND


class Backhaul(gr.sync_block):
    """It sits in the far end's stream, which is its clock."""

    def __init__(self, fate):
        super().__init__("backhaul", [np.complex64], [np.complex64])
        self._fate, self._waiting, self._port = fate, [], pmt.intern("readings")
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(self._port)
        self.set_msg_handler(pmt.intern("in"), self.on_message)
        self.set_max_output_buffer(8192)

    def on_message(self, message):
        now = self.nitems_read(0)
        self._waiting += [(now + delay, message) for delay in self._fate(now)]

    def work(self, inputs, outputs):
        now, count = self.nitems_read(0), min(len(inputs[0]), 2000)
        for _, message in (each for each in self._waiting if each[0] <= now):
            self.message_port_pub(self._port, message)
        self._waiting = [each for each in self._waiting if each[0] > now]
        outputs[0][:count] = inputs[0][:count]
        return count


class Sent(NamedTuple):
    controller: object
    report: object
    delivered: float
    loss_db: float  # of the far end's SNR to the exact mask's, after `settle`
    gain_db: float  # over the mean antenna, for the whole run


def transmitted(
    seconds,
    size=8,
    doppler=0,
    seed=1,
    power="per-antenna",
    fate=None,
    unheard=777,
    after=list,
    settle=0.25,
    h=None,
    **control,
):
    """`fate(now)` lists the delays of a message's copies. The far end misses `unheard` samples."""
    rng, length = np.random.default_rng([seed, size]), round(seconds * SECOND)
    count = length // BLOCK + 1
    if h is None:
        h = (
            clarke(rng, size, doppler * BLOCK / SECOND, count)
            if doppler
            else gaussian(rng, 1, size)
        )
    h = h[np.arange(count) * len(h) // count]
    fate = fate or (lambda now: [10_000] * (rng.random() > 0.1))
    controller = oabf.transmit_controller(size, PILOT, FRAME, power=power, **control)
    far, backhaul, meter = oabf.probe_meter(PILOT, FRAME), Backhaul(fate), oabf.link_meter(PAYLOAD)
    symbols, snrs = oabf.equalizer(PILOT, 512, samples_per_symbol=2), blocks.vector_sink_f()
    graph, estimates = gr.top_block(), blocks.tag_debug(8, "", "csi")
    estimates.set_display(False), estimates.set_save_all(True)
    graph.connect(
        blocks.vector_source_c(PAYLOAD.tolist(), True),
        oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2),
        blocks.head(8, length),
        controller,
        *after(),
        oabf.splitter(size, power, vector=True),
        oabf.array_channel(size, BLOCK, 0, model=h, direction="transmit", seed=seed, vector=True),
        tagless := blocks.rotator_cc(0.004 * np.pi),
        blocks.skiphead(8, unheard),
        far,
        backhaul,
        symbols,
        meter,
        snrs,
    )
    tagless.set_tag_propagation_policy(gr.TPP_DONT)
    graph.connect(far, estimates)
    graph.msg_connect(far, "readings", backhaul, "in")
    graph.msg_connect(backhaul, "readings", controller, "readings")
    graph.start()
    finish(graph)
    assert not (controller.error or far.error or controller.ignored)

    starts = np.array([t.offset + unheard for t in estimates.current_tags()])[: len(snrs.data())]
    levels, truth = (
        10 ** (np.array(snrs.data()) / 10),
        h[np.minimum((starts + 800) // BLOCK, count - 1)],
    )
    best = oabf.solve(truth, "oabf-t" if power == "total" else "oabf-s").gain
    is_late = starts > settle * SECOND + unheard
    return Sent(
        controller,
        controller.report(),
        len(levels) / ((length - unheard) // FRAME),
        db(best[is_late].mean() / levels[is_late].mean()),
        db(levels.mean() / np.mean(np.abs(truth) ** 2)),
    )
