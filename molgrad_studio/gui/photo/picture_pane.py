"""The Restore tab's picture, with its navigator, and the original beside it if wanted."""

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QHBoxLayout, QWidget

from molgrad_studio.gui.widgets.image_view import ImageView
from molgrad_studio.gui.widgets.pictures import Picture

NAVIGATOR_SIZE, MARGIN = QSize(168, 126), 10


class PicturePane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.original, self.view = ImageView(), ImageView()
        self.original.title = "Before"
        self.original.setAccessibleName("Original")
        self.navigator = Navigator(self.view)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for view in (self.original, self.view):
            layout.addWidget(view, 1)
        self.original.hide()
        self.view.moved.connect(lambda: self.original.follow(self.view))
        self.original.moved.connect(self._lead)

    def show_before(self, picture: Picture) -> None:
        self.original.before = picture
        self.view.show_before(picture)

    def set_side_by_side(self, shown: bool) -> None:
        self.view.title = "After" if shown else ""
        self.original.setVisible(shown)

    def _lead(self) -> None:
        self.view.follow(self.original)
        self.view.moved.emit()


class Navigator(QWidget):
    """A small copy of the photo in a view's corner. It shows what is in view, and moves the view when dragged."""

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
        size = QSize(*view.photo_size).scaled(NAVIGATOR_SIZE, Qt.AspectRatioMode.KeepAspectRatio)
        self.resize(size.expandedTo(QSize(8, 8)))
        self.move(view.width() - self.width() - MARGIN, view.height() - self.height() - MARGIN)
        self.setVisible(view.visible_region()[2:] != view.photo_size)
        self.update()
