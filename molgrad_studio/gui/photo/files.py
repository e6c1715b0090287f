"""Opening and saving from the Restore tab, without ever dropping an unsaved result unasked."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QWidget

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, WriteError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.imaging.write import DEFAULT_QUALITY, check_destination
from molgrad_studio.photo.batch import output_suffix
from molgrad_studio.photo.files import Export
from molgrad_studio.photo.recipe import load_recipe, save_recipe

PHOTO_KINDS = {
    "JPEG": (".jpg", ".jpeg"),
    "PNG": (".png",),
    "TIFF": (".tif", ".tiff"),
    "WebP": (".webp",),
    "JPEG XL": (".jxl",),
}


def preferred_export(preferences: Preferences) -> Export:
    quality = min(100, max(1, preferences.number("quality", DEFAULT_QUALITY)))
    return Export(quality=quality, keep_location=preferences.keeps_location())


class PhotoFiles:
    def __init__(self, parent: QWidget, document: Document, preferences: Preferences) -> None:
        self._parent, self._document, self._preferences = parent, document, preferences

    def open(self, path: Path) -> None:
        self.when_safe(lambda: self._document.open(path))

    def when_safe(self, then: Callable[[], object]) -> None:
        """Do something that drops the result, once it is saved or the user has let it go."""
        document = self._document
        if document.saving and not document.restoring:  # only the writing is left
            document.after_saving(then)
            return
        if document.saving:
            question = "The photo is being restored, and has not been saved yet."
            answer = dialogs.ask(self._parent, question, "Finish saving first", "Discard")
            if answer == "Discard":
                document.cancel(quietly=True)
            if answer:
                document.after_saving(then)
            return
        answer = "Discard"
        if document.unsaved:
            answer = dialogs.ask(self._parent, "The restored photo has not been saved.", "Save…", "Discard") or ""
        if answer == "Discard":
            then()
        elif answer:
            self.save(then)

    def save(self, then: Callable[[], object] | None = None) -> None:
        photo = self._document.photo
        if photo is None or photo.path is None or self._document.opening:
            return
        folder = Path.home() if photo.path.parent == assets.resource("").absolute() else photo.path.parent
        suggestion = folder / f"{photo.path.stem}-restored{output_suffix(photo.path)}"
        if path := dialogs.choose_destination(self._parent, "Save the restored photo", suggestion, PHOTO_KINDS):
            try:
                if self._document.photo is not photo or self._document.opening:  # the dialog lets other events through
                    raise WriteError(f"Nothing was saved: another photo has taken the place of {photo.path.name}.")
                check_destination(path, photo.path, overwrite=True)  # now, not after a long run
            except MolGradError as error:
                dialogs.tell(self._parent, str(error))
            else:
                self._document.save(path, replace(preferred_export(self._preferences), overwrite=True), then)

    def load_recipe(self) -> None:
        if path := dialogs.choose_file(self._parent, "Load a recipe", "Recipes (*.json);;All files (*)"):
            self._document.edit(load_recipe(path))

    def save_recipe(self) -> None:
        if path := dialogs.choose_destination(
            self._parent, "Save the recipe", Path("recipe.json"), {"Recipe": (".json",)}
        ):
            save_recipe(self._document.recipe, path)
