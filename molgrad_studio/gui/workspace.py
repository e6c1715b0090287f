"""The tabs and what joins them. Importing this loads torch, so the window does it in the background."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.graphics_card import GraphicsCard
from molgrad_studio.gui.photo.tab import PhotoTab
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.preferences_dialog import PreferencesDialog
from molgrad_studio.gui.research.tab import ResearchTab
from molgrad_studio.gui.shoot.export_tab import ExportTab
from molgrad_studio.gui.training.tab import TrainingTab
from molgrad_studio.gui.welcome import Welcome
from molgrad_studio.gui.widgets.controls import button, explaining, plain_tip
from molgrad_studio.gui.worker import Worker
from molgrad_studio.runtime.devices import choose_device, limit_threads, unused_gpu

Tab: TypeAlias = PhotoTab | ExportTab | ResearchTab | TrainingTab


class Workspace(QTabWidget):
    title_changed = Signal()

    def __init__(self, preferences: Preferences, welcome: Welcome, open_action: QAction) -> None:
        super().__init__()
        self._preferences = preferences
        self.photo = PhotoTab(preferences, open_action)
        self.document = self.photo.document
        self.files, self.browser = self.photo.files, self.photo.browser
        self.export = ExportTab(preferences, self.document, self.files, self.browser, self.photo.shoot_actions)
        self.research = ResearchTab(preferences)
        self.training = TrainingTab(preferences, self.document)
        self.graphics_card = GraphicsCard(self, preferences)
        self._front = QStackedWidget()
        self._front.addWidget(welcome)
        self._front.addWidget(self.photo)
        for page, title in (
            (self._front, "Restore"),
            (self.export, "Export"),
            (self.research, "Research"),
            (self.training, "Train"),
        ):
            self.addTab(page, title)
        self.device = button("", self.edit_preferences, "The device that computes. Click to change it.", "flat")
        self.setCornerWidget(self.device)
        self.export.reviewed.connect(lambda: self.setCurrentWidget(self._front))
        self.document.opened.connect(lambda: self._front.setCurrentWidget(self.photo))
        self.document.changed.connect(self.title_changed)
        self.training.library.changed.connect(self.photo.panel.solver.refresh_models)
        self.training.library.changed.connect(self.research.panel.solver.refresh_models)
        self.training.library.used.connect(self._use_model)
        self._apply_preferences()
        for key, toggle in self._toggles().items():
            toggle.setChecked(bool(preferences.number(key, key == "restore/before-and-after")))
        if self.photo.side_by_side.isChecked():
            self.photo.view_bar.split.setChecked(False)
        self.photo.splitter.restoreState(preferences.state("restore/splitter"))

    @property
    def tab(self) -> Tab:
        tabs: list[Tab] = [self.photo, self.export, self.research, self.training]
        return tabs[self.currentIndex()]

    @property
    def workers(self) -> list[Worker]:
        return self.findChildren(Worker)

    @property
    def idle(self) -> bool:
        """Whether all that was asked for has been done and kept."""
        files = self.files
        busy = files.saver.saving or files.opener.wanted or files.opener.keeper.pending or self.browser.pasting.busy
        return self.document.idle and not busy

    def take(self, paths: list[Path], recursive: bool = False) -> None:
        """Photos and folders open as a shoot. On the Export tab they join the present one."""
        adding = self.tab is self.export
        if not adding:
            self.setCurrentWidget(self._front)
        self.browser.take(paths, recursive, adding)
        if len(paths) == 1 and not adding and not self.files.opener.keeper.apart:
            self._preferences.remember(paths[0].absolute())

    def when_safe_to_close(self, then: Callable[[], object]) -> None:
        if self.export.worker.busy and not dialogs.ask(
            self, "An export is running. It can be continued later.", "Quit"
        ):
            return
        if (waiting := self.files.opener.keeper.apart) and not self.files.saver.saving:
            what = "the photo" if len(waiting) == 1 else f"{len(waiting)} photos"
            question = f"The other program gets {what} back unchanged unless you save."
            first = "Save and return" if self.files.handed_over else "Show the first"
            answer = dialogs.ask(self, question, first, "Return without saving")
            if answer == first:
                show_first = partial(self.browser.show, min(waiting))
                explaining(self, self.files.save_and_return if self.files.handed_over else show_first)
            if answer != "Return without saving":
                return
        self.files.when_safe(lambda: self.browser.after_pasting(then))

    def edit_preferences(self) -> None:
        dialog = PreferencesDialog(self, self._preferences)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.changed.connect(self._apply_preferences)
        dialog.card_wanted.connect(lambda: explaining(self, self.graphics_card.offer))
        dialog.open()

    def shut_down(self) -> None:
        for key, toggle in self._toggles().items():
            self._preferences.set(key, toggle.isChecked())
        self._preferences.set("restore/splitter", self.photo.splitter.saveState())
        self.files.saver.discard()
        self.document.cancel()
        self.files.opener.close()
        self.browser.remember()
        self.browser.shoot.stop_reading()
        self.browser.scanner.stop()
        for worker in self.workers:
            worker.cancel()
        for worker in self.workers:
            worker.close()

    def _toggles(self) -> dict[str, QAction]:
        photo = self.photo
        return {
            "restore/curves": photo.show_solver,
            "restore/before-and-after": photo.view_bar.split,
            "restore/beside": photo.side_by_side,
        }

    def _use_model(self, name: str) -> None:
        recipe = self.document.recipe
        self.document.edit(replace(recipe, settings=replace(recipe.settings, model=name)))
        solver = self.research.panel.solver
        solver.show_settings(replace(solver.settings, model=name))

    def _apply_preferences(self) -> None:
        name = self._preferences.text("device", "auto")
        try:
            device = choose_device(name)[0]
        except MolGradError:
            name, device = "auto", choose_device("auto")[0]
        self.document.device = self.research.device = name
        self.document.previews = bool(self._preferences.number("previews", 1))
        self.browser.scanner.go_on()
        self.export.panel.follow_preferences()
        limit_threads(self._preferences.number("threads"))
        unused = None if name == "cpu" else unused_gpu()
        self.device.setText(f"Device: {str(device).upper()}{' (a GPU is unused)' if unused else ''}")
        self.device.setToolTip(plain_tip(unused or ""))
