import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QAction
from PySide6.QtTest import QTest

from molgrad_studio.gui.photo.tab import PhotoTab
from molgrad_studio.gui.preferences import Preferences

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def empty_tab(show):
    """The Restore tab without its window."""
    tab = show(PhotoTab(Preferences(), QAction()))
    yield tab
    tab.files.opener.close()


@pytest.fixture
def tab(empty_tab, shaken, until):
    empty_tab.browser.take([shaken])
    until(lambda: empty_tab.document.photo)
    return empty_tab


def drag(view, *points):
    places = [view.transform().map(QPointF(*point)).toPoint() for point in points]
    QTest.mousePress(view, LEFT, pos=places[0])
    QTest.mouseMove(view, places[-1])
    QTest.mouseRelease(view, LEFT, pos=places[-1])
