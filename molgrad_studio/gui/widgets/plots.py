"""Plots that follow the theme and are updated in place. pyqtgraph reads HTML, so every name is escaped."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QBuffer, QEvent, QLineF, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgGenerator
from scipy.ndimage import map_coordinates

from molgrad_studio.gui import theme
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.storage.atomic import write_atomically

_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DashDotLine, Qt.PenStyle.DotLine)
PAPER_SIZE, PAPER_PIXELS = QSize(480, 330), 5  # about a column wide at 140 dpi; and a PNG's pixels for each of those


@dataclass(frozen=True, slots=True)
class Series:
    x: Sequence[float] | Any
    y: Sequence[float | None] | Any
    colour: str
    dashed: int = 0  # 0 is solid, and 1 to 3 are ever finer dashes
    marked: bool = False  # drawn thicker on screen


def profile(pixels: Array, line: QLineF, colour: str, corner: tuple[int, int] = (0, 0), dashed: bool = False) -> Series:
    """The brightness along a line. `pixels` start at `corner` of the photo, and outside them the curve has a gap."""
    along = np.linspace(0, 1, max(2, round(line.length()) + 1))
    places = [line.y1() + along * line.dy() - corner[1] - 0.5, line.x1() + along * line.dx() - corner[0] - 0.5]
    channels = [map_coordinates(c, places, order=1, cval=np.nan) for c in np.moveaxis(np.atleast_3d(pixels), 2, 0)]
    values = channels[0] if len(channels) == 1 else to_grey(np.stack(channels, 1)[None])[0]
    return Series(along * line.length(), values, colour, dashed)


class _Axis(pg.AxisItem):
    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """pyqtgraph labels every minor tick of a short logarithmic axis, one over another."""
        room = self.height() / max(abs(self.range[1] - self.range[0]), 1e-9)  # pixels for a factor of ten
        shown = range(1, 10) if room > 320 else (1, 2, 5) if room > 55 else (1,)
        return [f"{10**value:.4g}" if round(10 ** (round(value, 6) % 1)) in shown else "" for value in values]


class _CountAxis(pg.AxisItem):
    def tickSpacing(self, least: float, most: float, size: float) -> list[tuple[float, float]]:
        """There is no iteration 1.5."""
        levels = super().tickSpacing(least, most, size)
        return levels if self.labelText == "seconds" else [level for level in levels if level[0] >= 1] or [(1, 0)]


class Plot(pg.PlotWidget):
    def __init__(self, title: str, across: str, logarithmic: bool = False) -> None:
        self.curves: dict[str, Any] = {}
        self._legend: Any = None
        self._series: dict[str, Series] = {}
        super().__init__(enableMenu=False, axisItems={"left": _Axis("left"), "bottom": _CountAxis("bottom")})
        self.setAccessibleName(title)
        self.setMinimumSize(150, 110)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._legend = self.plotItem.addLegend(offset=(-4, 2), verSpacing=-8, labelTextSize="8pt")
        self.plotItem.showGrid(x=True, y=True, alpha=0.12)
        self.plotItem.layout.setContentsMargins(4, 0, 12, 4)
        for side in ("left", "bottom"):
            self.plotItem.getAxis(side).enableAutoSIPrefix(False)
        self.describe(title, across, logarithmic)

    def describe(self, title: str, across: str, logarithmic: bool) -> None:
        self._title, self._across, self._logarithmic = title, across, logarithmic
        if logarithmic != self.plotItem.getAxis("left").logMode:
            self.show_series({})
            self.plotItem.setYRange(0, 1)  # a linear range read as exponents would overflow
            self.plotItem.setLogMode(y=logarithmic)
        self.plotItem.setLabel("bottom", html.escape(across))
        self.plotItem.enableAutoRange()
        self._recolour()

    def show_series(self, series: dict[str, Series], legend: bool = True) -> None:
        for name in self.curves.keys() - series.keys():
            self.plotItem.removeItem(self.curves.pop(name))
        for name, line in series.items():
            if name not in self.curves:
                self.curves[name] = self.plotItem.plot(name=html.escape(name), antialias=True)
            x, y = np.array(line.x, float), np.array(line.y, float)
            kept = np.isfinite(y) & (y > 0 if self._logarithmic else True)
            pen = pg.mkPen(line.colour, width=3 if line.marked else 1.6, style=_DASHES[line.dashed])
            self.curves[name].setData(x[kept], y[kept], pen=pen, symbol="o" if kept.sum() == 1 else None, symbolSize=5)
        self._series = series
        self._legend.setVisible(legend and len(series) > 1)

    def save(self, path: Path) -> None:
        """As SVG or PNG, by the suffix. It is drawn for paper: on white, at one size, with a legend under the axes."""
        copy = Plot("", self._across, self._logarithmic)
        try:
            text = theme.colours().text
            copy.show_series(
                {
                    name: replace(line, colour="#000000") if line.colour == text else line
                    for name, line in self._series.items()
                },
                False,
            )
            copy._dress_for_paper(self._title, 1 if path.suffix.lower() == ".svg" else PAPER_PIXELS)
            copy._write(path)
        finally:
            copy.deleteLater()

    def _dress_for_paper(self, title: str, magnified: int) -> None:
        """pyqtgraph's pens keep their width in pixels, so they are widened by as much as the picture is."""
        self.setBackground("white")
        self.setFrameShape(self.Shape.NoFrame)
        self.plotItem.setTitle(None)
        self.plotItem.setLabel("left", html.escape(title))
        for side in ("left", "bottom"):
            self.plotItem.getAxis(side).setPen("black", width=0.8 * magnified)
            self.plotItem.getAxis(side).setTextPen("black")
        legend = pg.LegendItem(labelTextColor="black", verSpacing=-6)
        legend.setFlag(legend.GraphicsItemFlag.ItemIgnoresTransformations, False)
        for name, curve in self.curves.items():
            curve.setPen(
                pg.mkPen(self._series[name].colour, width=1.6 * magnified, style=_DASHES[self._series[name].dashed])
            )
            legend.addItem(curve, html.escape(name))
        self.plotItem.layout.addItem(legend, 4, 1)
        self.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        self.setFixedSize(PAPER_SIZE + QSize(0, 20 * len(self.curves)))
        self.show()
        self.grab()  # lays it out

    def _write(self, path: Path) -> None:
        file, size = QBuffer(), self.size()
        device: QSvgGenerator | QImage
        if path.suffix.lower() == ".svg":
            device = QSvgGenerator()
            device.setOutputDevice(file)
            device.setResolution(self.logicalDpiX())
            device.setSize(size)
            device.setViewBox(self.rect())
        else:
            device = QImage(size := size * PAPER_PIXELS, QImage.Format.Format_RGB32)
        with QPainter(device) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.render(painter, QRectF(0, 0, size.width(), size.height()), self.rect())
        if isinstance(device, QImage):
            device.save(file, "PNG")  # type: ignore[call-overload]
        write_atomically(path, bytes(file.data().data()))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if (
            event.type() == QEvent.Type.StyleChange
            and self._legend is not None
            and self.plotItem is not None
            and self.parent()
        ):
            self._recolour()

    def _recolour(self) -> None:
        colours = theme.colours()
        self.setBackground(colours.field)
        self.plotItem.setTitle(html.escape(self._title), color=colours.text, size="9pt")
        self._legend.setBrush(pg.mkBrush(f"{colours.field}d0"))
        self._legend.setLabelTextColor(colours.dim)
        for side in ("left", "bottom"):
            self.plotItem.getAxis(side).setPen(colours.dim)
            self.plotItem.getAxis(side).setTextPen(colours.dim)
