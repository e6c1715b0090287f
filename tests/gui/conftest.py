import threading
from types import SimpleNamespace

import pytest

from molgrad_studio.gui import dialogs
from molgrad_studio.gui.window import MainWindow

PATIENCE = 120_000  # ms; a limit on a hang, and no test of speed


@pytest.fixture
def user(monkeypatch):
    """Stands in for the dialogs: it notes what it is told, and gives the answer and path set on it."""
    user = SimpleNamespace(told=[], asked=[], answer="Discard", path=None)
    monkeypatch.setattr(dialogs, "tell", lambda parent, text, problem=True: user.told.append(text))
    monkeypatch.setattr(dialogs, "ask", lambda parent, text, *answers: user.asked.append(text) or user.answer)
    for name in ("choose_file", "choose_folder", "choose_destination"):
        monkeypatch.setattr(dialogs, name, lambda *_: user.path)
    return user


@pytest.fixture
def until(qtbot):
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)


@pytest.fixture
def window(qtbot, user, until):
    window = MainWindow()
    window.resize(1366, 740)
    window.show()
    until(lambda: window.workspace)
    yield window
    user.answer = "Discard"
    window.close()
    assert not [thread for thread in threading.enumerate() if thread.name == "molgrad-worker"]
    window.deleteLater()
    qtbot.wait(1)


@pytest.fixture
def tab(window, shaken, until):
    """The Restore tab, with a photo open."""
    window.take([shaken])
    until(lambda: window.workspace.document.photo)
    return window.workspace.photo
