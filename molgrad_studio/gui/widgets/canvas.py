"""Zooming and panning over a photo."""

import math

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QResizeEvent, QTransform, QWheelEvent
from PySide6.QtWidgets import QWidget

from molgrad_studio.numerics.region import Region

LARGEST_ZOOM = 32.0
_ARROWS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, -1), Qt.Key.Key_Down: (0, 1)}


class Canvas(QWidget):
    """`zoom` is screen pixels for each of the photo's, so 1 is a true 100% at any scale factor."""

    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Photo")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(200, 140)
        self.photo_size = (1, 1)
        self.zoom, self._centre, self._fitted = 1.0, QPointF(), True

    def set_photo_size(self, size: tuple[int, int]) -> None:
        """The zoom stays, and so does the place, as a share of the photo."""
        centre, self.photo_size = self._centre_in(size), size
        if self._fitted:
            self.fit()
        else:
            self._place(max(self.zoom, min(1.0, self._fitting_zoom())), centre)

    def look_closely(self, share: tuple[float, float]) -> None:
        """At 100%, at a place given as shares of the width and the height."""
        self._fitted = False
        self._place(1.0, QPointF(share[0] * self.photo_size[0], share[1] * self.photo_size[1]))

    @property
    def is_fitted(self) -> bool:
        return self._fitted

    def fit(self) -> None:
        self.zoom, self._fitted = self._fitting_zoom(), True
        self._place(self.zoom, self._centre)

    def zoom_to(self, zoom: float, anchor: QPointF | None = None) -> None:
        """What is under `anchor`, a place in the widget, stays there."""
        zoom = min(max(zoom, min(1.0, self._fitting_zoom())), LARGEST_ZOOM)
        fixed = self._centre if anchor is None else self.to_photo(anchor)
        self._place(zoom, fixed + (self._centre - fixed) * (self.zoom / zoom))

    def centre_on(self, place: QPointF) -> None:
        self._place(self.zoom, place)

    def follow(self, other: "Canvas") -> None:
        """Show the same place at the same zoom, without a signal."""
        self._centre, self._fitted = other._centre_in(self.photo_size), other._fitted
        self.zoom = self._fitting_zoom() if self._fitted and self.photo_size != other.photo_size else other.zoom
        self.update()

    def pan(self, by: QPointF) -> None:
        self._place(self.zoom, self._centre + by * (self.devicePixelRatioF() / self.zoom))

    def transform(self) -> QTransform:
        """From the photo to the widget."""
        ratio = self.devicePixelRatioF()
        corner = QRectF(self.rect()).center() * ratio - self._centre * self.zoom
        return QTransform(
            self.zoom / ratio, 0, 0, self.zoom / ratio, round(corner.x()) / ratio, round(corner.y()) / ratio
        )

    def to_photo(self, place: QPointF) -> QPointF:
        mapped: QPointF = self.transform().inverted()[0].map(place)
        return mapped

    def visible_region(self) -> Region:
        first, last = self.to_photo(QPointF()), self.to_photo(QPointF(self.width(), self.height()))
        left, top = math.floor(first.x()), math.floor(first.y())
        return Region(left, top, math.ceil(last.x()) - left, math.ceil(last.y()) - top).within(
            Region(0, 0, *self.photo_size)
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._fitted:
            self.fit()
        else:
            self.pan(QPointF())

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom_to(self.zoom * 2 ** (event.angleDelta().y() / 480), event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._fitted:
            self.zoom_to(1 if self.zoom < 1 else 2 * math.ceil(self.zoom), event.position())
        else:
            self.fit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if direction := _ARROWS.get(Qt.Key(event.key())):
            self.pan(QPointF(*direction) * 80)
        else:
            super().keyPressEvent(event)

    def _centre_in(self, size: tuple[int, int]) -> QPointF:
        return QPointF(self._centre.x() * size[0] / self.photo_size[0], self._centre.y() * size[1] / self.photo_size[1])

    def _fitting_zoom(self) -> float:
        room = (self.width() - 20) / self.photo_size[0], (self.height() - 20) / self.photo_size[1]
        return min(8.0, min(room) * self.devicePixelRatioF())

    def _place(self, zoom: float, centre: QPointF) -> None:
        def inside(middle: float, room: int, length: int) -> float:
            half = room * self.devicePixelRatioF() / zoom / 2
            return length / 2 if 2 * half >= length else min(max(middle, half), length - half)

        width, height = self.photo_size
        self._fitted &= zoom == self.zoom
        self.zoom = zoom
        self._centre = QPointF(inside(centre.x(), self.width(), width), inside(centre.y(), self.height(), height))
        self.update()
        self.moved.emit()
