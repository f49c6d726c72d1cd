"""Switch the virtual B210's antennas through gpio_switches, and print what happened as JSON."""

import json
import sys
import tempfile
import time

import numpy as np
from gnuradio import blocks, gr, oabf, uhd

from .drive_example import sensor
from .flowgraphs import mask_value, pdu, post
from .processes import wait_until


def main(device="b210", spacing=6000, queue_depth=None, foreign_pin=None, **wiring):
    with tempfile.NamedTemporaryFile() as beacon:
        np.ones(16, np.complex64).tofile(beacon.name)
        quiet = "snr_db=150,freq_offset=0,settling=0,isolation_db=200"
        args = f"type=oabf_virtual,model=b210,switched=3,{quiet},beacon={beacon.name}"
        usrp = uhd.usrp_source(args, uhd.stream_args("fc32", channels=[0]))
    for register, value in [("CTRL", 0), ("OUT", 255), ("DDR", 255)] if foreign_pin else []:
        usrp.set_gpio_attr("FP0", register, value, 1 << foreign_pin, 0)
    try:
        switches = oabf.gpio_switches(2, usrp, device, real_time=False, **wiring)
    except ValueError as error:
        return {"refused": str(error)}
    if queue_depth:
        switches._queue._depth = queue_depth
    graph, samples, late = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    graph.connect(usrp, switches)
    graph.connect(usrp, samples)
    graph.msg_connect(switches, "command", usrp, "command")
    graph.msg_connect(switches, "late", late, "store")
    for k in range(8):
        post(switches, "mask", pdu(mask_value([1 - k % 2, k % 2]), at=30_000 + spacing * k))
    graph.start()
    wait_until(lambda: switches.nitems_read(0) > 100_000)
    post(switches, "mask", pdu(mask_value([1, 0]), at=switches.nitems_read(0) + 200_000))
    seen = switches.nitems_read(0)
    wait_until(lambda: switches.nitems_read(0) > seen + 20_000)
    graph.stop()  # with a write still waiting in the device
    graph.wait()
    time.sleep(0.4)
    received = np.array(samples.data())[:100_000]
    steps, paths = (
        np.abs(np.diff(received)),
        np.array(sensor(usrp, "oabf_channel")["paths"])[:, 0] @ [1, 1j],
    )
    sums = [paths @ [pins >> bit & 1 for bit in range(3)] for pins in range(8)]
    return {
        "edges": (np.flatnonzero(steps > 1e-3) + 1).tolist(),
        "pins_at_start": int(np.argmin(np.abs(sums - received[100]))),
        "late": switches.late,
        "late_messages": late.num_messages(),
        "status": sensor(usrp, "oabf_status"),
    }


if __name__ == "__main__":
    print(json.dumps(main(**json.loads(sys.argv[1]))), flush=True)
