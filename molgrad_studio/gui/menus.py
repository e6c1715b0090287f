"""The menu bar."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QApplication, QMenu

from molgrad_studio import __version__, assets
from molgrad_studio.diagnostics.installation import diagnose
from molgrad_studio.gui import dialogs, theme
from molgrad_studio.gui.manual import Manual
from molgrad_studio.gui.welcome import SAMPLE
from molgrad_studio.gui.widgets.controls import action, plain_caption
from molgrad_studio.gui.workspace import Workspace
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.storage.places import originals_folder

if TYPE_CHECKING:
    from molgrad_studio.gui.window import MainWindow

ABOUT = f"""{dialogs.TITLE} {__version__}, under the MIT licence.

It implements the MoL-Grad method of Shimizu and Yukawa (arXiv 2510.21421), and uses Qt through PySide6 under the LGPL.

The sample is "Picos de Europa" by Aitzol Berasategi (CC BY 4.0), reduced and given a simulated shake."""


def build_menus(window: "MainWindow", workspace: Workspace) -> None:
    bar, photo, files, add = window.menuBar(), workspace.photo, workspace.files, partial(action, window)
    needs_photo = [
        add("&Save as…", files.save, "Ctrl+S"),
        add("E&xport…", partial(workspace.setCurrentWidget, workspace.export), "Ctrl+E"),
        add("&Load recipe…", files.load_recipe),
        add("Save r&ecipe…", files.save_recipe),
    ]
    menu = bar.addMenu("&File")
    folders = [
        add("Open a &folder…", window.browse_folder, "Ctrl+Shift+O"),
        add("Open a folder and its su&bfolders…", lambda: window.browse_folder(recursive=True)),
    ]
    menu.addActions(
        [window.open_action, *folders, add("Open the sa&mple", lambda: window.take([assets.resource(SAMPLE)]))]
    )
    recent = menu.addMenu("Open &recent")
    recent.aboutToShow.connect(partial(_fill_recent, window, recent))
    originals = add("Show replaced ori&ginals", partial(_show_originals, window))
    _add_groups(menu, needs_photo[:2], needs_photo[2:], [originals], [add("&Quit", window.close, "Ctrl+Q")])
    for item in needs_photo:
        item.setEnabled(False)
        workspace.document.opened.connect(lambda _, item=item: item.setEnabled(True))
    browser = workspace.browser
    settings = [
        *photo.shoot_actions.settings,
        add("R&eset to the defaults", lambda: photo.document.edit(Recipe())),
    ]
    preferences = add("&Preferences…", workspace.edit_preferences, "Ctrl+,")
    _add_groups(bar.addMenu("&Edit"), [photo.undo, photo.redo], settings, [preferences])
    ratings = photo.shoot_actions.ratings
    _add_groups(bar.addMenu("R&ating"), ratings[:-2], ratings[-2:])
    steps = [
        add("&Next photo", partial(browser.step, 1), "PgDown Ctrl+Right"),
        add("&Previous photo", partial(browser.step, -1), "PgUp Ctrl+Left"),
    ]
    view = bar.addMenu("&View")
    tabs = [
        add(workspace.tabText(i), partial(workspace.setCurrentIndex, i), f"Alt+{i + 1}")
        for i in range(workspace.count())
    ]
    lasting = [steps, tabs, _theme_actions(window)]
    _fill_view(view, workspace, lasting)
    workspace.currentChanged.connect(lambda: _fill_view(view, workspace, lasting))
    bar.addMenu("&Run").addActions(
        [
            add("&Run", lambda: workspace.tab.run(), "Ctrl+R F5"),
            add("&Pause or resume", lambda: workspace.tab.worker.set_paused(not workspace.tab.worker.paused), "Ctrl+P"),
            add("&Cancel", lambda: workspace.tab.stop(), "Esc"),
        ]
    )
    about = add("&About", lambda: dialogs.tell(window, ABOUT, problem=False))
    manual = add("&Manual", lambda: Manual(window).show(), "F1")
    bar.addMenu("&Help").addActions([manual, add("Copy &diagnostics", lambda: _copy_diagnostics(window)), about])


def _add_groups(menu: QMenu, *groups: list[QAction]) -> None:
    for group in groups:
        menu.addSeparator()
        menu.addActions(group)


def _fill_view(menu: QMenu, workspace: Workspace, lasting: list[list[QAction]]) -> None:
    """Two tabs have a picture, and the shortcuts go to the one in front."""
    for old in menu.actions():
        menu.removeAction(old)
    if workspace.tab is workspace.research:
        _add_groups(menu, workspace.research.view_bar.menu_actions, *lasting)
    else:
        _add_groups(menu, workspace.photo.view_actions, *lasting)
    photo = workspace.photo
    for shortcuts, tabs in (
        ([*photo.view_bar.menu_actions, photo.to_subject, photo.compare], [photo]),
        (workspace.research.view_bar.menu_actions, [workspace.research]),
        (photo.shoot_actions.ratings, [photo, workspace.export]),
    ):
        for shortcut in shortcuts:
            shortcut.setEnabled(workspace.tab in tabs)


def _theme_actions(window: "MainWindow") -> list[QAction]:
    def choose(name: str) -> None:
        window.preferences.set("theme", name)
        theme.apply_theme(name)

    group = QActionGroup(window)
    for name in theme.THEMES:
        item = group.addAction(action(window, f"{name.capitalize()} theme", partial(choose, name)))
        item.setCheckable(True)
        item.setChecked(name == window.preferences.text("theme", theme.THEMES[0]))
    return group.actions()


def _fill_recent(window: "MainWindow", menu: QMenu) -> None:
    menu.clear()
    for path in window.preferences.recent():
        menu.addAction(action(menu, plain_caption(str(path)), partial(window.take, [path])))
    if menu.isEmpty():
        menu.addAction("None yet").setEnabled(False)


def _show_originals(window: "MainWindow") -> None:
    if newest := max(originals_folder().glob("*"), default=None):
        dialogs.show_in_folder(newest)
    else:
        dialogs.tell(window, "Save and return has not replaced any file.", problem=False)


def _copy_diagnostics(window: "MainWindow") -> None:
    text = str(diagnose())
    QApplication.clipboard().setText(text)
    dialogs.tell(window, f"This is now on the clipboard:\n\n{text}", problem=False)
