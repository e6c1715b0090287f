import threading
from types import SimpleNamespace

import pytest
from PySide6.QtCore import QEvent, QTimer
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio.gui import dialogs, theme
from molgrad_studio.gui.window import MainWindow
from molgrad_studio.gui.worker import Worker
from molgrad_studio.psf.kernels import disk_kernel
from tests.helpers import blurred, sharp

PATIENCE = 120_000  # ms; a limit on a hang, and no test of speed


@pytest.fixture
def user(monkeypatch):
    """Stands in for the dialogs: it notes what it is told, and gives the answer and path set on it."""
    user = SimpleNamespace(told=[], asked=[], answer=None, path=None)
    monkeypatch.setattr(dialogs, "tell", lambda parent, text, problem=True: user.told.append(text))
    monkeypatch.setattr(dialogs, "ask", lambda parent, text, *answers: user.asked.append(text) or user.answer)
    monkeypatch.setattr(dialogs, "ask_name", lambda parent, question: "Small & <soft>")
    for name in ("choose_file", "choose_folder", "choose_destination"):
        monkeypatch.setattr(dialogs, name, lambda *_: user.path)
    return user


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)


@pytest.fixture
def show(qtbot, user):
    """Shows one part of the window by itself, and afterwards ends its threads."""
    parts = []

    def show(part):
        parts.append(part)
        part.resize(1366, 680)
        part.show()
        return part

    theme.apply_theme("dark")
    yield show
    for part in parts:
        for timer in part.findChildren(QTimer):
            timer.stop()
        for worker in part.findChildren(Worker):
            worker.close()
        part.hide()
        part.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def window(qtbot, user, until):
    window = MainWindow()
    window.resize(1366, 740)
    window.show()
    until(lambda: window.workspace)
    yield window
    window.workspace.files.opener.keeper.apart, user.answer = set(), "Do not save"
    window.close()
    until(lambda: not window.isVisible())
    assert not [thread for thread in threading.enumerate() if thread.name == "molgrad-worker"]
    window.deleteLater()
    qtbot.wait(1)


@pytest.fixture
def tab(window, shaken, until):
    """The Restore tab, with a photo open."""
    window.take([shaken])
    until(lambda: window.workspace.document.photo)
    return window.workspace.photo


@pytest.fixture
def shoot(tmp_path):
    """A folder of three small photos, each of another size."""
    (folder := tmp_path / "shoot").mkdir()
    for index in range(3):
        pixels = blurred(sharp(48 + 4 * index, 56, left=500 + 100 * index), disk_kernel(1.5), 0.004)
        mg.write_photo(folder / f"{index}.png", mg.Photo(pixels))
    return folder
