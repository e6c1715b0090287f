"""A small copy of the photo in a view's corner. It shows what is in view, and moves the view when dragged."""

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui.widgets.image_view import ImageView

LARGEST, MARGIN = QSize(168, 126), 10


class Navigator(QWidget):
    def __init__(self, view: ImageView) -> None:
        super().__init__(view)
        self.setAccessibleName("Navigator")
        self.setCursor(Qt.CursorShape.SizeAllCursor)
        self._view = view
        view.moved.connect(self._place)
        self.hide()

    def paintEvent(self, event: QPaintEvent) -> None:
        view = self._view
        if view.before is None:
            return
        with QPainter(self) as painter:
            zoom = self.width() / view.photo_size[0]
            painter.scale(zoom, self.height() / view.photo_size[1])
            view.before.draw(painter, zoom)
            for colour, box in (("black", view.before.region), ("white", view.visible_region())):
                pen = QPen(QColor(colour), 2)
                pen.setCosmetic(True)
                painter.setPen(pen)
                painter.drawRect(QRectF(*box))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place, (width, height) = event.position(), self._view.photo_size
        self._view.centre_on(QPointF(place.x() * width / self.width(), place.y() * height / self.height()))

    def _place(self) -> None:
        view = self._view
        self.resize(QSize(*view.photo_size).scaled(LARGEST, Qt.AspectRatioMode.KeepAspectRatio).expandedTo(QSize(8, 8)))
        self.move(view.width() - self.width() - MARGIN, view.height() - self.height() - MARGIN)
        self.setVisible(view.visible_region()[2:] != view.photo_size)
        self.update()
