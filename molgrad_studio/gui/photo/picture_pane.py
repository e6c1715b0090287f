"""The Restore tab's picture, with its navigator, and beside it the original or another frame if wanted."""

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QHBoxLayout, QWidget

from molgrad_studio.gui.widgets.image_view import ImageView
from molgrad_studio.gui.widgets.pictures import Picture

NAVIGATOR_SIZE, MARGIN = QSize(168, 126), 10
LEFT_ALONE, NOT_YET = "Left as it is", "Not restored yet"


class PicturePane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.original, self.view = ImageView(), ImageView()
        self._beside, self._name, self._state = False, "", ""
        self._other: tuple[Picture, str] | None = None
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
        self.view.show_before(picture)
        self._arrange()

    def set_side_by_side(self, shown: bool) -> None:
        self._beside = shown
        self._arrange()

    def compare_with(self, other: tuple[Picture, str] | None) -> None:
        """Another frame and its name, which stay on the left while photos are opened on the right."""
        self._other = other
        self._arrange()

    def describe(self, name: str, state: str) -> None:
        """The open photo's name, and what is to be said in place of "After" if there is no result to show."""
        self._name, self._state = name, state
        self._arrange()

    def _arrange(self) -> None:
        original, view, beside = self.original, self.view, self._beside and self._other is None
        original.before, original.title = self._other or (view.before, "Before")
        view.only_before = self._other is not None
        view.title = (
            f"{self._name}: ratings go here" if self._other else (self._state or "After") if beside else self._state
        )
        view.is_after = beside and self._state != LEFT_ALONE
        original.photo_size = original.before.region[2:] if original.before else view.photo_size
        original.setVisible(beside or self._other is not None)
        original.follow(view)
        view.update()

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
