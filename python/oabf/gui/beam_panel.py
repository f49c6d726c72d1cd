"""The widget of `beam_view`."""

import html
import math
import textwrap
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from PyQt5 import QtCore, QtWidgets

# isort: split
import pyqtgraph  # after PyQt5, which GNU Radio uses, or it may pick another Qt

from ..beamforming.covariance import sinr_of, strongest_interferer
from ..beamforming.elements import Elements
from ..checks import Mask, Samples
from ..phy.modem.metrics import decibels


class Snapshot(NamedTuple):
    h: Samples
    mask: Mask
    covariance: Samples | None
    tuning: tuple[float, float] | None  # a power tuner's progress, and its gain in dB


class News(NamedTuple):
    """What a controller has measured lately, and what it doubts."""

    gain_db: float = math.nan
    error_db: float = math.nan
    doubt: str = ""


_ON, _OFF, _SUM = "#0072b2", "#a8a8a8", "#d55e00"
_INTERFERER, _DOUBT = "#882255", "#c00000"
_INTERVAL_MS, _HISTORY = 200, 100
_OTHERS_WIDTH, _TITLE_HEIGHT = 360, 44  # pixels, that the gain's title of two lines needs


def _colours(elements: Elements) -> np.ndarray:
    """Off is pale, and any other state has the hue of its phase."""
    states = elements.table[0]
    hues = (0.56 + np.angle(states) / math.tau) % 1
    colours = [pyqtgraph.hsvColor(hue, 1, 0.7).getRgb()[:3] for hue in hues]
    return np.where(states[:, None] == 0, 240, colours).astype(np.uint8)


