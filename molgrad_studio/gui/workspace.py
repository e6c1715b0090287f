"""The tabs and what joins them. Importing this loads torch, so the window does it in the background."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.batch.tab import BatchTab
from molgrad_studio.gui.photo.files import PhotoFiles
from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.gui.photo.tab import PhotoTab
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.preferences_dialog import PreferencesDialog
from molgrad_studio.gui.research.tab import ResearchTab
from molgrad_studio.gui.training.tab import TrainingTab
from molgrad_studio.gui.welcome import Welcome
from molgrad_studio.gui.widgets.controls import button
from molgrad_studio.gui.worker import Worker
from molgrad_studio.runtime.devices import choose_device, limit_threads

Tab: TypeAlias = PhotoTab | BatchTab | ResearchTab | TrainingTab


class Workspace(QTabWidget):
    title_changed = Signal()

    def __init__(self, preferences: Preferences, welcome: Welcome, open_action: QAction) -> None:
        super().__init__()
        self._preferences = preferences
        self.photo = PhotoTab(preferences, open_action)
        self.document = self.photo.document
        self.files = PhotoFiles(self, self.document, preferences)
        self.batch = BatchTab(preferences, self.document)
        self.research = ResearchTab(preferences)
        self.training = TrainingTab(preferences, self.document)
        self._front = QStackedWidget()
        self._front.addWidget(welcome)
        self._front.addWidget(self.photo)
        for page, title in (
            (self._front, "Restore"),
            (self.batch, "Batch"),
            (self.research, "Research"),
            (self.training, "Train"),
        ):
            self.addTab(page, title)
        self.device = button("", self.edit_preferences, "The device that computes. Click to change it.", "flat")
        self.setCornerWidget(self.device)
        self.photo.panel.save.clicked.connect(lambda: self.files.save())
        self.document.opened.connect(self._opened)
        self.document.changed.connect(self.title_changed)
        self.training.library.changed.connect(self.photo.panel.solver.refresh_models)
        self.training.library.changed.connect(self.research.panel.solver.refresh_models)
        self.training.library.used.connect(self._use_model)
        self._apply_preferences()
        for key, toggle in self._toggles().items():
            toggle.setChecked(bool(preferences.number(key)))
        self.photo.splitter.restoreState(preferences.state("restore/splitter"))

    @property
    def tab(self) -> Tab:
        tabs: list[Tab] = [self.photo, self.batch, self.research, self.training]
        return tabs[self.currentIndex()]

    @property
    def workers(self) -> list[Worker]:
        return self.findChildren(Worker)

    def take(self, paths: list[Path]) -> None:
        """One photo opens. Several, or a folder, join the queue."""
        if len(paths) == 1 and not paths[0].is_dir() and self.tab is not self.batch:
            self.files.open(paths[0])
        else:
            self.batch.add(paths)
            self.setCurrentWidget(self.batch)

    def edit_preferences(self) -> None:
        dialog = PreferencesDialog(self, self._preferences)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.changed.connect(self._apply_preferences)
        dialog.open()

    def shut_down(self) -> None:
        for key, toggle in self._toggles().items():
            self._preferences.set(key, toggle.isChecked())
        self._preferences.set("restore/splitter", self.photo.splitter.saveState())
        self.document.close()
        for worker in self.workers:
            worker.cancel()
        for worker in self.workers:
            worker.close()

    def _toggles(self) -> dict[str, QAction]:
        return {"restore/curves": self.photo.show_curves, "restore/split": self.photo.view_bar.split}

    def _opened(self, opened: Opened) -> None:
        self._front.setCurrentWidget(self.photo)
        self.setCurrentWidget(self._front)
        if opened.photo.path is not None:
            self._preferences.remember(opened.photo.path)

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
        limit_threads(self._preferences.number("threads"))
        self.device.setText(f"Device: {str(device).upper()}")
