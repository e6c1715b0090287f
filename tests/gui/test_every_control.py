"""Finds every control in the window and its dialogs, and operates it. A new control needs no line here."""

import re
import shutil
from functools import partial
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent, QObject, QPoint, QProcess, Qt, QTimer
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QGraphicsView,
    QInputDialog,
    QLineEdit,
    QMenu,
    QMessageBox,
    QPushButton,
    QSlider,
    QTabBar,
    QWidget,
    QWidgetAction,
)
from shiboken6 import isValid

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.gui.photo import document
from molgrad_studio.gui.shoot.remembered import RememberedShoot, remember_shoot
from molgrad_studio.gui.worker import Worker
from molgrad_studio.gui.workspace import Workspace
from molgrad_studio.photo.edits import Edits, save_recipe
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from tests.gui.conftest import PATIENCE

LEFT, Key = Qt.MouseButton.LeftButton, Qt.Key
ANSWERS = {  # each kind of control, and the signal which shows that a gesture has reached it
    QAbstractButton: "clicked",
    QComboBox: "activated",
    QSlider: "valueChanged",
    QAbstractSpinBox: "valueChanged",
    QLineEdit: "textEdited",
    QTabBar: "tabBarClicked",
    QAbstractItemView: "pressed",
    QAction: "triggered",
    QMenu: "triggered",
}
QUICK = Settings(model="plain", max_iterations=2)
RECIPE = Recipe("disk:1.5", light="stored", settings=QUICK)


def controls_in(window):
    """Without the inner parts of others, such as a choice's list, and the actions that a button or menu shows."""

    def inner(part):
        parent = part.parent()
        return parent is not window and (isinstance(parent, (*ANSWERS, QDialog, QGraphicsView)) or inner(parent))

    def shown_elsewhere(action):
        shown = any(isinstance(widget, QMenu | QAbstractButton) for widget in action.associatedObjects())
        return shown or action.menu() or isinstance(action, QWidgetAction)

    found = [part for kind in ANSWERS for part in window.findChildren(kind) if kind is QMenu or not inner(part)]
    return [part for part in found if not (isinstance(part, QAction) and shown_elsewhere(part))]


def usable(control):
    return isValid(control) and control.isEnabled() and (isinstance(control, QMenu) or control.isVisible())


def name_of(control):
    words = (control.property(name) for name in ("accessibleName", "title", "text", "currentText"))
    return f"{type(control).__name__} {next(filter(None, words), '')}"


def click(widget, place=None):
    QTest.mouseClick(widget, LEFT, pos=place or widget.rect().center())


def type_in(field, text):
    field.selectAll()
    QTest.keyClick(field, Key.Key_Delete)
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Key.Key_Enter)


def pick_option(choice, index):
    click(choice)
    choice.view().setCurrentIndex(choice.model().index(index, 0))
    QTest.keyClick(choice.view(), Key.Key_Return)
    choice.hidePopup()


def pick_item(menu, index):
    menu.popup(QPoint())
    for item in menu.actions()[index : index + 1]:
        click(menu, menu.actionGeometry(item).center())
    menu.hide()


