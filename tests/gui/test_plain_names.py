"""A name is shown as it is written, though Qt and pyqtgraph read HTML, and buttons and menus read & as a key."""

import re
import shutil
import sys
from xml.etree import ElementTree

import pytest
from PySide6 import QtGui
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QTextDocumentFragment
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QGraphicsTextItem,
    QGraphicsView,
    QLabel,
    QMenu,
    QMessageBox,
    QWidget,
)

from molgrad_studio import assets
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.welcome import Welcome
from molgrad_studio.gui.widgets.plots import Plot, Series
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.places import models_folder

MARKUP = "Zq<b>&lt;&c $x^$"
NAME = re.sub("[<>]", "", MARKUP) if sys.platform == "win32" else MARKUP  # where a file cannot have those
tell = dialogs.tell  # the real one


def rendered(text, text_format=Qt.TextFormat.AutoText):
    rich = (
        QtGui.Qt.mightBeRichText(text) if text_format == Qt.TextFormat.AutoText else text_format == text_format.RichText
    )
    return QTextDocumentFragment.fromHtml(text).toPlainText() if rich else text


def texts_of(part):
    """As they are drawn."""
    yield rendered(part.toolTip())
    if isinstance(part, QLabel):
        yield rendered(part.text(), part.textFormat())
    if isinstance(part, QAbstractButton | QAction):
        yield re.sub("&(.)", r"\1", part.text())
    if isinstance(part, QGraphicsView):
        yield from (item.toPlainText() for item in part.items() if isinstance(item, QGraphicsTextItem))
    if isinstance(part, QAbstractItemView):
        model = part.model()
        for cell in (model.index(row, column) for row in range(model.rowCount()) for column in range(8)):
            yield str(cell.data())
            yield rendered(cell.data(Qt.ItemDataRole.ToolTipRole) or "")


def kinds_that_show(name, root):
    """The kinds of part that have the name, after a check that none has it in another form."""
    kinds = set()
    for part in (root, *root.findChildren(QWidget), *root.findChildren(QAction)):
        for text in (text.replace("\N{NO-BREAK SPACE}", " ") for text in texts_of(part) if "Zq" in text):
            assert text.count(name) == text.count("Zq"), part
            kinds.add(type(part).__name__)
    return kinds


def test_the_names_of_photos_folders_models_and_runs_are_plain_text_on_every_tab(window, shaken, until):
    workspace, research = window.workspace, window.workspace.research
    (folder := shaken.parent / NAME).mkdir()
    photo = shaken.rename(folder / f"{NAME}.png")
    models_folder().mkdir()
    shutil.copy(assets.shipped_models()["plain"], models_folder() / f"{NAME}.safetensors")
    workspace.document.previews = False
    window.take([photo])
    until(lambda: workspace.document.photo)
    workspace.training.library.refresh(NAME)
    workspace.training.library.use.click()
    research.panel.side.setValue(32)
    research.open_image(photo)
    until(lambda: not research.worker.busy)
    research.panel.solver.show_settings(Settings(model=NAME))
    research.advance(1)
    until(lambda: research.runs.all and not research.worker.busy)
    for menu in window.findChildren(QMenu):
        menu.aboutToShow.emit()
    tell(window, f"{NAME} cannot be read.")
    kinds = {"Label", "QLabel", "QAction", "Plot", "QTreeWidget", "QListWidget", "ShootTable", "Filmstrip"}
    assert kinds <= kinds_that_show(NAME, window)
    assert NAME in window.windowTitle()
    window.findChild(QMessageBox).close()


def test_a_recent_photos_button_has_its_name_also_where_that_is_cut_short(show, tmp_path):
    names = [NAME, "x" * 27 + "&&&"]
    for name in names:
        (tmp_path / name).touch()
    welcome = show(Welcome([tmp_path / name for name in names], None))
    assert kinds_that_show(NAME, welcome) == {"QPushButton"}
    assert welcome.recent[1].text() == "x" * 27 + "&&"


@pytest.mark.parametrize("part", ["title", "axis", "legend"])
def test_a_plot_and_its_exported_figure_show_a_name_as_it_is(show, tmp_path, part):
    title, axis, legend = (MARKUP if part == name else name for name in ("title", "axis", "legend"))
    plot = show(Plot(title, axis))
    plot.show_series({name: Series([0, 1], [1, 2], "#ff0000") for name in (legend, "other")})
    assert kinds_that_show(MARKUP, plot) == {"Plot"}
    plot.save(tmp_path / "figure.svg")
    assert MARKUP in "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())
