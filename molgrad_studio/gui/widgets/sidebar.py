"""The column of controls beside a tab's pictures."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QHBoxLayout, QScrollArea, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from molgrad_studio.gui.preferences import Preferences


class Sidebar(QWidget):
    """Sections that fold and scroll, above a footer that stays in view."""

    def __init__(self, preferences: Preferences, key: str) -> None:
        super().__init__()
        self._preferences, self._key = preferences, key
        self.setFixedWidth(max(316, 44 * self.fontMetrics().horizontalAdvance("n")))
        self.body = QWidget()
        self._sections = QVBoxLayout(self.body)
        self._sections.setContentsMargins(14, 0, 14, 8)
        self._sections.addStretch()
        self._scroller = scroller = QScrollArea()
        scroller.setWidget(self.body)
        scroller.setWidgetResizable(True)
        scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.footer = QVBoxLayout()
        self.footer.setContentsMargins(14, 4, 14, 10)
        self.footer.setSpacing(6)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(scroller, 1)
        layout.addLayout(self.footer)
        self.headers: dict[str, QToolButton] = {}

    def add_section(self, title: str, content: QWidget, unfolded: bool = True) -> None:
        header, key = QToolButton(), f"{self._key}/{title}"
        header.setProperty("role", "section")
        header.setText(title)
        header.setCheckable(True)
        header.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        header.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        header.setIconSize(header.iconSize() * 0.6)
        for widget in (header, content):
            self._sections.insertWidget(self._sections.count() - 1, widget)

        def unfold(shown: bool) -> None:
            content.setVisible(shown)
            header.setArrowType(Qt.ArrowType.DownArrow if shown else Qt.ArrowType.RightArrow)

        header.setChecked(bool(self._preferences.number(key, unfolded)))
        unfold(header.isChecked())
        header.toggled.connect(unfold)
        header.toggled.connect(lambda shown: self._preferences.set(key, shown))
        self.headers[title] = header

    def reveal(self, title: str) -> None:
        """Unfold a section, and scroll it to the top."""
        self.headers[title].setChecked(True)
        QTimer.singleShot(50, self, lambda: self._scroller.verticalScrollBar().setValue(self.headers[title].y()))


def arrange(tab: QWidget, sidebar: Sidebar, *stacked: tuple[QWidget, int]) -> None:
    """Widgets from top to bottom, each with its stretch, and the sidebar to their right."""
    column = QVBoxLayout()
    for widget, stretch in stacked:
        column.addWidget(widget, stretch)
    layout = QHBoxLayout(tab)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    layout.addLayout(column, 1)
    layout.addWidget(sidebar)
