"""The tuner on the virtual Soapy radio, with a host that stalls. It prints the outcome as JSON."""

import json

import numpy as np
from gnuradio import gr, oabf, soapy

from .drive_usrp import tune_through_stalls
from .flowgraphs import finish
from .processes import wait_until


def refusal(*arguments):
    try:
        oabf.soapy_switches(*arguments)
    except ValueError as error:
        return str(error)
    return ""


def main():
    radio = soapy.source("driver=oabf_virtual", "fc32", 1, "seed=5", "", [""], [""])
    h = np.array(radio.read_sensor("paths").split(",")[:-1], float).view(complex)
    radio.set_max_output_buffer(2048)  # so that a stall leaves its backlog in the radio
    radio.write_gpio("MAIN", 0x80)  # somebody else's pin
    pins = oabf.soapy_switches(7, radio, "MAIN", safe_mask=[1, 1, 0, 0, 0, 0, 1])
    graph, tuner = gr.top_block(), oabf.power_tuner(7, 1e6, 80, latency=0.003)
    graph.connect(radio, tuner)
    graph.msg_connect(tuner, "mask", pins, "mask")
    graph.msg_connect(pins, "applied", tuner, "applied")
    tune_through_stalls(graph, tuner, running=0.03, stalled=0.06)
    search = tuner.search
    assert not (tuner.error or pins.error)
    ratios = search._powers / (0.02 * np.abs(np.array(search._masks) @ h[:7]) ** 2 + 1e-4)
    result = {
        "worst_reading_db": np.abs(10 * np.log10(ratios)).max(),
        "share_of_best": abs(h[:7] @ tuner.tuning.mask) ** 2 / oabf.solve(h[:7], "oabf-s").gain,
        "pins_at_rest": radio.read_gpio("MAIN"),
        "no_bank": refusal(8, radio, ""),
    }
    too_many = oabf.soapy_switches(9, radio, "MAIN", active_low=True)
    graph = gr.top_block()
    graph.msg_connect(oabf.mask_solver(9), "mask", too_many, "mask")
    graph.start()
    wait_until(lambda: too_many.error)
    graph.stop()
    finish(graph)
    print(json.dumps(result | {"too_many": str(too_many.error)}))


if __name__ == "__main__":
    main()
