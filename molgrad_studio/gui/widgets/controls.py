"""Small controls, made the same way everywhere."""

import html
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QKeySequence, QMouseEvent, QValidator, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPushButton,
    QSlider,
    QTreeWidget,
    QWidget,
)

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui import dialogs, theme
from molgrad_studio.gui.widgets.typed import typed_number


class Label(QLabel):
    """Plain text, always: a file name must not be read as markup. `role` picks its style."""

    def __init__(self, text: str = "", role: str = "", wrap: bool = True) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setMinimumWidth(int(wrap))  # so that one long word does not widen a panel
        self.say(text, role)

    def say(self, text: str, role: str | None = None) -> None:
        self.setText(text)
        if role is not None:
            set_role(self, role)


def set_role(widget: QWidget, role: str) -> None:
    """Which picks its style."""
    if role != widget.property("role"):
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def plain_tip(text: str) -> str:
    """Qt would guess whether a tooltip is HTML."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def plain_caption(text: str) -> str:
    """For a button or a menu, where & marks a key and a tab begins the shortcut."""
    return text.replace("&", "&&").replace("\t", " ")


def explaining(widget: QWidget, run: Callable[[], object]) -> None:
    """An error that is fit to show becomes a message."""
    try:
        run()
    except MolGradError as error:
        dialogs.tell(widget.window(), str(error))


def button(text: str, clicked: Callable[[], object] | None = None, tip: str = "", role: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(plain_tip(tip))
    if clicked is not None:
        made.clicked.connect(lambda: explaining(made, clicked))
    return made


def check_box(text: str, checked: bool, tip: str = "") -> QCheckBox:
    made = QCheckBox(text)
    made.setToolTip(plain_tip(tip))
    made.setChecked(checked)
    return made


def table(name: str, headers: list[str]) -> QTreeWidget:
    made = QTreeWidget()
    made.setAccessibleName(name)
    made.setRootIsDecorated(False)
    made.setHeaderLabels(headers)
    made.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    return made


def action(owner: QWidget, text: str, run: Callable[[], object] | None, keys: str = "", icon: str = "") -> QAction:
    """Without `run` it is a toggle."""
    made = QAction(text, owner)
    made.setShortcuts([QKeySequence(key) for key in keys.split()])
    made.setToolTip(plain_tip(made.iconText() + (f" ({keys.split()[0]})" if keys else "")))
    made.setIconVisibleInMenu(False)
    if icon:
        made.setIcon(theme.icon(icon))
    if run is None:
        made.setCheckable(True)
    else:
        made.triggered.connect(lambda: explaining(owner, run))
    return made


def row(*widgets: QWidget | None) -> QWidget:
    """Side by side; None is a spring."""
    box = QWidget()
    layout = QHBoxLayout(box)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        if widget is None:
            layout.addStretch()
        else:
            layout.addWidget(widget)
    return box


def form(owner: QWidget) -> QFormLayout:
    layout = QFormLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


class Choice(QComboBox):
    """Values with their captions. `activated` fires only for the user's own changes."""

    def __init__(self, options: Mapping[Any, str]) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.offer(options)

    def offer(self, options: Mapping[Any, str]) -> None:
        chosen = self.currentData()
        self.clear()
        for value, caption in options.items():
            self.addItem(caption, value)
        self.setCurrentIndex(max(0, self.findData(chosen)))

    def choose(self, value: Any) -> None:
        if self.findData(value) < 0:
            self.addItem(str(value), value)
        self.setCurrentIndex(self.findData(value))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling a panel must not change what it passes over


class Number(QDoubleSpinBox):
    def __init__(
        self, value: float, least: float, most: float, decimals: int = 0, step: float = 1, unit: str = ""
    ) -> None:
        super().__init__()
        self.setDecimals(decimals)
        self.setRange(least, most)
        self.setSingleStep(step)
        self.setSuffix(unit)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setValue(value)

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        """No key is refused, or Qt would drop the comma of 1,5. What is no number in range is undone on Enter."""
        number = self._number(text)
        usable = number is not None and self.minimum() <= number <= self.maximum()
        return QValidator.State.Acceptable if usable else QValidator.State.Intermediate, text, position

    def fixup(self, text: str) -> str:
        return text

    def valueFromText(self, text: str) -> float:
        return self.value() if (number := self._number(text)) is None else number

    def _number(self, text: str) -> float | None:
        if text == self.specialValueText() != "":
            return self.minimum()
        return typed_number(text.strip().removesuffix(self.suffix().strip()), self.locale(), self.decimals() == 0)

    def show_value(self, value: float) -> None:
        """Without a signal, and without wiping what is being typed for the sake of the same value."""
        if round(value, self.decimals()) != self.value():
            with QSignalBlocker(self):
                self.setValue(value)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Slider(QSlider):
    """A double click puts it back to `usual`."""

    def __init__(self, name: str, least: int, most: int, usual: int = 0) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.usual = usual
        self.setAccessibleName(name)
        self.setRange(least, most)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.setValue(self.usual)

    def show_value(self, value: int) -> None:
        with QSignalBlocker(self):
            self.setValue(value)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class AutoNumber(QLineEdit):
    """A number, or empty for automatic. What is not a number is returned as text, for the settings to refuse."""

    edited = Signal()

    def __init__(self, tip: str = "", whole: bool = False) -> None:
        super().__init__()
        self._whole = whole
        self.setToolTip(plain_tip(tip))
        self.suggest(None)
        self._value: float | None = None
        self.editingFinished.connect(self._finish)

    def value(self) -> Any:
        if self.text() == self._format(self._value):
            return self._value  # with all its digits
        number = typed_number(self.text(), self.locale(), self._whole)
        return (self.text().strip() or None) if number is None else number

    def show_value(self, value: float | None) -> None:
        if value != self._value or not self.isModified():
            self._value = value
            self.setText(self._format(value))

    def suggest(self, value: float | None) -> None:
        self.setPlaceholderText("auto" if value is None else f"auto ({value:.3g})")

    @staticmethod
    def _format(value: float | None) -> str:
        return "" if value is None else f"{value:.6g}"

    def _finish(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.edited.emit()
