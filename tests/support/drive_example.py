"""Run one compiled example in this process, and print what happened as JSON.

python -m support.drive_example FILE.py '{"parameters": {...}, "frames": 50, ...}'
"""

import json
import operator
import runpy
import sys
import time
from pathlib import Path

from gnuradio import blocks as stock
from gnuradio import gr
from PyQt5 import QtCore, QtTest, QtWidgets


def sensor(usrp, name):
    return json.loads(str(usrp.get_mboard_sensor(name, 0)).partition(":")[2])


def spin(application, condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        application.processEvents()
        time.sleep(0.01)


def main(
    path,
    parameters=(),
    frames=0,
    seconds=0,
    calls=(),
    picture=None,
    until_sent=0,
    probed=(),
    values=(),
    typed=None,
    packets=0,
    until_tuned=False,
):
    application = QtWidgets.QApplication([]) if "Qt.QWidget" in path.read_text() else None
    program = runpy.run_path(str(path))
    graph = program[path.stem](**dict(parameters))
    blocks = {name: b for name, b in vars(graph).items() if isinstance(b, gr.basic_block)}
    usrp = vars(graph).get("usrp_source") or vars(graph).get("usrp_sink")
    result, probes = {}, {name: stock.vector_sink_f() for name in probed}
    for name, probe in probes.items():
        thinning = stock.keep_one_in_n(gr.sizeof_float, probed[name])
        graph.connect(getattr(graph, name), thinning, probe)
    graph.start()
    if hasattr(graph, "flowgraph_started"):  # in 3.10.12, probes wait for this
        graph.flowgraph_started.set()
    if application:
        program["snippets_main_after_init"](graph)
        graph.show()
        for step in [None, *calls] if "meter" in blocks else []:
            if step:
                getattr(graph, step[0])(step[1])
            for _ in range(2):  # once to settle, once to measure
                graph.meter.clear()
                spin(application, lambda: graph.meter.report().frames >= frames)
            result.setdefault("reports", []).append(graph.meter.report()._asdict())
            if usrp:
                result.setdefault("channels", []).append(sensor(usrp, "oabf_channel"))
        if typed:
            if usrp:  # as a person would, once both radios are streaming
                spin(application, lambda: graph.receiver.nitems_written(0) > 1_000_000)
            box = graph.findChildren(QtWidgets.QLineEdit)
            box = next(each for each in box if each.text() == "Hello")
            box.setText(typed)
            QtTest.QTest.keyClick(box, QtCore.Qt.Key_Return)
        if typed or packets:
            spin(application, lambda: graph.array_decoder.report().good >= (packets or 1))
        if until_tuned:
            spin(application, lambda: graph.tuner.tuning)
            result["tuning"] = {
                key: getattr(graph.tuner.tuning, key) for key in ("is_trusted", "gain_db")
            }
        end = time.monotonic() + seconds
        spin(application, lambda: time.monotonic() >= end)
        if picture:
            graph.grab().save(picture)
        if probes:
            spin(application, lambda: min(p.nitems_read(0) for p in probes.values()) >= frames, 120)
        if values:  # they count what was sent too, so let what is on its way arrive
            # The stock receiver drops what still waits at the stream's end, so first slow down.
            graph.pace.set_sample_rate(graph.pace.sample_rate() / 4)
            time.sleep(3)
            graph.data.set_repeat(False)
            before = None
            while before != (before := [dict(operator.attrgetter(n)(graph)) for n in values]):
                time.sleep(1)
        bars = graph.top_scroll.horizontalScrollBar(), graph.top_scroll.verticalScrollBar()
        assert not any(bar.maximum() for bar in bars), "a part of the window is hidden"
        assert graph.width() <= 1900 and graph.height() <= 1000
        shown = (QtWidgets.QLabel, QtWidgets.QLineEdit)
        result["texts"] = [each.text() for each in graph.findChildren(shown)]
        result["values"] = {name: dict(operator.attrgetter(name)(graph)) for name in values}
        if "view" in blocks:
            result["view_has_drawn"] = graph.view.qwidget()._shown is not None
        if usrp:  # at the stop, the safe mask has to wait for room in the queue
            result["blocked_while_running"] = sensor(usrp, "oabf_status")["blocked_writes"]
        graph.stop()
    elif until_sent:
        while sensor(usrp, "oabf_status")["samples_sent"] < until_sent:
            time.sleep(0.02)
        graph.stop()
    graph.wait()
    result["levels"] = {name: probe.data() for name, probe in probes.items()}
    if usrp:
        time.sleep(0.3)  # for commands still in the device's queue
        result["status"] = sensor(usrp, "oabf_status")
    result["errors"] = {
        name: repr(b.error)
        for name, b in blocks.items()
        if getattr(b, "error", None) or getattr(b, "ignored", 0)
    }
    print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), **json.loads(sys.argv[2]))
