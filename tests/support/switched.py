"""A switched array's loop at 1 MS/s, with the truth beside what it reports."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .flowgraphs import blocks, finish, gr, messages, oabf, pmt, run
from .reference import db, gaussian
from .signals import clarke, resample

PILOT, PAYLOAD = oabf.pilot(128, 2), oabf.qpsk(512)
FRAME, SECOND = oabf.frame_length(PILOT, 512, 2, probes=2), 1_000_000
BLOCK = 199  # samples of one channel


class Outcome(NamedTuple):
    controller: object
    report: object
    h: np.ndarray  # at each frame that was passed on
    masks: np.ndarray
    gain_db: float  # over the mean antenna, for switches that work; missed frames included
    loss_db: float  # to the exact mask, in the second half
    commands: list


@cache
def sent(echo=False):
    """Frames that repeat without a seam, on a clock that gains one sample in 32 of them: 20 ppm."""
    frame = run(PAYLOAD, oabf.framer(PILOT, 512, samples_per_symbol=2, probes=2)).samples[0]
    x = np.tile(frame, 34)
    x = np.convolve(x, [1, 0, 0.3j, 0, 0, -0.2])[: len(x)] if echo else x
    return resample(x, 0, -1e6 / (32 * FRAME))[FRAME : 33 * FRAME - 1].tolist()


def closed_loop(
    seconds,
    size=8,
    doppler=0,
    snr_db=0,
    seed=1,
    h=None,
    network=(),
    interferers=(),
    after=list,
    echo=False,
    **control,
):
    """`h` is (blocks, N): the channels share the run equally. `after` makes blocks for the
    stream."""
    rng, length = np.random.default_rng(seed), round(seconds * SECOND)
    if h is None:
        h = (
            clarke(rng, size, doppler * BLOCK / SECOND, length // BLOCK + 1)
            if doppler
            else gaussian(rng, 1, size)
        )
    block = BLOCK if doppler or interferers else length // len(h) + 1
    channel = oabf.array_channel(
        size, block, np.inf, model=h, seed=seed, interferers=interferers, vector=True
    )
    settings = {"loss_db": 0, "settling": 24, "seed": seed, "vector": True} | dict(network)
    switches = oabf.switch_network(size, snr_db, **settings)
    controller = oabf.switch_controller(size, PILOT, FRAME, **{"probes": 2} | control)
    graph, commands, tags = gr.top_block(), blocks.message_debug(), blocks.tag_debug(8, "", "mask")
    tags.set_display(False), tags.set_save_all(True)
    source = blocks.vector_source_c(sent(echo), True), blocks.head(8, length)
    graph.connect(
        *source, blocks.rotator_cc(0.004 * np.pi), channel, switches, *after(), controller, tags
    )
    graph.msg_connect(controller, "mask", switches, "mask")
    graph.msg_connect(controller, "mask", commands, "store")
    graph.start()
    finish(graph, 90 + 2 * seconds)
    assert controller.error is None and not switches.late

    told = [pmt.to_python(message) for message in messages(commands)]
    payloads = np.arange(0, length - FRAME, FRAME * (1 - 1 / (32 * FRAME))).astype(int) + 800
    ats = np.array([fields["at"] for fields, _ in told]) + control.get("switch_delay", 0)
    in_force = np.array([mask for _, mask in told])[ats.searchsorted(payloads) - 1]
    truth = h[payloads // block % len(h)]
    powers, half = np.abs(np.sum(truth * in_force, axis=1)) ** 2, len(truth) // 2
    found = tags.current_tags()
    return Outcome(
        controller,
        controller.report(),
        h[np.array([t.offset + 800 for t in found], int) // block % len(h)],
        np.array([pmt.u8vector_elements(t.value) for t in found]),
        db(powers.mean() / np.mean(np.abs(truth) ** 2)),
        db(oabf.solve(truth[half:], "oabf-s").gain.mean() / powers[half:].mean()),
        [fields for fields, _ in told],
    )
