"""The photo, before and after, and the things that can be drawn and dragged on it."""

from enum import Enum

from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QEnterEvent,
    QFocusEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
)
from PySide6.QtWidgets import QAbstractButton, QAbstractItemView, QAbstractSlider, QComboBox

from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.canvas import Canvas
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.numerics.region import Region

COMPARE_KEYS = (Qt.Key.Key_Backslash, Qt.Key.Key_Space)
PREVIEW = "Preview: drag to move"  # the caption of the one box that can be dragged
VEIL = 150  # of 255, over what has not been restored yet
GRIP = 10  # how near the pointer must be to a handle


class Tool(Enum):
    """Each with its hint."""

    PAN = ""
    STREAK = "Drag from one end of a streak to the other."
    LIGHT = "Click on a small light that stands alone."
    PICK = "Click on a thing, or drag a box around it. Hold Alt to remove instead of adding."
    PAINT = "Paint on the mask. [ and ] change the size. Hold Alt to remove instead of adding."


class ImageView(Canvas):
    """`after` is drawn over `before`, in order. The middle button always pans."""

    drawn = Signal(object)  # the current tool's gesture, as (x, y) points in the photo
    hovered = Signal(QPointF)  # the place in the photo that is under the pointer
    line_moved = Signal()
    stepped = Signal(int)  # to the next photo, or the previous
    preview_moved = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self.before: Picture | None = None
        self.after: list[Picture] = []
        self.overlay: Picture | None = None  # a tint: the mask, or the map of the blur
        self.labels: list[tuple[str, QPointF]] = []  # at places in the photo
        self.stamps: list[tuple[QImage, QPointF]] = []  # the same; each keeps its size on the screen
        self.title = ""
        self.only_before = False  # beside another frame
        self.captions = ("Before", "After")
        self.boxes: dict[str, Region] = {}
        self.split: float | None = None  # a share of the width of what is compared
        self.is_after = False  # whether all of it stands for the result, beside a view of the original
        self.line: QLineF | None = None
        self.comparing = False
        self.tool, self.brush_radius = Tool.PAN, 40.0
        self._dragging = ""
        self._pointer = QPointF()
        self._gesture: list[QPointF] = []

    def show_before(self, picture: Picture) -> None:
        self.before, self.after, self.boxes = picture, [], {}
        if picture.region[2:] != self.photo_size:
            self.set_photo_size(picture.region[2:])
            self.show_line(self.line is not None)
        self.update()

    def show_after(self, *pictures: Picture) -> None:
        self.after = list(pictures)
        self.update()

    def set_split(self, shown: bool) -> None:
        self.split = 0.5 if shown else None
        self.update()

    def set_comparing(self, comparing: bool) -> None:
        self.comparing = comparing
        self.update()

    def show_line(self, shown: bool) -> None:
        left, top, width, height = self.visible_region()
        self.line = (
            QLineF(left + 0.3 * width, top + height / 2, left + 0.7 * width, top + height / 2) if shown else None
        )
        self.update()
        self.line_moved.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours().canvas))
            if self.before is None:
                return
            original = self.comparing or self.tool in (Tool.STREAK, Tool.LIGHT)  # those trace the blur itself
            after = [] if original or self.only_before else self.after
            area, divide = self._compared, self._divide if after else None
            self._draw_pictures(painter, [self.before], 0)
            if (self.is_after and not original) or divide is not None:  # so that it is not taken for the result
                waiting = QRectF(self.rect()) if divide is None else area.adjusted(divide - area.left(), 0, 0, 0)
                painter.fillRect(waiting, QColor(0, 0, 0, VEIL))
            self._draw_pictures(painter, after, divide or 0)
            self._draw_pictures(painter, [self.overlay] if self.overlay else [], 0)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_marks(painter)
            if divide is not None:
                _outlined(painter, QPolygonF([QPointF(divide, area.top()), QPointF(divide, area.bottom())]))
                painter.drawEllipse(QPointF(divide, area.top() + 0.8 * area.height()), 8, 8)
                _tag(painter, self.captions[1], QPointF(divide + 6, area.top() + 6))
                _tag(painter, self.captions[0], QPointF(divide - 6, area.top() + 6), leftwards=True)
            elif original or self.title:
                _tag(painter, self.captions[0] if original else self.title, QPointF(10, 10))

    @property
    def _compared(self) -> QRectF:
        """What the split divides: the preview's box, or else all of the photo that is in view."""
        region = self.boxes.get(PREVIEW) or Region(0, 0, *self.photo_size)
        return self.transform().mapRect(QRectF(*region)).intersected(QRectF(self.rect()))

    @property
    def _divide(self) -> float | None:
        return None if self.split is None else self._compared.left() + self.split * self._compared.width()

    def _draw_pictures(self, painter: QPainter, pictures: list[Picture], left: float) -> None:
        painter.save()
        painter.setClipRect(QRectF(left, 0, self.width(), self.height()))
        painter.setTransform(self.transform())
        for picture in pictures:
            if picture is not self.overlay and picture.levels[0].hasAlphaChannel():
                painter.fillRect(QRectF(*picture.region), QColor("#808080"))
            picture.draw(painter, self.zoom)
        painter.restore()

    def _draw_marks(self, painter: QPainter) -> None:
        place = self.transform()
        for caption, region in self.boxes.items():
            box = place.mapRect(QRectF(*region))
            _outlined(painter, QPolygonF(box), 1)
            _tag(painter, caption, box.bottomLeft() + QPointF(0, 4))
        for image, point in self.stamps:
            painter.drawImage(place.map(point) - QRectF(image.rect()).center(), image)
        for caption, point in self.labels:
            _tag(painter, caption, place.map(point) - QPointF(painter.fontMetrics().horizontalAdvance(caption) / 2, 8))
        if self.line is not None:
            ends = [place.map(self.line.p1()), place.map(self.line.p2())]
            _outlined(painter, QPolygonF(ends))
            for end in ends:
                painter.drawEllipse(end, 5, 5)
        points = [place.map(point) for point in self._gesture]
        if self.tool is Tool.PAINT:
            radius, ink = self.brush_radius * place.m11(), QColor(230, 40, 40, 90)
            painter.setPen(
                QPen(ink, 2 * radius, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
            )
            painter.drawPolyline(QPolygonF(points))
            painter.setPen(QColor("white"))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(self._pointer, radius, radius)
        elif points:
            ends = [points[0], points[-1]]
            _outlined(painter, QPolygonF(QRectF(*ends)) if self.tool is Tool.PICK else QPolygonF(ends))

    def _handle_at(self, place: QPointF) -> str:
        if self.tool is not Tool.PAN:
            return "tool"
        if self.line is not None:
            line = self.transform().map(self.line)
            to_first, to_second = QLineF(place, line.p1()).length(), QLineF(place, line.p2()).length()
            if min(to_first, to_second) < GRIP:
                return "first" if to_first < to_second else "second"
            if to_first + to_second < line.length() + 1:
                return "line"
        if (divide := self._divide) is not None and self.after and abs(place.x() - divide) < GRIP:
            return "split"
        box = self.boxes.get(PREVIEW)
        return "preview" if box and QRectF(*box).contains(self.to_photo(place)) else "pan"

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:  # its menu would swallow the release
            return
        self._pointer = event.position()
        self._dragging = self._handle_at(self._pointer) if event.button() == Qt.MouseButton.LeftButton else "pan"
        self._gesture = [self._inside(self._pointer)] if self._dragging == "tool" else []

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place, before = event.position(), self._pointer
        self._pointer = place
        if not self._dragging:
            self.hovered.emit(self._inside(place))
            shapes = Qt.CursorShape
            cursors = {"tool": shapes.CrossCursor, "split": shapes.SplitHCursor, "pan": shapes.OpenHandCursor}
            self.setCursor(cursors.get(self._handle_at(place), shapes.SizeAllCursor))
        elif self._dragging == "pan":
            self.pan(before - place)
        elif self._dragging == "split":
            self.split = min(max((place.x() - self._compared.left()) / max(self._compared.width(), 1), 0.01), 0.99)
        elif self._dragging == "preview":
            shift = (self.to_photo(place) - self.to_photo(before)).toPoint()
            if PREVIEW in self.boxes:
                self.preview_moved.emit(self.boxes[PREVIEW].moved(shift.x(), shift.y()).centre)
        elif self._dragging == "tool":
            self._gesture.append(self._inside(place))
        elif self.line is not None:
            if self._dragging == "line":
                self.line.translate(self._inside(place) - self._inside(before))
            else:
                (self.line.setP1 if self._dragging == "first" else self.line.setP2)(self._inside(place))
            self.line_moved.emit()
        if self._dragging or self.tool is not Tool.PAN:
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        gesture, self._gesture, self._dragging = self._gesture, [], ""
        self.update()
        if gesture:
            self.drawn.emit(
                tuple((round(p.x(), 1), round(p.y(), 1)) for p in [*gesture, self._inside(event.position())])
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in COMPARE_KEYS:
            self.set_comparing(True)
        elif event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right) and (self.is_fitted or self.only_before):
            self.stepped.emit(1 if event.key() == Qt.Key.Key_Right else -1)
        else:
            super().keyPressEvent(event)

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if event.key() in COMPARE_KEYS and not event.isAutoRepeat():
            self.set_comparing(False)

    def enterEvent(self, event: QEnterEvent) -> None:
        """Space compares wherever the focus is, unless something is being typed."""
        focused = self.window().focusWidget()
        if isinstance(focused, QAbstractButton):  # which Space would press again
            self.setFocus()
        elif isinstance(focused, QAbstractSlider | QAbstractItemView | QComboBox):  # which keep their arrow keys
            focused.installEventFilter(self)

    def leaveEvent(self, event: QEvent) -> None:
        if not self.hasFocus():
            self.set_comparing(False)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = event.type() == QEvent.Type.KeyPress
        if not (pressed or event.type() == QEvent.Type.KeyRelease) or not self.underMouse():
            return False
        if isinstance(event, QKeyEvent) and event.key() in COMPARE_KEYS:
            (self.keyPressEvent if pressed else self.keyReleaseEvent)(event)
            return True
        return False

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.set_comparing(False)

    def _inside(self, place: QPointF) -> QPointF:
        point = self.to_photo(place)
        return QPointF(min(max(point.x(), 0), self.photo_size[0]), min(max(point.y(), 0), self.photo_size[1]))


def _outlined(painter: QPainter, path: QPolygonF, width: float = 1.5) -> None:
    """White on a dark rim, which shows on any photo. Leaves the painter set for drawing handles."""
    for pen in (QPen(QColor(0, 0, 0, 130), width + 2), QPen(QColor("white"), width)):
        painter.setPen(pen)
        painter.drawPolyline(path)
    painter.setBrush(QColor(theme.colours().accent))


def _tag(painter: QPainter, text: str, corner: QPointF, leftwards: bool = False) -> None:
    width, height = painter.fontMetrics().horizontalAdvance(text) + 14, painter.fontMetrics().height() + 4
    box = QRectF(corner.x() - width * leftwards, corner.y(), width, height)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(0, 0, 0, 150))
    painter.drawRoundedRect(box, 4, 4)
    painter.setPen(QColor("white"))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
