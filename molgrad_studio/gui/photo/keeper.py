"""Keeps the open photo's edits in its sidecar, without being asked."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.errors import MolGradError, WriteError
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot.sidecar import DISPLACED, displaced_edits, has_sidecar, load_edits, save_edits

DELAY_MS = 300  # a dragged slider is written a few times a second
INHERITED = "It has the edits that you made to the same picture elsewhere. Edit > Reset to the defaults drops them."


class Keeper(QObject):
    kept = Signal(Path, object, bool)  # a photo, its edits, and whether more has changed than the blur that was found
    failed = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self._written = Recipe()
        self._complained = False
        self.apart: set[Path] = set()  # photos that another program waits for, in a folder of its own
        self._timer = QTimer(self, singleShot=True, interval=DELAY_MS)
        self._timer.timeout.connect(self.flush)
        document.edited.connect(self._schedule)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def recall(self, source: Opened) -> tuple[Recipe, str]:
        """The recipe of a photo that is about to be shown, and a sentence if anything is amiss."""
        self.flush()
        self._written, self._complained, note = Recipe(), False, ""
        try:
            if own := load_edits(source.path, source.identity):
                self._written = own.recipe
                if not has_sidecar(source.path):  # it has moved, or is a copy. From now on the edits are its own.
                    note = INHERITED if own.recipe != Recipe() else ""
                    save_edits(source.path, source.identity, own.recipe, own, apart=source.path in self.apart)
            elif earlier := displaced_edits(source.path):
                # It may be the same photo, retouched. Only the user can tell.
                same_size = earlier.photo.partition(":")[0] == source.identity.fingerprint.partition(":")[0]
                offered = earlier.recipe if same_size else earlier.recipe.without_places()
                self._document.history_of(source.path, source.identity, offered)
                note = f"{DISPLACED} Undo applies them to this one."
        except WriteError as error:
            note = str(error)
        except MolGradError as error:
            note = f"{error} It was left as it is, and the photo starts from the defaults."
        return self._written, note

    def flush(self, always: bool = False) -> None:
        self._timer.stop()
        source, edits, before = self._document.source, self._document.edits, self._written
        if source is None or ((edits.recipe, edits.recipe.found) == (before, before.found) and not always):
            return
        try:
            stored = save_edits(source.path, source.identity, before, edits, apart=source.path in self.apart)
        except MolGradError as error:
            if not self._complained:
                self.failed.emit(f"The edits of {source.path.name} cannot be kept. {error}")
            self._complained = True
        else:
            self._written = replace(stored.recipe, found=edits.recipe.found)
            self._document.edit(replace(stored.recipe, found=None))  # with what another window has changed
            self.kept.emit(source.path, stored, stored.recipe != before)

    def _schedule(self) -> None:
        if not self.pending:
            self._timer.start()
