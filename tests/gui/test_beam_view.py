import os
import time

import numpy as np
import pytest

from support.flowgraphs import csi_value, finish, gr, mask_value, oabf, pmt, post
from support.processes import wait_until
from support.reference import db, gaussian, interfered


@pytest.fixture(scope="module")
def application():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    widgets = pytest.importorskip("PyQt5.QtWidgets")
    application = widgets.QApplication.instance() or widgets.QApplication([])
    del os.environ["QT_QPA_PLATFORM"]
    return application


def deliver(view, *messages):
    graph = gr.top_block()
    graph.msg_connect(oabf.mask_solver(1), "mask", view, "mask")
    for message in messages:
        post(view, "mask", message)
    graph.start()
    wait_until(lambda: not view.nmsgs(pmt.intern("mask")))
    graph.stop()
    finish(graph)
    view.qwidget().refresh()


def message(h, mask):
    return pmt.cons(
        pmt.dict_add(pmt.make_dict(), pmt.intern("csi"), csi_value(h)), mask_value(mask)
    )


@pytest.mark.parametrize(
    ("size", "power", "method"), [(4, "total", "oabf-t"), (256, "per-antenna", "oabf-s")]
)
def test_shows_the_latest_beam(application, size, power, method):
    h = gaussian(np.random.default_rng(1), size)
    h[0] = np.nan
    beam, view = oabf.solve(h, method), oabf.beam_view(size, power)
    deliver(view, *[message(np.ones(size), np.ones(size))] * 50, message(h, beam.mask), pmt.PMT_T)
    panel = view.qwidget()
    assert panel._gains[-1] == pytest.approx(db(beam.gain / np.nanmax(np.abs(h)) ** 2), abs=1e-4)
    assert np.array_equal(panel._masks[-1], beam.mask) and view.ignored == 1
    picture = panel.grab().toImage()
    colours = {
        picture.pixelColor(x, y).name()
        for x in range(0, picture.width(), 2)
        for y in range(0, picture.height(), 2)
    }
    assert {"#0072b2", "#d55e00"} <= colours


def test_silence_and_a_wrong_csi_do_no_harm(application):
    view = oabf.beam_view(2)
    deliver(view, message([0, np.nan], [0, 0]))
    deliver(view, message([1], [1, 0]))
    assert np.isnan(view.qwidget()._gains).all() and view.ignored == 1


def test_shows_the_sinr_and_the_interferer_summing_to_nothing(application):
    (h,), (covariance,) = interfered(np.random.default_rng(2), 1, 16, 1, 20)
    beam, view = oabf.solve(h, covariance=covariance), oabf.beam_view(16)
    plain = message(h, beam.mask)
    fields = pmt.dict_add(pmt.car(plain), pmt.intern("covariance"), csi_value(covariance.ravel()))
    deliver(view, pmt.cons(fields, pmt.cdr(plain)))
    panel = view.qwidget()
    assert f"SINR {db(beam.gain):.1f} dB" in panel._phasors.titleLabel.text
    distances = np.hypot(*panel._chain.getData())
    assert len(distances) == beam.mask.sum() + 1 and distances[-1] < 0.1 * distances.max()
    deliver(view, plain)
    assert "SINR" not in panel._phasors.titleLabel.text and panel._chain_label.text == ""


def test_the_demo_rejects_an_interferer_at_a_click(application):
    from gnuradio.oabf.commands.demo.window import LiveDemo

    window, snrs = LiveDemo(16, 10, 1), []
    window.method.setCurrentText("oabf-s")
    window.interferer.setValue(20)
    window.graph.start()
    for reject in (False, True):
        window.reject.setChecked(reject)
        time.sleep(0.3)
        window.meter.clear()
        time.sleep(0.3)
        if reject:
            wait_until(lambda: window.meter.report().frames > 20)
        snrs.append(np.nan_to_num(window.meter.report().snr_db, nan=-99))
    window.graph.stop()
    finish(window.graph)
    assert snrs[0] < 0 and snrs[1] > 8


def test_a_measured_gain_leads_and_any_other_is_called_predicted(application):
    view, plain = oabf.beam_view(2, "per-antenna"), message([1, 1], [1, 1])
    panel = view.qwidget()
    deliver(view, plain)
    assert panel._gain_plot.titleLabel.text == "Predicted gain over the best antenna<br>6.0 dB"
    news = pmt.to_pmt({"gain_db": 0.04, "gain_error_db": 0.21, "doubt": "<b>dead</b>"})
    deliver(view, pmt.cons(pmt.dict_update(news, pmt.car(plain)), pmt.cdr(plain)), plain)
    title = panel._gain_plot.titleLabel.text
    assert title == "Measured gain over the mean antenna<br>0.0 ± 0.2 dB"
    assert "Doubt: &lt;b&gt;dead" in panel._doubt.text and np.isfinite(panel._gains).sum() == 1


@pytest.mark.parametrize("size", [(860, 640), (1280, 560)])
def test_the_phasors_fill_their_plot(application, size):
    view = oabf.beam_view(2)
    (panel := view.qwidget()).resize(*size)
    panel.show()
    deliver(view, message([1, -1j], [1, 0]))
    application.processEvents()
    assert panel.grab().width() == size[0]
    assert 1 < np.abs(panel._phasors.viewRange()).max() < 1.5