def gestures(control):
    """What a user can do with it. Where there is a value, the last gesture puts it back."""
    match control:
        case QAction():
            return [control.trigger] * (1 + control.isCheckable())
        case QAbstractButton():
            place = QPoint(6, control.height() // 2) if isinstance(control, QCheckBox) else None
            return [partial(click, control, place)] * (1 + control.isCheckable())
        case QComboBox():
            others = [index for index in range(control.count()) if index != control.currentIndex()]
            return [partial(pick_option, control, index) for index in [*others, control.currentIndex()]]
        case QSlider():
            far_end = QPoint(3 if control.value() == control.maximum() else control.width() - 3, control.height() // 2)
            return [partial(click, control, far_end), partial(control.setValue, control.value())]
        case QAbstractSpinBox():
            return [partial(QTest.keyClick, control, key) for key in (Key.Key_Up, Key.Key_Down)]
        case QLineEdit():
            return [partial(type_in, control, text) for text in ("x", "1", control.text())]
        case QTabBar():
            tabs = [*range(control.count()), control.currentIndex()]
            return [partial(click, control, control.tabRect(index).center()) for index in tabs]
        case QAbstractItemView():
            rows = [control.model().index(row, 0) for row in range(control.model().rowCount())]
            places = [control.visualRect(row).center() for row in rows[1:2] + rows[:1]]
            view = control.viewport()
            return [partial(do, view, LEFT, pos=at) for at in places for do in (QTest.mouseClick, QTest.mouseDClick)]
    control.aboutToShow.emit()  # which fills a menu
    return [
        partial(pick_item, control, index)
        for index, item in enumerate(control.actions())
        if item.isEnabled() and not (item.isSeparator() or item.menu())
        for _ in range(1 + item.isCheckable())
    ]


class Walker(QObject):
    """Operates controls, and then those that this brings into view. It keeps the window from closing."""

    def __init__(self, window, qtbot, caplog, settle):
        super().__init__()
        self.window, self.qtbot, self.caplog, self.settle = window, qtbot, caplog, settle
        self.operated, self.faults = set(), []

    def __enter__(self):
        self.window.installEventFilter(self)
        return self

    def __exit__(self, *_):
        self.window.removeEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Close:
            event.ignore()
        return event.type() == QEvent.Type.Close

    def operate(self, control, key=None):
        self.operated.add(key or control)
        name, waiting = name_of(control), [c for c in controls_in(self.window) if not usable(c)]
        answers, must_answer = [], usable(control) and gestures(control)
        signal = next(signal for kind, signal in ANSWERS.items() if isinstance(control, kind))
        getattr(control, signal).connect(lambda *_: answers.append(signal))
        for gesture in gestures(control):
            while isValid(control):
                with self.qtbot.captureExceptions() as raised:
                    gesture()
                    self.settle()
                self.faults += [f"{name}: {error!r}" for _, error, _ in raised]
                self.faults += [f"{name}: {entry.exc_info[1]!r}" for entry in self.caplog.records if entry.exc_info]
                self.caplog.clear()
                if key or not self._operate_dialog():
                    break
            self.operate_all(waiting)
        if must_answer and not answers:
            self.faults.append(f"{name}: it did not answer")

    def operate_all(self, controls):
        for control in controls:
            if control not in self.operated and usable(control):
                self.operate(control)

    def operate_the_rest(self):
        """Those that no state here shows or enables, such as Pause, must be well connected too."""
        for control in controls_in(self.window):
            if isValid(control) and control not in self.operated:
                control.setEnabled(True)
                self.operate(control)

    def _operate_dialog(self):
        """Whether one of its buttons has closed it before the others had their turn."""
        for dialog in self.window.findChildren(QDialog):
            if dialog.isVisible():
                for index, control in enumerate(controls_in(dialog)):
                    if (type(dialog), index) not in self.operated:
                        if not (isValid(dialog) and dialog.isVisible()):
                            return True
                        self.operate(control, (type(dialog), index))
                if isValid(dialog):
                    dialog.reject()
        return False


@pytest.fixture
def user(with_photo, monkeypatch, tmp_path, shoot):
    """Agrees to everything if a photo is open, and else cancels. Nothing leaves the program."""
    agrees = with_photo
    (given := tmp_path / "given").mkdir()
    (made := tmp_path / "made").mkdir()
    shutil.copy(shoot / "0.png", given / "photo.png")
    shutil.copy(assets.shipped_models()["plain"], given / "model.safetensors")
    mg.write_kernel(given / "kernel.csv", [[1, 2, 1]])
    (given / "prior.py").write_text("")  # which has no prior in it, as the window must say
    remember_shoot(RememberedShoot(dict.fromkeys(shoot.iterdir(), Path())))
    save_recipe(Edits(RECIPE), given / "recipe.json")

    def open_file(parent, title, folder, kinds, **_):
        files = (path for pattern in re.findall(r"\*\.\w+", kinds) for path in given.glob(pattern))
        return str(next(files)) if agrees else "", ""

    def save_file(parent, title, suggestion, *_):
        return str(made / Path(suggestion).name) if agrees else "", ""

    def answer():
        for box in QApplication.topLevelWidgets():
            if isinstance(box, QMessageBox) and box.isVisible():
                roles = {box.buttonRole(button): button for button in box.buttons()}
                wanted = QMessageBox.ButtonRole.AcceptRole if agrees else QMessageBox.ButtonRole.RejectRole
                click(roles.get(wanted, box.buttons()[0]))

    monkeypatch.setattr(QFileDialog, "getOpenFileName", open_file)
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_, **__: ([str(given / "photo.png")] * agrees, ""))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", save_file)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(shoot) if agrees else "")
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("Mine", agrees))
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: True)
    monkeypatch.setattr(QProcess, "startDetached", lambda *_: True)
    (timer := QTimer(interval=20)).timeout.connect(answer)
    timer.start()
    yield timer
    timer.stop()


