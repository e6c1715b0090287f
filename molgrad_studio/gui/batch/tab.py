"""A queue of photos, restored into one folder."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtWidgets import QCheckBox, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.files import PHOTO_KINDS, preferred_export
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import Choice, Label, button, explaining, form, plain_tip, row, table
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import Sidebar, arrange
from molgrad_studio.gui.widgets.typed import typed_folder
from molgrad_studio.gui.worker import Worker
from molgrad_studio.photo import batch
from molgrad_studio.photo.recipe import Recipe, load_recipe
from molgrad_studio.runtime.jobs import Job, Notice, Progress

WAITING = "Waiting"
Outcomes: TypeAlias = list[batch.Outcome]


class BatchTab(QWidget):
    def __init__(self, preferences: Preferences, document: Document) -> None:
        super().__init__()
        self._preferences, self._document = preferences, document
        self.worker = Worker(self)
        self.items: dict[Path, QTreeWidgetItem] = {}
        self._loaded = Recipe()
        self._notices: list[str] = []
        self.queue = table("Queue", ["Photo", "State", "Saved as", "Details"])
        self.queue.header().setMinimumSectionSize(130)
        self.queue.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.tools = row(
            button("Add photos…", lambda: self.add(dialogs.choose_files(self, "Add photos", dialogs.PHOTOS))),
            button(
                "Add a folder…", lambda: self.add(list(filter(None, [dialogs.choose_folder(self, "Add a folder")])))
            ),
            None,
            button("Remove", lambda: self._remove(self.queue.selectedItems())),
            button("Clear", lambda: self._remove(list(self.items.values()))),
        )
        self.tools.setContentsMargins(8, 6, 0, 6)
        self.run_bar, self.panel = RunBar(self.worker, "Stop"), Sidebar(preferences, "batch")
        self._build_panel()
        arrange(self, self.panel, (self.tools, 0), (self.queue, 1), (self.run_bar, 0))
        self.run_bar.say("Add photos, or drop them here. A batch that was stopped goes on where it left off.")
        self.worker.started.connect(self._enable)
        self.worker.ended.connect(self._enable)
        self.worker.failed.connect(lambda text: dialogs.tell(self, text))

    def add(self, paths: list[Path]) -> None:
        photos, others = batch.gather(paths)
        for path in photos:
            if path not in self.items:
                self.items[path] = QTreeWidgetItem(self.queue, [path.name, WAITING])
                self.items[path].setToolTip(0, plain_tip(str(path)))
        problems = [outcome.message for outcome in others if outcome.status == batch.FAILED]
        stray = [f"{len(others) - len(problems)} other files were passed over."] * (len(others) > len(problems))
        self.run_bar.say(" ".join([f"{len(self.items)} in the queue.", *stray, *problems]))

    def run(self) -> None:
        if self.worker.busy:
            return
        if not self.items or not self.folder.text().strip():
            raise SettingsError("Add some photos, and choose a folder to save them in.")
        folder = typed_folder(self.folder.text())
        # A brush stroke or an area belongs to the photo it was drawn on.
        present = replace(self._document.recipe, region=None, strokes=())
        recipe = {"auto": Recipe(), "own": present, "file": self._loaded}[self.recipe.currentData()]
        recipe = replace(recipe, settings=replace(recipe.settings, device=self._document.device))
        export = replace(
            preferred_export(self._preferences),
            suffix=self.format.currentData() or None,
            overwrite=self.overwrite.isChecked(),
        )
        self._preferences.set("batch/folder", self.folder.text())
        self.run_bar.say("")
        self._submit(list(self.items), partial(batch.run_batch, folder=folder, recipe=recipe, export=export), [])

    def _submit(self, paths: list[Path], run: Callable[[list[Path]], Job[Outcomes]], earlier: Outcomes) -> None:
        """Photos that are added meanwhile follow, with the same settings."""

        def done(outcomes: Outcomes) -> None:
            self.run_bar.say(batch.tally(earlier + outcomes))
            if late := [path for path in self.items if path not in queued]:
                self._submit(late, run, earlier + outcomes)

        queued = set(self.items)
        self.worker.submit(partial(run, paths), done, self._progressed)

    def stop(self) -> None:
        self.worker.cancel()

    def _build_panel(self) -> None:
        self.recipe = Choice(
            {"auto": "Automatic for each photo", "own": "As in the Restore tab", "file": "From a file…"}
        )
        self.recipe.setAccessibleName("Recipe")
        self.recipe.activated.connect(lambda: explaining(self, self._choose_recipe))
        self.panel.add_section("Recipe", self.recipe)
        self.folder = QLineEdit(self._preferences.text("batch/folder"), placeholderText="A folder")
        self.folder.setAccessibleName("Folder to save in")
        self.format = Choice({"": "Each photo's own"} | {suffixes[0]: name for name, suffixes in PHOTO_KINDS.items()})
        self.overwrite = QCheckBox("Replace files that exist")
        layout = form(section := QWidget())
        layout.addRow(row(self.folder, button("Choose…", self._choose_folder)))
        layout.addRow("Format", self.format)
        layout.addRow(self.overwrite)
        layout.addRow(
            Label("Originals are never replaced. Quality and location data follow Edit > Preferences.", "dim")
        )
        self.panel.add_section("Save in", section)
        self.start = button("Restore all", self.run, role="primary")
        self.panel.footer.addWidget(self.start)

    def _choose_folder(self) -> None:
        self.folder.setText(str(dialogs.choose_folder(self, "Save in") or self.folder.text()))

    def _choose_recipe(self) -> None:
        if self.recipe.currentData() == "file":
            self.recipe.choose("auto")
            if path := dialogs.choose_file(self, "Load a recipe", "Recipes (*.json);;All files (*)"):
                self._loaded = load_recipe(path)
                self.recipe.choose("file")
                self.recipe.setItemText(self.recipe.currentIndex(), path.name)

    def _remove(self, items: list[QTreeWidgetItem]) -> None:
        for path, item in list(self.items.items()):
            if any(item is other for other in items):
                self.queue.takeTopLevelItem(self.queue.indexOfTopLevelItem(self.items.pop(path)))

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, batch.Began):
            self._notices = []
            self.items[progress.source].setText(1, "Restoring")
        elif isinstance(progress, Notice):
            self._notices.append(progress.text)
            if progress.text == batch.DAMAGED_JOURNAL:
                dialogs.tell(self, progress.text, problem=False)
        elif isinstance(progress, batch.Ended):
            outcome, details = progress.outcome, " ".join([*self._notices, progress.outcome.message])
            item = self.items[outcome.source]
            for column, text in enumerate(
                (outcome.status.capitalize(), outcome.output.name if outcome.output else "", details), 1
            ):
                item.setText(column, text)
            item.setToolTip(3, plain_tip(details))

    def _enable(self) -> None:
        for widget in (self.tools, self.panel):
            widget.setEnabled(not self.worker.busy)
        for item in self.items.values():
            if item.text(1) == "Restoring":
                item.setText(1, WAITING)
