"""Saving from the Restore tab: as a new file, or back to the program that handed the photo over."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, WriteError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.gui.photo.opener import Opener
from molgrad_studio.gui.photo.saver import Saver
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.imaging.write import DEFAULT_QUALITY, FORMATS, SUFFIXES, check_destination
from molgrad_studio.photo.recipe import load_recipe, save_recipe
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.export import Export, replacement_for, save_restored
from molgrad_studio.shoot.gathering import output_suffix
from molgrad_studio.shoot.journal import stamp
from molgrad_studio.shoot.sidecar import forget_edits
from molgrad_studio.storage.atomic import write_atomically

RECIPES = "Recipes (*.json);;All files (*)"


def preferred_export(preferences: Preferences) -> Export:
    quality = min(100, max(1, preferences.number("quality", DEFAULT_QUALITY)))
    return Export(quality=quality, keep_location=preferences.keeps_location())


class PhotoFiles(QObject):
    saved = Signal(Path, Path, object)  # the photo, its new file, and what that format could not keep
    returned = Signal()

    def __init__(self, parent: QWidget, document: Document, preferences: Preferences) -> None:
        super().__init__(parent)
        self._parent, self._document, self._preferences = parent, document, preferences
        self.opener, self.saver = Opener(document), Saver(document)
        self.originals: Callable[[], list[Path]] = list  # the other photos of the shoot

    @property
    def handed_over(self) -> bool:
        """Whether the open photo is one that another program waits to get back."""
        source = self._document.source
        return source is not None and source.path == self.opener.keeper.apart

    def when_safe(self, then: Callable[[], object]) -> bool:
        """Do something that would end a save, once that is done or the user has let it go. False if they cancel."""
        if self.saver.waiting:
            question = "The photo is being restored, to be saved. Its edits are kept either way."
            answer = dialogs.ask(self._parent, question, "Finish saving first", "Do not save")
            if answer is None:
                return False
            if answer == "Do not save":
                self.saver.discard()
        self.saver.afterwards(then)
        return True

    def save(self) -> None:
        source = self._document.source
        if source is None or self.opener.wanted is not None:
            return
        folder = Path.home() if source.path.parent == assets.resource("").absolute() else source.path.parent
        suffix = self._preferences.text("save/suffix")
        suggestion = (
            folder / f"{source.path.stem}-restored{suffix if suffix in FORMATS else output_suffix(source.path)}"
        )
        title, originals = "Save the restored photo", [source.path, *self.originals()]
        if path := dialogs.choose_destination(self._parent, title, suggestion, SUFFIXES, originals):
            try:
                if self._document.source is not source or self.opener.wanted:  # the dialog lets other events through
                    raise WriteError(f"Nothing was saved: another photo has taken the place of {source.path.name}.")
                check_destination(path, source.path, overwrite=True)  # now, not after a long run
            except MolGradError as error:
                dialogs.tell(self._parent, str(error))
                return
            own = FORMATS[path.suffix.lower()] == FORMATS[output_suffix(source.path).lower()]
            self._preferences.set("save/suffix", "" if own else path.suffix.lower())
            export = replace(preferred_export(self._preferences), overwrite=True)
            write = partial(save_restored, path=path, export=export)
            self.saver.save(path, write, partial(self.saved.emit, source.path, path))

    def save_and_return(self) -> None:
        source = self._document.source
        if source is None or not self.handed_over or self.saver.saving:
            return
        if source.path.suffix.lower() not in FORMATS:
            raise WriteError(
                f"{source.path.name} cannot be written in its own format. Hand over a TIFF, or use Save as."
            )
        quality = max(DEFAULT_QUALITY, preferred_export(self._preferences).quality)
        encode = partial(replacement_for, path=source.path, quality=quality)
        self.saver.save(source.path, encode, lambda made: self._replace(source, *made))

    def load_recipe(self) -> None:
        if path := dialogs.choose_file(self._parent, "Load a recipe", RECIPES):
            self._document.edit(load_recipe(path))

    def save_recipe(self) -> None:
        if path := dialogs.choose_destination(
            self._parent, "Save the recipe", Path("recipe.json"), {"Recipe": (".json",)}
        ):
            save_recipe(self._document.edits.recipe, path)

    def _replace(self, source: Opened, data: bytes, losses: tuple[str, ...]) -> None:
        doubts = [*losses, *["Another program has changed the file meanwhile."] * (stamp(source.path) != source.stamp)]
        if doubts and not dialogs.ask(
            self._parent, f"{' '.join(doubts)} Replace {source.path.name} even so?", "Replace"
        ):
            return

        def write() -> Job[None]:
            yield Progress("Saving", 0.99)
            write_atomically(source.path, data, even_if_spared=True)

        def done(_: None) -> None:
            self.opener.keeper.let_go()  # the file now has them in its pixels
            forget_edits(source.path)
            self.opener.keeper.apart = None
            self.returned.emit()

        self.saver.worker.submit(write, done)
