"""A long run with masks changed by tags, messages and setters at once. Prints one line of JSON.

Antenna j carries 2^j, so each output sample spells out the mask that made it, and can be held
against the mask tags that came out with it.
"""

import argparse
import itertools
import json
import resource
import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, oabf

ANTENNAS = 4
WEIGHTS = 2 ** np.arange(ANTENNAS)


class Checker(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("checker", [np.complex64], None)
        self.level, self.samples, self.wrong, self.changes = WEIGHTS.sum(), 0, 0, 0

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        samples, start = inputs[0], 0
        for tag in self.get_tags_in_window(0, 0, len(samples), pmt.intern("mask")):
            stop = tag.offset - self.samples
            self.wrong += int(np.count_nonzero(samples[start:stop] != self.level))
            level = WEIGHTS @ pmt.u8vector_elements(tag.value)
            self.changes += int(level != self.level)
            start, self.level = stop, level
        self.wrong += int(np.count_nonzero(samples[start:] != self.level))
        self.samples += len(samples)
        return len(samples)


def csi_tags(spacing: int) -> list[gr.tag_t]:
    """Each makes another antenna the only one on, whatever the method."""
    values = [pmt.init_c32vector(ANTENNAS, row.tolist()) for row in np.eye(ANTENNAS, dtype=complex)]
    return [
        gr.tag_utils.python_to_tag((k * spacing, pmt.intern("csi"), value, pmt.PMT_F))
        for k, value in enumerate(values)
    ]


def soak(samples: int, changes: int) -> dict[str, float]:
    spacing = max(1, int(samples / changes / 1.5))  # a request may come between and hide a change
    graph, checker = gr.top_block(), Checker()
    solver, combiner = oabf.mask_solver(ANTENNAS), oabf.combiner(ANTENNAS)
    for port, weight in enumerate(WEIGHTS.tolist()):
        tags = [] if port else csi_tags(spacing)
        source = blocks.vector_source_c([weight] * (ANTENNAS * spacing), True, 1, tags)
        graph.connect(source, blocks.head(gr.sizeof_gr_complex, samples), (solver, port))
        graph.connect((solver, port), (combiner, port))
    graph.connect(combiner, checker)

    def send(block: gr.basic_block, port: str, vector: object) -> None:
        block.to_basic_block()._post(pmt.intern(port), pmt.cons(pmt.PMT_NIL, vector))

    actions = [
        lambda k: combiner.set_mask([k >> bit & 1 for bit in range(ANTENNAS)]),
        lambda k: solver.set_method(("oabf-s", "oabf-t", "selection")[k % 3]),
        lambda k: send(combiner, "mask", pmt.init_u8vector(ANTENNAS, [1, k & 1, 0, 1])),
        lambda k: send(solver, "csi", pmt.init_c32vector(ANTENNAS, [1, 1j**k, 1, -1])),
    ]
    over, requests, peaks = threading.Event(), itertools.count(), []

    def meddle(action: object) -> None:
        while not over.wait(0.002):
            action(next(requests))
            if not peaks and checker.samples > samples / 3:
                peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)

    threads = [threading.Thread(target=meddle, args=(action,)) for action in actions]
    started = time.perf_counter()
    graph.start()
    for thread in threads:
        thread.start()
    graph.wait()
    over.set()
    for thread in threads:
        thread.join()
    return {
        "samples_out": checker.samples,
        "wrong_samples": checker.wrong,
        "mask_changes": checker.changes,
        "requests": next(requests),
        "memory_growth_mb": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peaks[0]) / 1024,
        "seconds": round(time.perf_counter() - started, 1),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e9)
    parser.add_argument("--changes", type=float, default=1e5)
    arguments = parser.parse_args()
    print(json.dumps(soak(int(arguments.samples), int(arguments.changes))))