@pytest.mark.slow
@pytest.mark.parametrize("with_photo", [False, True])
def test_every_control_works(window, shoot, qtbot, caplog, monkeypatch, with_photo):
    workspace, take, waits = window.workspace, Workspace.take, iter(range(PATIENCE // 5))

    def settle():
        QApplication.processEvents()
        for worker in workspace.training.findChildren(Worker):  # whose jobs are long, and have a test of their own
            worker.cancel()
        workers = workspace.workers
        while any(worker.busy for worker in workers) or not workspace.document.idle:
            assert next(waits, None) is not None, "a job does not end"
            qtbot.wait(5)
        workspace.setCurrentIndex(tab)

    # Whatever is opened, the sample included, is the small shoot or nothing.
    monkeypatch.setattr(Workspace, "take", lambda self, _, *rest: with_photo and take(self, [shoot], *rest))
    if not with_photo:
        monkeypatch.setattr(workspace.browser, "resume", lambda shoot: None)
    monkeypatch.setattr(document, "PREVIEW_DELAY_MS", 0)
    workspace.research.panel.side.setValue(32)
    workspace.research.panel.solver.show_settings(QUICK)
    window.take([shoot])
    with Walker(window, qtbot, caplog, settle) as walker:
        for tab in range(workspace.count()):  # noqa: B007  (settle reads it)
            settle()
            walker.operated -= set(window.findChildren(QMenu))  # they act on the tab in front
            for control in controls_in(window):
                if with_photo and control not in walker.operated:
                    workspace.document.edit(RECIPE)
                    settle()
                walker.operate_all([control])
            for themes in window.findChildren(QActionGroup):  # which are slow, and the same on every tab
                themes.setEnabled(False)
        assert (workspace.document.photo is not None) == with_photo
        walker.operate_the_rest()
    assert not walker.faults, "\n".join(walker.faults)


def test_the_walk_reaches_a_broken_button_in_a_dialog_and_a_crash_behind_a_heading(qtbot, caplog):
    def crash():
        yield 1 / 0

    def open_dialog():
        dialog = QDialog(window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        QPushButton("Close", dialog).clicked.connect(dialog.reject)
        QPushButton("Broken", dialog).clicked.connect(lambda: [][0])
        dialog.open()

    qtbot.addWidget(window := QWidget())
    heading, hidden, worker = QCheckBox("Heading", window), QPushButton("Hidden", window), Worker(window)
    hidden.hide()
    heading.toggled.connect(hidden.setVisible)
    hidden.clicked.connect(lambda: worker.submit(crash))
    QPushButton("Open", window).clicked.connect(open_dialog)
    window.show()
    with Walker(window, qtbot, caplog, lambda: qtbot.waitUntil(lambda: not worker.busy, timeout=PATIENCE)) as walker:
        walker.operate_all(controls_in(window))
    worker.close()
    assert [fault.partition("(")[0] for fault in walker.faults] == [
        "QPushButton Hidden: ZeroDivisionError",
        "QPushButton Broken: IndexError",
    ]
