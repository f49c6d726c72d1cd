"""The demo's link in a window, with live controls."""

import math
import signal

from gnuradio import blocks, gr, qtgui
from PyQt5 import QtCore, QtWidgets, sip

from ...beamforming.methods import METHODS
from ...blocks.array_channel import array_channel
from ...blocks.equalizer import equalizer
from ...blocks.framer import framer
from ...blocks.link_meter import link_meter
from ...blocks.receiver import receiver
from ...channels.fading import fading
from ...channels.interferer import interferer
from ...gui.beam_view import beam_view
from ...phy.estimation import interference
from ...phy.modem import waveforms

_PAYLOAD_LENGTH, _SYMBOL_RATE = 1024, 100e3
_DOPPLER = 0.002  # cycles a frame: slow enough for the eye to follow
_NO_INTERFERER = -21  # dB: the slider's end


class LiveDemo(QtWidgets.QWidget):
    def __init__(self, num_antennas: int, snr_db: float, seed: int) -> None:
        super().__init__()
        pilot, payload = waveforms.pilot(), waveforms.qpsk(_PAYLOAD_LENGTH)
        length, model = waveforms.frame_length(pilot, _PAYLOAD_LENGTH), fading(doppler=_DOPPLER)
        others = [interferer(-math.inf, "qpsk", model=model)]
        channel = array_channel(
            num_antennas, length, snr_db, model=model, seed=seed, interferers=others, vector=True
        )
        self._channel = channel
        combining, symbols = (
            receiver(num_antennas, pilot, vector=True),
            equalizer(pilot, _PAYLOAD_LENGTH),
        )
        self.meter, view = link_meter(payload), beam_view(num_antennas)
        self._constellation = constellation = qtgui.const_sink_c(
            _PAYLOAD_LENGTH, "Equalized symbols", 1
        )
        constellation.disable_legend()

        self.graph = gr.top_block()
        source = blocks.vector_source_c(payload.tolist(), True)
        source.set_max_noutput_items(_PAYLOAD_LENGTH)
        pace = blocks.throttle(gr.sizeof_gr_complex, _SYMBOL_RATE)
        self.graph.connect(
            source, pace, framer(pilot, _PAYLOAD_LENGTH), channel, combining, symbols, self.meter
        )
        self.graph.connect(symbols, constellation)
        self.graph.msg_connect(combining, "mask", view, "mask")

        self.method = QtWidgets.QComboBox()
        self.method.addItems(METHODS)
        self.method.currentTextChanged.connect(combining.set_method)
        self._receiver = combining
        self.interferer = QtWidgets.QSlider(
            QtCore.Qt.Horizontal, minimum=_NO_INTERFERER, maximum=30
        )
        self.interferer.setFixedWidth(160)
        self._interferer_label = QtWidgets.QLabel()
        self._interferer_label.setMinimumWidth(120)
        self.interferer.valueChanged.connect(self._set_interferer)
        self.interferer.setValue(_NO_INTERFERER)
        self.reject = QtWidgets.QCheckBox("Reject it")
        self.reject.setEnabled(2 <= num_antennas <= interference.MAX_ANTENNAS)
        self.reject.toggled.connect(self._set_rejecting)
        self.snr = QtWidgets.QDoubleSpinBox(
            minimum=-50, maximum=100, decimals=1, suffix=" dB", value=snr_db
        )
        self.snr.valueChanged.connect(channel.set_snr_db)
        self.reading = QtWidgets.QLabel()
        controls = QtWidgets.QHBoxLayout()
        for widget in (
            QtWidgets.QLabel("Method"),
            self.method,
            QtWidgets.QLabel("SNR of one antenna"),
            self.snr,
            self._interferer_label,
            self.interferer,
            self.reject,
        ):
            controls.addWidget(widget)
        controls.addStretch()
        controls.addWidget(self.reading)
        layout = QtWidgets.QGridLayout(self)
        layout.addLayout(controls, 0, 0, 1, 2)
        layout.addWidget(view.qwidget(), 1, 0)
        layout.addWidget(sip.wrapinstance(constellation.qwidget(), QtWidgets.QWidget), 1, 1)
        layout.setColumnStretch(0, 2)
        layout.setColumnStretch(1, 1)
        self.setWindowTitle("On-off analog beamforming")
        self.resize(1300, 480)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._read_meter)
        self._timer.start(500)

    def _set_interferer(self, power_db: int) -> None:
        is_on = power_db > _NO_INTERFERER
        self._channel.set_interferers([interferer(power_db if is_on else -math.inf)])
        self._interferer_label.setText(f"Interferer {power_db:+} dB" if is_on else "Interferer off")

    def _set_rejecting(self, reject: bool) -> None:
        if reject:  # the best SINR is oabf-t's aim, with the interferer counted as noise
            self.method.setCurrentText("oabf-t")
        self.method.setEnabled(not reject)
        self._receiver.set_reject_interference(reject)

    def _read_meter(self) -> None:
        report = self.meter.report()
        self.meter.clear()
        text = f"Measured SNR {report.snr_db:.1f} dB, bit error rate {report.ber:.1e}"
        self.reading.setText(text if report.frames else "No frame found")


def show(num_antennas: int, snr_db: float, seed: int) -> None:
    application = QtWidgets.QApplication(["gr-oabf"])
    window = LiveDemo(num_antennas, snr_db, seed)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: QtCore.QTimer.singleShot(0, application.quit))
    window.graph.start()
    window.show()
    application.exec_()
    window.graph.stop()
    window.graph.wait()
