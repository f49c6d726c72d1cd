"""A switched array under interferers, judged by the SINR of the masks that it chose."""

from typing import NamedTuple

import numpy as np

from .flowgraphs import blocks, finish, gr, messages, oabf, pmt, run
from .reference import db, gaussian
from .signals import clarke
from .switched import BLOCK, FRAME, PILOT, SECOND, sent

WAVEFORMS = "noise", "tone", "qpsk", "frames"


class Rejection(NamedTuple):
    report: object
    sinrs_db: np.ndarray  # of each frame
    best_db: np.ndarray
    arrived: np.ndarray
    plain_db: float  # the SINR at the end, under the exact mask for the signal alone
    heard: np.ndarray

    def loss_db(self, start=0.7, stop=None):
        part = slice(round(start * SECOND / FRAME), stop and round(stop * SECOND / FRAME))
        return float(np.mean(self.best_db[part] - self.sinrs_db[part]))


def other_user(rng):
    framer = oabf.framer(oabf.pilot(128, 2, seed=1), 512, samples_per_symbol=2, probes=2)
    x = run(oabf.qpsk(512 * 23, seed=5), framer).samples[0]
    return np.roll(x / x.std(), rng.integers(FRAME)).tolist()


def interfered(
    seed,
    size=8,
    power_db=20,
    waveforms=("noise",),
    doppler=0,
    seconds=1,
    shape=None,
    frequency=None,
    dc=0,
    **control,
):
    """The antennas are at 10 dB. `shape` changes the interferers' channels, (count, blocks, N)."""
    rng, length = np.random.default_rng([seed, size]), round(seconds * SECOND)
    count, each = length // BLOCK + 1, 1 + len(waveforms)
    paths = gaussian(rng, each, 1, size).repeat(count, axis=1)
    if doppler:
        paths = np.array([clarke(rng, size, doppler * BLOCK / SECOND, count) for _ in range(each)])
    h, g = paths[0], paths[1:] if shape is None else shape(paths[1:])
    others = [
        oabf.interferer(
            power_db,
            kind.replace("frames", "input"),
            model=path,
            frequency=rng.uniform(-0.25, 0.25) if frequency is None else frequency,
        )
        for kind, path in zip(waveforms, g, strict=True)
    ]
    channel = oabf.array_channel(
        size, BLOCK, np.inf, model=h, seed=seed, interferers=others, vector=True
    )
    switches = oabf.switch_network(
        size, 10, loss_db=0, settling=24, isolation_db=80, seed=seed, vector=True
    )
    control = {"reject_interference": True} | control
    controller = oabf.switch_controller(size, PILOT, FRAME, probes=2, **control)
    graph, commands, estimates = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    source = blocks.vector_source_c(sent(), True), blocks.head(8, length)
    graph.connect(
        *source,
        blocks.rotator_cc(0.004 * np.pi),
        channel,
        switches,
        blocks.add_const_cc(dc),
        controller,
        blocks.null_sink(8),
    )
    if "frames" in waveforms:
        graph.connect(
            blocks.vector_source_c(other_user(rng), True), blocks.rotator_cc(-0.003), (channel, 1)
        )
    graph.connect(switches, heard := blocks.vector_sink_c())
    graph.msg_connect(controller, "mask", switches, "mask")
    graph.msg_connect(controller, "mask", commands, "store")
    graph.msg_connect(controller, "csi", estimates, "store")
    graph.start()
    finish(graph)
    assert controller.error is None and not switches.late

    told = [pmt.to_python(message) for message in messages(commands)]
    starts = np.arange(0, length - 3 * FRAME, FRAME - 1 / 32).astype(int)
    ats = np.array([fields["at"] for fields, _ in told])
    masks = np.array([mask for _, mask in told], float)[ats.searchsorted(starts + 800) - 1]
    every = (np.arange(1, 1 << size)[:, None] >> np.arange(size) & 1).astype(np.complex64)

    def sinrs(masks, block):
        signal, *others = np.abs(paths_at(block) @ masks.T) ** 2
        return db(signal / (10 ** (power_db / 10) * sum(others) + 0.1))

    def paths_at(block):
        return np.vstack([h[block], g[:, block]]).astype(np.complex64)

    places = (starts + 800) // BLOCK
    step = 8 if doppler or shape else len(places)
    found = [pmt.to_python(message)[0]["offset"] for message in messages(estimates)]
    return Rejection(
        controller.report(),
        np.array([sinrs(mask[None], block)[0] for mask, block in zip(masks, places, strict=True)]),
        np.repeat([sinrs(every, block).max() for block in places[::step]], step)[: len(places)],
        np.isin(np.arange(len(starts)), np.rint(np.array(found) / (FRAME - 1 / 32))),
        sinrs(oabf.solve(h[-1:], "oabf-s").mask, -1)[0],
        np.array(heard.data(), np.complex64),
    )