class BeamPanel(pyqtgraph.GraphicsLayoutWidget):
    """Asks `latest` for news five times a second, however fast the masks come."""

    def __init__(
        self,
        elements: Elements,
        shares_power: bool,
        latest: Callable[[], Snapshot | None],
        news: Callable[[], News],
    ) -> None:
        super().__init__()
        self._shares_power, self._latest, self._news = shares_power, latest, news
        self._elements, num_antennas, self._yardstick = elements, elements.size, ""
        self._masks = np.zeros((_HISTORY, num_antennas), np.uint8)
        self._gains = np.full(_HISTORY, np.nan)
        self._reaches: deque[float] = deque(maxlen=10)
        self._shown: Snapshot | None = None
        seconds = _HISTORY * _INTERVAL_MS / 1000
        self._times = np.linspace(-seconds, 0, _HISTORY)
        self.setBackground("w")
        self.setMinimumSize(760, 400)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)

        self._phasors = self._plot(
            "Waiting for a mask",
            "In-phase (amplitude)",
            "Quadrature (amplitude)",
            row=0,
            col=0,
            rowspan=2,
        )
        self._phasors.setAspectLocked(True)
        self._phasors.getAxis("left").setWidth(76)  # a radio's amplitudes have many digits
        self._phasors.addLegend(offset=(2, 1), labelTextColor="k", colCount=3)
        size = 8 if num_antennas <= 32 else 4
        self._off = self._spokes("off", _OFF, "x", size, num_antennas <= 32)
        self._on = self._spokes("on", _ON, "o", size, num_antennas <= 32)
        self._sum = self._spokes("sum / √K", _SUM, "d", 12, True)

        self._chain = pyqtgraph.PlotDataItem(
            pen=pyqtgraph.mkPen(_INTERFERER, width=2),
            symbol="t",
            symbolSize=7,
            symbolPen=None,
            symbolBrush=_INTERFERER,
        )
        self._phasors.addItem(self._chain)
        self._chain_label = pyqtgraph.LabelItem("", color=_INTERFERER, parent=self._phasors.vb)
        self._chain_label.anchor((0, 1), (0, 1))

        history = self._plot(
            "Mask" if elements.states is None else "States, coloured by phase",
            "Time (s)",
            "Antenna (index)",
            row=0,
            col=1,
        )
        self._image = pyqtgraph.ImageItem(self._masks, levels=(0, 1), axisOrder="col-major")
        self._image.setLookupTable(_colours(elements))
        self._image.setRect(QtCore.QRectF(-seconds, -0.5, seconds, num_antennas))
        history.addItem(self._image)
        history.setRange(xRange=(-seconds, 0), yRange=(-0.5, num_antennas - 0.5), padding=0)
        step = max(1, 1 << (num_antennas // 5).bit_length() >> (num_antennas < 5))
        history.getAxis("left").setTicks([[(k, str(k)) for k in range(0, num_antennas, step)]])

        self._gain_plot = self._plot("Gain", "Time (s)", "Gain (dB)", row=1, col=1)
        self._gain_plot.setXRange(-seconds, 0, padding=0)
        self._gain_plot.addLine(y=0, pen=pyqtgraph.mkPen(_OFF), z=-1)
        self._gain_curve = self._gain_plot.plot(pen=pyqtgraph.mkPen(_SUM), connect="finite")

        self._doubt = pyqtgraph.LabelItem("", color=_DOUBT, bold=True)
        self._doubt.setParentItem(self._phasors.vb)
        self._doubt.anchor((0.5, 1), (0.5, 1))

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_INTERVAL_MS)

    def resizeEvent(self, event: Any) -> None:
        """The phasors' plot is kept square, as far as the others can spare the room."""
        super().resizeEvent(event)
        if event is not None:  # pyqtgraph also calls it before there are plots
            side = min(self.height(), self.width() - _OTHERS_WIDTH)
            self.ci.layout.setColumnFixedWidth(0, side)

    def _plot(self, title: str, bottom: str, left: str, **place: int) -> Any:
        plot = self.addPlot(**place)
        plot.setTitle(title, color="k")
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        for side, label in (("bottom", bottom), ("left", left)):
            axis = plot.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen("k")
            axis.setTextPen("k")
            axis.setLabel(label)
        plot.getAxis("left").setWidth(56)
        return plot

    def _spokes(
        self, name: str, colour: str, symbol: str, size: int, lines: bool
    ) -> Callable[[Samples], None]:
        """Adds a set of phasors, and returns the function that moves them."""
        spokes = pyqtgraph.PlotCurveItem(pen=pyqtgraph.mkPen(colour), connect="pairs")
        tips = pyqtgraph.ScatterPlotItem(
            pen=None, brush=colour, symbol=symbol, size=size, name=name
        )
        self._phasors.addItem(spokes)
        self._phasors.addItem(tips)

        def move(values: Samples) -> None:
            tips.setData(values.real, values.imag)
            if lines:  # hundreds of them would hide the tips
                ends = np.stack([0 * values, values], axis=1).ravel()
                spokes.setData(ends.real, ends.imag, connect="pairs")

        return move

    def _show_interferer(self, covariance: Samples | None, mask: Mask, reach: float) -> None:
        """Its phasors on the antennas that are on, head to tail: a good mask closes the loop."""
        phasors = None if covariance is None else strongest_interferer(covariance)
        if phasors is None or not phasors[mask].any():
            self._chain.setData([], [])
            self._chain_label.setText("")
            return
        on = phasors[mask]
        chain = np.cumsum(np.append(0, on))
        left = float(decibels(abs(chain[-1]) ** 2 / np.sum(np.abs(on) ** 2)))
        chain *= reach / np.abs(chain).max()
        self._chain.setData(chain.real, chain.imag)
        self._chain_label.setText(f"interferer, scaled: sums to {left:.0f} dB")

    def refresh(self) -> None:
        news, self._shown = self._news(), self._latest() or self._shown
        lines = "<br>".join(
            map(html.escape, textwrap.wrap(news.doubt and f"Doubt: {news.doubt}", 44))
        )
        self._doubt.setText(lines and f'<div style="background: #fff0f0">{lines}</div>')
        if self._shown is None:
            return
        h, numbers, covariance, tuning = self._shown
        factors, known = self._elements.factors(numbers), np.isfinite(h)
        mask, best = factors != 0, np.abs(h[known]).max(initial=0)
        h, on = h * np.where(mask, factors, 1 + 0j), float(np.sum(np.abs(factors) ** 2)) or 1
        beam = h[mask & known].sum() / np.sqrt(on)
        gain = (
            float(decibels(abs(beam / best) ** 2 * (1 if self._shares_power else on)))
            if beam
            else np.nan
        )
        title = f"{mask.sum()} of {len(mask)} antennas on"
        if covariance is not None and beam:
            clean = np.where(known, h, 0)
            sinr = float(decibels(sinr_of(mask.astype(float), clean, covariance)))
            gain = sinr - float(decibels(np.max(np.abs(clean) ** 2 / covariance.diagonal().real)))
            title += f", predicted SINR {sinr:.1f} dB"
        yardstick, error = "Predicted gain over the best antenna", ""
        if math.isfinite(news.gain_db) or self._yardstick.startswith("Measured"):
            gain, yardstick = news.gain_db, "Measured gain over the mean antenna"
            error = f" ± {news.error_db:.1f}" * math.isfinite(news.error_db)
        if tuning:
            yardstick = "Measured gain over a random mask"
            progress, gain = tuning
            title = f"Tuning: {progress:.0%}" if progress < 1 else f"Tuned: {title}"
        self._show_interferer(covariance, mask, best)
        self._off(h[~mask & known])
        self._on(h[mask & known])
        self._sum(np.array([beam]))
        self._reaches.append(1.05 * float(max(abs(beam), best)) or 1)
        reach = max(self._reaches)
        self._phasors.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)
        self._phasors.setTitle(title, color="k")

        if yardstick != self._yardstick:  # the two must not pass for one curve
            self._yardstick, self._gains[:] = yardstick, np.nan
        self._masks, self._gains = (
            np.vstack([self._masks[1:], numbers]),
            np.append(self._gains[1:], gain),
        )
        self._image.setImage(self._masks, levels=(0, self._elements.count))
        seen = np.isfinite(self._gains)
        self._gain_curve.setData(self._times[seen], self._gains[seen])
        self._gain_plot.setYRange(
            self._gains[seen].min(initial=0), self._gains[seen].max(initial=1), padding=0.1
        )
        figure = f"{gain:.1f}{error} dB" if math.isfinite(gain) else "not known"
        self._gain_plot.setTitle(f"{yardstick}<br>{figure}", color="k", size="10pt")
        self._gain_plot.titleLabel.setMaximumHeight(_TITLE_HEIGHT)
        self._gain_plot.layout.setRowFixedHeight(0, _TITLE_HEIGHT)
