"""What needs the whole window: its menus, its size, closing it, and what one tab does for another."""

import shutil

import pytest
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QAction, QDropEvent
from PySide6.QtWidgets import QApplication, QFileDialog, QToolButton

from molgrad_studio import assets
from molgrad_studio.gui import app, theme
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.places import models_folder
from tests.gui.conftest import PATIENCE
from tests.helpers import SHAKE


def test_closing_during_a_run_ends_it(window, tab, qtbot):
    tab.document.edit(Recipe(SHAKE, settings=Settings(iterations=10**8)))
    with qtbot.waitSignal(tab.worker.progressed, timeout=PATIENCE):
        tab.run()
    with qtbot.waitSignal(tab.worker.ended, timeout=PATIENCE) as ending:
        assert window.close()
    assert ending.args == ["cancelled"]


def test_a_dropped_folder_becomes_the_shoot(window, until, shoot):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(shoot)])
    window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    )
    until(lambda: window.workspace.document.photo)
    entries = window.workspace.browser.shoot.entries
    until(lambda: all(entry.thumbnail for entry in entries))
    assert [entry.thumbnail.height() for entry in entries] == [48, 52, 56]


def test_the_sample_is_one_click_away_and_the_layout_is_remembered(window, until):
    window.welcome.sample.click()
    until(lambda: window.workspace.document.photo)
    window.workspace.photo.show_solver.trigger()
    window.close()
    assert (Preferences().recent()[0].name, Preferences().number("restore/curves")) == ("sample-shaken.jpg", 1)


def test_menus_switch_the_theme_and_copy_diagnostics(window):
    actions = {action.iconText(): action for action in window.findChildren(QAction)}
    for name, colours in (("Light theme", theme.LIGHT), ("Dark theme", theme.DARK)):
        actions[name].trigger()
        assert window.workspace.research.charts.profile.backgroundBrush().color().name() == colours.field
    actions["Copy diagnostics"].trigger()
    assert "Weights studio" in QApplication.clipboard().text()


def test_an_unexpected_error_shows_a_dialog(qapp, user):
    app.report_crash(KeyError, KeyError("odd"), None)
    assert "errors.log" in user.told[0]


def test_no_tab_needs_more_than_a_small_laptops_screen(window, tab):
    for index in range(window.workspace.count()):
        window.workspace.setCurrentIndex(index)
    needed = window.minimumSizeHint()
    assert needed.width() <= 1366
    assert needed.height() <= 700


def test_the_file_choosers_buttons_have_room_for_their_icons(show):
    chooser = show(QFileDialog(options=QFileDialog.Option.DontUseNativeDialog))
    image = chooser.findChild(QToolButton, "newFolderButton").grab().toImage()
    middle = image.rect().center()
    assert len({image.pixel(middle + QPoint(x, y)) for x in range(-4, 4) for y in range(-4, 4)}) > 3


@pytest.mark.slow
def test_the_model_chosen_in_the_library_restores_the_photo(window, tab, until):
    models_folder().mkdir()
    shutil.copy(assets.shipped_models()["plain"], models_folder() / "Mine.safetensors")
    document, library = tab.document, window.workspace.training.library
    document.edit(Recipe(SHAKE, settings=Settings(iterations=2)))
    until(lambda: document.idle)
    before = document.current.restored.result
    library.refresh("Mine")
    library.use.click()
    until(lambda: document.idle)
    after = document.current.restored.result
    assert (before.model, after.model) == ("studio", "Mine")
    assert window.workspace.research.panel.solver.settings.model == "Mine"
    assert abs(after.image - before.image).max() > 0.01
