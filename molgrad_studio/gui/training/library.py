"""The list of models: use, import, export, delete."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QListWidget, QVBoxLayout, QWidget

from molgrad_studio.gui import dialogs
from molgrad_studio.gui.widgets.controls import Label, button, row
from molgrad_studio.gui.worker import Worker
from molgrad_studio.priors import library
from molgrad_studio.priors.model import Model
from molgrad_studio.training.importing import add_model


class LibraryPanel(QWidget):
    changed = Signal()
    used = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.worker = Worker(self)
        self.worker.failed.connect(lambda text: dialogs.tell(self, text))
        self.worker.ended.connect(self._select)
        self._entries: list[library.LibraryModel] = []
        self.names, self.card = QListWidget(), Label()
        self.names.setAccessibleName("Models")
        self.names.setFixedSize(230, 7 * self.fontMetrics().height())
        self.names.currentRowChanged.connect(self._select)
        self.use, self.delete = button("Use this model", self._use), button("Delete", self._delete)
        self.add, self.export = button("Import…", self._import), button("Export…", self._export)
        column = QVBoxLayout()
        column.addWidget(Label("Library", "heading"))
        column.addWidget(self.card, 1)
        column.addWidget(row(self.use, None, self.add, self.export, self.delete))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 8, 0, 0)
        layout.addWidget(self.names)
        layout.addLayout(column, 1)

    def refresh(self, selected: str = "") -> None:
        self._entries = library.list_models()
        self.names.clear()
        self.names.addItems([entry.name + " (shipped)" * entry.shipped for entry in self._entries])
        self.names.setCurrentRow(next((i for i, entry in enumerate(self._entries) if entry.name == selected), 0))
        self.changed.emit()

    def added(self, model: Model) -> None:
        self.refresh(model.name)

    @property
    def _entry(self) -> library.LibraryModel:
        return self._entries[self.names.currentRow()]

    def _select(self) -> None:
        if self.names.currentRow() >= 0:
            self.card.say(self._entry.description)
            self.delete.setEnabled(not self._entry.shipped)

    def _use(self) -> None:
        self.used.emit(self._entry.name)
        self.card.say(f"The Restore and Research tabs now use {self._entry.name}. {self._entry.description}")

    def _import(self) -> None:
        if path := dialogs.choose_file(self, "Import a model", "Weights (*.safetensors *.pth *.pt);;All files (*)"):
            self.card.say(f"Checking {path.name}…")
            self.worker.submit(partial(add_model, path, library.free_name(path.stem)), self.added)

    def _export(self) -> None:
        name = self._entry.name
        if path := dialogs.choose_destination(
            self, "Export the model", Path(f"{name}.safetensors"), {"Weights": (".safetensors",)}
        ):
            library.export_model(name, path, overwrite=True)

    def _delete(self) -> None:
        if dialogs.ask(self, f"Delete the model {self._entry.name} for good?", "Delete"):
            library.delete_model(self._entry.name)
            self.refresh()
