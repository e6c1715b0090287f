"""The filmstrip, and the Export tab's list."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QWheelEvent
from PySide6.QtWidgets import QHeaderView, QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from molgrad_studio.estimation.triage import Sharpness
from molgrad_studio.gui import theme
from molgrad_studio.gui.shoot.entry import ShootPhoto, State
from molgrad_studio.gui.shoot.model import Index, Shoot

CELL = QSize(136, 100)
ROW_PICTURE = QSize(84, 56)
BURSTS = theme.SERIES[4], theme.SERIES[6]


class Filmstrip(QListView):
    def __init__(self, shoot: Shoot) -> None:
        super().__init__()
        self.setAccessibleName("Filmstrip")
        self.setModel(shoot)
        shoot.arranged.connect(self.viewport().update)
        self.setItemDelegate(_Cell(self))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setUniformItemSizes(True)
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QListView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFrameShape(QListView.Shape.NoFrame)
        self.setFixedHeight(CELL.height() + self.horizontalScrollBar().sizeHint().height())

    def wheelEvent(self, event: QWheelEvent) -> None:
        bar, turn = self.horizontalScrollBar(), event.angleDelta()
        bar.setValue(bar.value() - turn.x() - turn.y())


class ShootTable(QTableView):
    def __init__(self, shoot: Shoot) -> None:
        super().__init__()
        self.setAccessibleName("Photos")
        self.setModel(shoot)
        self.setItemDelegateForColumn(0, _Row(self))
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(ROW_PICTURE.height() + 8)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for column, width in enumerate((250, 96, 84, 116, 190)):
            self.setColumnWidth(column, width)


class _Cell(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return CELL

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        colours, cell, line = theme.colours(), option.rect, option.fontMetrics.height()
        painter.save()
        selected = bool(option.state & QStyle.StateFlag.State_Selected)
        if selected:
            painter.fillRect(cell, QColor(colours.accent))
        picture = cell.adjusted(4, 4, -4, -line - 2)
        entry = _draw_thumbnail(painter, picture, index)
        name = option.fontMetrics.elidedText(entry.path.name, Qt.TextElideMode.ElideMiddle, picture.width())
        painter.setPen(QColor("white" if selected else colours.dim))
        painter.drawText(
            QRect(cell.left(), picture.bottom() + 1, cell.width(), line), Qt.AlignmentFlag.AlignCenter, name
        )
        if entry.burst is not None:  # a rule over its frames, in a colour that its neighbours lack
            painter.fillRect(QRect(cell.left(), cell.top(), cell.width(), 3), QColor(BURSTS[entry.burst.number % 2]))
        corners, dark = Qt.AlignmentFlag, QColor(0, 0, 0, 170)
        verdict = dark if entry.verdict is Sharpness.SHARP else QColor(colours.warn)
        state = ("Check", QColor(colours.bad)) if entry.doubtful else (entry.state.word, entry.state.colour)
        _draw_badge(painter, picture, corners.AlignLeft | corners.AlignTop, entry.verdict_in_words, verdict)
        _draw_badge(painter, picture, corners.AlignRight | corners.AlignTop, "Best" * entry.is_sharpest, dark)
        _draw_badge(painter, picture, corners.AlignLeft | corners.AlignBottom, entry.stars, dark)
        _draw_badge(painter, picture, corners.AlignRight | corners.AlignBottom, *state)
        painter.restore()


def _draw_badge(painter: QPainter, box: QRect, corner: Qt.AlignmentFlag, text: str, colour: QColor) -> None:
    if text:
        size = QSize(painter.fontMetrics().horizontalAdvance(text) + 8, painter.fontMetrics().height())
        badge = QStyle.alignedRect(Qt.LayoutDirection.LeftToRight, corner, size, box)
        painter.fillRect(badge, colour)
        painter.setPen(QColor("white" if colour.lightness() < 140 else "black"))
        painter.drawText(badge, Qt.AlignmentFlag.AlignCenter, text)


class _Row(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, option.palette.highlight())
        painter.save()
        _draw_thumbnail(painter, QRect(option.rect.left() + 4, option.rect.top() + 4, *ROW_PICTURE.toTuple()), index)
        painter.restore()
        beside = QStyleOptionViewItem(option)
        beside.rect = option.rect.adjusted(ROW_PICTURE.width() + 10, 0, 0, 0)
        super().paint(painter, beside, index)


def _draw_thumbnail(painter: QPainter, box: QRect, index: Index) -> ShootPhoto:
    entry: ShootPhoto = index.data(Qt.ItemDataRole.UserRole)
    shoot = index.model()
    assert isinstance(shoot, Shoot)
    shoot.want(entry)
    painter.fillRect(box, QColor(theme.colours().canvas))
    if entry.thumbnail is not None:
        target = QRect(box.topLeft(), entry.thumbnail.size().scaled(box.size(), Qt.AspectRatioMode.KeepAspectRatio))
        target.moveCenter(box.center())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setOpacity(0.35 if entry.is_rejected else 1)
        painter.drawImage(target, entry.thumbnail)
        painter.setOpacity(1)
    if entry.state is State.FAILED:
        painter.setPen(QPen(entry.state.colour, 3))
        painter.drawRect(box)
    return entry
