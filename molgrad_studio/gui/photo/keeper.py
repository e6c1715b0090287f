"""Keeps the open photo's edits in its sidecar, without being asked."""

from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot.sidecar import Edits, load_edits, save_edits

DELAY_MS = 300  # a dragged slider is written a few times a second


class Keeper(QObject):
    kept = Signal(Path, object, bool)  # a photo, its edits, and whether more has changed than the blur that was found
    failed = Signal(str)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self._written = Edits()
        self._complained = False
        self.apart: Path | None = None  # a photo whose folder is another program's
        self._timer = QTimer(self, singleShot=True, interval=DELAY_MS)
        self._timer.timeout.connect(self.flush)
        document.edited.connect(self._schedule)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def recall(self, source: Opened) -> tuple[Recipe, str]:
        """The recipe of a photo that is about to be shown, and a sentence if anything is amiss."""
        self.flush()
        try:
            recipe, note = (load_edits(source.path) or Edits()).recipe_for(source.fingerprint)
        except MolGradError as error:
            recipe, note = Recipe(), f"{error} It was left as it is, and the photo starts from the defaults."
        self._written, self._complained = Edits(recipe), False
        return recipe, note

    def flush(self) -> None:
        self._timer.stop()
        source, edits = self._document.source, self._document.edits
        if source is None or (
            edits.recipe == self._written.recipe and edits.recipe.found is self._written.recipe.found
        ):
            return
        try:
            save_edits(source.path, edits, apart=source.path == self.apart)
        except MolGradError as error:
            if not self._complained:
                self.failed.emit(f"The edits of {source.path.name} cannot be kept. {error}")
            self._complained = True
        else:
            before, self._written = self._written, edits
            self.kept.emit(source.path, edits, edits.recipe != before.recipe)

    def let_go(self) -> None:
        """The edits so far need not be kept."""
        self._timer.stop()
        self._written = self._document.edits

    def _schedule(self) -> None:
        if not self.pending:
            self._timer.start()
