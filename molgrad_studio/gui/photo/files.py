"""Saving from the Restore tab: as a new file, or back to the program that handed the photo over."""

from collections.abc import Callable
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
from molgrad_studio.imaging.formats.writable import FORMATS, WRITABLE
from molgrad_studio.imaging.write import check_destination
from molgrad_studio.photo.edits import load_recipe, save_recipe
from molgrad_studio.photo.pipeline import Restored
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.export import Export, Rendered, render
from molgrad_studio.shoot.gathering import output_suffix
from molgrad_studio.shoot.originals import is_temporary, mark_as_result, replace_original
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.storage.places import originals_folder

RECIPES = "Recipes (*.json);;All files (*)"
REPLACE, SAVE_A_COPY = "Replace", "Save a copy…"


def preferred_export(preferences: Preferences) -> Export:
    return Export(quality=preferences.quality(), keep_location=preferences.keeps_location())


def save_restored(restored: Restored, source: Opened, path: Path, export: Export) -> Job[tuple[str, ...]]:
    """Returns what the new file lacks."""
    rendered = yield from render(restored, path, export)
    check_destination(path, source.path, overwrite=True)
    rendered.write(path)
    mark_as_result(path, source.identity)
    return rendered.losses


class PhotoFiles(QObject):
    saved = Signal(Path, Path, object)  # the photo, its new file, and what that file lacks
    returned = Signal(Path)
    declined = Signal()  # to replace the file

    def __init__(self, parent: QWidget, document: Document, preferences: Preferences) -> None:
        super().__init__(parent)
        self._parent, self._document, self._preferences = parent, document, preferences
        self.opener, self.saver = Opener(document), Saver(document)
        self.originals: Callable[[], list[Path]] = list  # the other photos of the shoot

    @property
    def handed_over(self) -> bool:
        """Whether the open photo is one that another program waits to get back."""
        source = self._document.source
        return source is not None and source.path in self.opener.keeper.apart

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
        fleeting = source.path.parent == assets.resource("").absolute() or (
            self.handed_over and is_temporary(source.path)
        )
        folder = Path.home() if fleeting else source.path.parent
        suffix = self._preferences.text("save/suffix")
        suggestion = folder / f"{source.path.stem}-restored{output_suffix(source.path, suffix * (suffix in FORMATS))}"
        title, originals = "Save the restored photo", [source.path, *self.originals()]
        kinds = {kind: entry.suffixes for kind, entry in WRITABLE.items() if kind != "DNG" or source.photo.raw}
        if path := dialogs.choose_destination(self._parent, title, suggestion, kinds, originals):
            try:
                if self._document.source is not source or self.opener.wanted:  # the dialog lets other events through
                    raise WriteError(f"Nothing was saved: another photo has taken the place of {source.path.name}.")
                check_destination(path, source.path, overwrite=True)  # now, not after a long run
            except MolGradError as error:
                dialogs.tell(self._parent, str(error))
                return
            own = FORMATS[path.suffix.lower()] == FORMATS[output_suffix(source.path).lower()]
            self._preferences.set("save/suffix", "" if own else path.suffix.lower())
            write = partial(save_restored, source=source, path=path, export=preferred_export(self._preferences))
            self.saver.save(path, write, partial(self.saved.emit, source.path, path))

    def save_and_return(self) -> None:
        source = self._document.source
        if source is None or not self.handed_over or self.saver.saving:
            return
        if source.path.suffix.lower() not in FORMATS or source.photo.raw is not None:
            raise WriteError(
                f"{source.path.name} cannot be written in its own format. Hand over a TIFF, or use Save as."
            )
        self.opener.keeper.flush(always=True)  # which ties them to this picture, and not to the one that replaces it
        encode = partial(render, output=source.path, export=Export())
        self.saver.save(source.path, encode, partial(self._replace, source))

    def load_recipe(self) -> None:
        if (path := dialogs.choose_file(self._parent, "Load a recipe", RECIPES)) and (source := self._document.source):
            edits = load_recipe(path)
            recipe = edits.for_picture(source.identity).recipe
            own = edits.belong_to(source.identity)
            self._document.edit(recipe if own else self._document.recipe.with_settings_of(recipe))

    def save_recipe(self) -> None:
        if path := dialogs.choose_destination(
            self._parent, "Save the recipe", Path("recipe.json"), {"Recipe": (".json",)}
        ):
            save_recipe(self._document.edits, path)

    def _replace(self, source: Opened, rendered: Rendered) -> None:
        """Some programs hand over a copy, and some the only original. Nothing tells which, so it always asks."""
        name, answers = source.path.name, [REPLACE, SAVE_A_COPY]
        question = [f"Replace {name} by the result? A copy of it as it is now will be kept in {originals_folder()}."]
        if rendered.losses:
            question.append(f"The result lacks something that {name} still has. {' '.join(rendered.losses)}")
        if file_version(source.path)[:3] != source.version[:3]:  # without ctime, which an indexer may touch
            question.append("Another program has changed the file meanwhile.")
        if not self._preferences.keeps_location():
            question.append("It goes back to your own library with its location data. A copy would leave that out.")
        if is_temporary(source.path):
            question.append("It is a temporary file. RawTherapee never reads those back: from there, save a copy.")
        answer = dialogs.ask(self._parent, "\n\n".join(question), *(answers if len(question) == 1 else answers[::-1]))

        def write() -> Job[None]:
            yield Progress("Saving", 0.99)
            replace_original(source.path, source.identity, rendered.data)

        def done(_: None) -> None:
            self.opener.keeper.flush()
            self.opener.keeper.apart.discard(source.path)
            self.returned.emit(source.path)

        if answer == REPLACE:
            self.saver.worker.submit(write, done)
            return
        self.declined.emit()
        if answer == SAVE_A_COPY:
            self.save()
