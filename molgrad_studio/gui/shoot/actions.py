"""What can be done to the photos of a shoot, by a key or from the right-click menu. The keys are Lightroom's."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QAbstractScrollArea, QMenu, QWidget

from molgrad_studio.gui import dialogs
from molgrad_studio.gui.shoot.browser import Browser
from molgrad_studio.gui.widgets.controls import action
from molgrad_studio.imaging.metadata.marks import REJECTED


class ShootActions:
    def __init__(self, owner: QWidget, browser: Browser) -> None:
        self._browser, add = browser, partial(action, owner)
        self.ratings = [
            *(add("★" * stars or "No stars", partial(browser.rate, stars), str(stars)) for stars in range(6)),
            add("Reject", partial(browser.rate, REJECTED), "X"),
            add("Take the rejection back", browser.take_rejection_back, "U"),
        ]
        self.settings = [
            add("&Copy settings", browser.copy, "Ctrl+Shift+C"),
            add("Paste &settings", browser.paste, "Ctrl+Shift+V"),
        ]
        self.files = [add("Show in folder", self.show_in_folder), add("Remove from the shoot", browser.remove_selected)]

    def offer_on(self, widget: QWidget, *first: QAction) -> None:
        """As its right-click menu."""
        menu = QMenu(widget)
        menu.addActions(list(first))
        menu.addMenu("Rating").addActions(self.ratings)
        for group in (self.settings, self.files):
            menu.addSeparator()
            menu.addActions(group)
        surface = widget.viewport() if isinstance(widget, QAbstractScrollArea) else widget

        def show(at: QPoint) -> None:
            menu.popup(surface.mapToGlobal(at))

        widget.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        widget.customContextMenuRequested.connect(show)

    def show_in_folder(self) -> None:
        for entry in self._browser.targets[:1]:
            dialogs.show_in_folder(entry.output or entry.path)
