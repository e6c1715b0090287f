"""Going through a shoot: which photo is open, which are selected, and passing settings between them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, QObject, QTimer, Signal

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, PhotoError, SettingsError
from molgrad_studio.estimation.grade import Grade
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.files import PhotoFiles
from molgrad_studio.gui.photo.jobs import Shown
from molgrad_studio.gui.shoot.entry import AS_GATHERED, EVERYTHING, ShootPhoto, State
from molgrad_studio.gui.shoot.model import Shoot
from molgrad_studio.gui.shoot.remembered import RememberedShoot, remember_shoot
from molgrad_studio.gui.shoot.scanner import Scanner
from molgrad_studio.gui.worker import Worker
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.gathering import gather
from molgrad_studio.shoot.ratings import rating_of, write_rating
from molgrad_studio.shoot.sidecar import load_edits, save_edits

WITH_BLUR = ", with a blur chosen by hand that suits only photos blurred in the same way,"
_FLAGS = QItemSelectionModel.SelectionFlag


class Browser(QObject):
    said = Signal(str)
    rated = Signal()
    refused = Signal(str)  # why a photo could not be opened

    def __init__(self, parent: QObject, document: Document, files: PhotoFiles) -> None:
        super().__init__(parent)
        self._document, self._files = document, files
        self.shoot = Shoot(self)
        self.selection, self.scanner = (
            QItemSelectionModel(self.shoot),
            Scanner(self, self.shoot, document, files.opener.worker),
        )
        self._was_selected: list[ShootPhoto] = []
        self.shoot.modelAboutToBeReset.connect(self._note_selection)
        self.shoot.arranged.connect(self._select_again)
        document.finished.connect(self._graded)
        self.earlier_ratings: list[dict[ShootPhoto, int]] = []  # what each rating since the last edit replaced
        document.edited.connect(self.earlier_ratings.clear)
        self.copied: Recipe | None = None
        self.pasting = Worker(self)  # a photo must be read, to tell which picture its edits are for
        self._following = False
        self._remembering = QTimer(self, singleShot=True, interval=500)
        self._remembering.timeout.connect(self.remember)
        self.selection.currentRowChanged.connect(self._picked)
        for change in (document.opened, self.shoot.dataChanged):
            change.connect(self._remember_soon)
        files.originals = lambda: self.shoot.paths
        files.opener.keeper.kept.connect(self._kept)
        files.opener.refused.connect(self._refused)
        files.saved.connect(lambda path, output, notes: self.shoot.mark(path, State.SAVED, " ".join(notes), output))

    @property
    def current(self) -> Path | None:
        """The photo that is open, or is being opened."""
        source = self._document.source
        return self._files.opener.wanted or (source.path if source else None)

    @property
    def selected(self) -> list[ShootPhoto]:
        return [self.shoot.entries[row] for row in sorted({index.row() for index in self.selection.selectedIndexes()})]

    @property
    def targets(self) -> list[ShootPhoto]:
        """What a command acts on: the selected photos, or else the open one."""
        return self.selected or [photo for photo in self.shoot.photos.values() if photo.path == self.current]

    def arrange(self, shown: str, order: str) -> None:
        self.shoot.filter, self.shoot.order, self.shoot.held = shown, order, None
        self.shoot.arrange()
        if self.shoot.entries and self.shoot.row_of(self.current) is None:
            self.show(self.shoot.entries[0].path)

    def rate(self, rating: int, photos: list[ShootPhoto] | None = None) -> None:
        photos = self.targets if photos is None else photos
        self.earlier_ratings.append({photo: _known_rating(photo) for photo in photos})
        self._set_ratings(dict.fromkeys(photos, rating))

    def undo_rating(self) -> None:
        earlier = self.earlier_ratings.pop()
        self._set_ratings(earlier)
        self.said.emit(f"The rating of {', '.join(photo.path.name for photo in list(earlier)[:3])} was undone.")

    def _set_ratings(self, ratings: dict[ShootPhoto, int]) -> None:
        for photo, rating in ratings.items():
            if photo.path.parent != assets.resource("").absolute():
                write_rating(photo.path, rating)
            photo.rating = rating
            self.shoot.changed(photo)
        self.rated.emit()

    def select_only_current(self) -> None:
        self.selection.select(self.selection.currentIndex(), _FLAGS.ClearAndSelect | _FLAGS.Rows)

    def mark_returned(self, path: Path) -> None:
        self.shoot.mark(path, State.SAVED, "Replaced, for the other program.", path)

    def take_rejection_back(self) -> None:
        self.rate(0, [photo for photo in self.targets if photo.is_rejected])

    def take(self, paths: list[Path], recursive: bool = False, adding: bool = False) -> None:
        """Photos and folders become the shoot, or with `adding` join it. One of its own photos is just shown."""
        gathered = gather([path.absolute() for path in paths], recursive)
        if gathered.problems or not gathered.photos:
            empty = f"There are no photos in {', '.join(map(str, paths))}."
            hint = "" if recursive else " For its subfolders, use File > Open a folder and its subfolders."
            self.refused.emit(" ".join(gathered.problems.values()) or empty + hint)
        if not gathered.photos:
            return
        if len(paths) == 1 and paths[0].absolute() in self.shoot.photos:
            self.show(paths[0].absolute())
        elif adding and self.current is not None:
            self.shoot.add(gathered.photos)
            self._remember_soon()
        else:
            self._files.when_safe(partial(self._begin, RememberedShoot(gathered.photos)))

    def resume(self, shoot: RememberedShoot) -> None:
        photos = {path: within for path, within in shoot.photos.items() if path.exists()}
        if not photos:
            raise PhotoError("The photos of the last shoot are no longer where they were.")
        self._files.when_safe(partial(self._begin, replace(shoot, photos=photos)))

    def show(self, path: Path) -> None:
        if not self._files.when_safe(partial(self._open, path)) or self._files.saver.saving:
            self._follow(self.current)

    def step(self, by: int) -> None:
        row, entries = self.selection.currentIndex().row(), self.shoot.entries
        if 0 <= (row := row + by if row >= 0 else 0) < len(entries):
            self.show(entries[row].path)

    def remove_selected(self) -> None:
        """From the shoot. The files stay."""
        leaving = set(self.selected)
        self.shoot.set_photos([photo for photo in self.shoot.photos.values() if photo not in leaving])
        self._remember_soon()

    def copy(self) -> None:
        self.copied = self._document.recipe.without_places()
        self.said.emit("The settings were copied, without masks. Select photos, and paste.")

    def paste(self, recipe: Recipe | None = None) -> None:
        """To the selected photos. Each keeps what was drawn on it, and its own blur unless the recipe gives one."""
        if (recipe := recipe or self.copied) is None:
            raise SettingsError("Copy a photo's settings first.")
        source, problems = self._document.source, list[str]()
        paths = [entry.path for entry in self.selected] or ([source.path] if source else [])
        for path in paths:
            if source is not None and path == source.path:
                self._document.edit(_pasted(recipe, self._document.recipe))
            else:
                self.pasting.submit(partial(_identified, path), partial(self._paste_to, path, recipe, problems))
        self.said.emit("Pasting the settings…")
        told = f"The settings{'' if recipe.kernel == AUTO else WITH_BLUR} were pasted to {{}} of the photos."
        self.after_pasting(lambda: self.said.emit(" ".join([told.format(len(paths) - len(problems)), *problems])))

    def after_pasting(self, then: Callable[[], object]) -> None:
        if self.pasting.busy:
            self.pasting.submit(_no_work, lambda _: then())
        else:
            then()

    def remember(self) -> None:
        if len(photos := self.shoot.photos.values()) > 1:
            saved = {photo.path: photo.output for photo in photos if photo.output}
            doubtful = tuple(photo.path for photo in photos if photo.doubtful)
            details = {photo.path: photo.details for photo in photos if photo.output}
            unchanged = tuple(photo.path for photo in photos if photo.state is State.UNCHANGED)
            within = {photo.path: photo.within for photo in photos}
            remember_shoot(RememberedShoot(within, self.current, saved, doubtful, details, unchanged))

    def _paste_to(self, path: Path, recipe: Recipe, problems: list[str], identity: Identity | MolGradError) -> None:
        if self._document.source is not None and self._document.source.path == path:  # opened meanwhile
            self._document.edit(_pasted(recipe, self._document.recipe))
            return
        try:
            if isinstance(identity, MolGradError):
                raise identity
            own = (load_edits(path, identity) or Edits()).recipe
            pasted = save_edits(path, identity, own, Edits(_pasted(recipe, own)))
        except MolGradError as error:
            problems.append(str(error))
            self.shoot.mark(path, State.FAILED, str(error))
        else:
            for step in (own, pasted.recipe):  # so that it can be undone there
                self._document.history_of(path, identity, step)
            self.shoot.mark_edited(path, pasted)

    def _remember_soon(self) -> None:
        if not self._remembering.isActive():
            self._remembering.start()

    def _begin(self, shoot: RememberedShoot) -> None:
        self.remember()
        self.earlier_ratings.clear()
        self.shoot.filter, self.shoot.order, doubtful = EVERYTHING, AS_GATHERED, set(shoot.doubtful)
        self.shoot.set_photos([ShootPhoto(p, within, doubtful=p in doubtful) for p, within in shoot.photos.items()])
        for path, output in shoot.saved.items():
            if output.exists():
                state = State.UNCHANGED if path in shoot.unchanged else State.SAVED
                self.shoot.mark(path, state, shoot.details.get(path, ""), output)
        self._open(shoot.current if shoot.current and shoot.current in shoot.photos else next(iter(shoot.photos)))

    def _kept(self, path: Path, edits: Edits, edited: bool) -> None:
        """A blur that was merely found does not outdate what was saved."""
        if edited or (
            path in self.shoot.photos and self.shoot.photos[path].state not in (State.SAVED, State.UNCHANGED)
        ):
            self.shoot.mark_edited(path, edits)

    def _graded(self, shown: Shown) -> None:
        if shown.whole and self._document.source and (shown.restored.grade or not shown.is_refinished):
            self.shoot.mark_doubt(self._document.source.path, shown.restored.grade is Grade.DOUBTFUL)

    def _note_selection(self) -> None:
        self._was_selected = self.selected

    def _select_again(self) -> None:
        """A new arrangement has no selection, and no current photo."""
        rows, self._was_selected = [self.shoot.row_of(photo.path) for photo in self._was_selected], []
        if not self.selection.currentIndex().isValid():
            self._follow(self.current)
        selection = QItemSelection()
        for index in (self.shoot.index(row, 0) for row in rows if row is not None):
            selection.select(index, index)
        if not selection.isEmpty():
            self.selection.select(selection, _FLAGS.ClearAndSelect | _FLAGS.Rows)

    def _open(self, path: Path) -> None:
        self.shoot.held = path
        row, entries = self.shoot.row_of(path), self.shoot.entries
        near = [] if row is None else [entries[at].path for at in (row + 1, row - 1) if 0 <= at < len(entries)]
        self._follow(path)
        self._files.opener.open(path, near)

    def _follow(self, path: Path | None) -> None:
        row = self.shoot.row_of(path)
        if row is not None and row != self.selection.currentIndex().row():
            self._following = True
            self.selection.setCurrentIndex(self.shoot.index(row, 0), _FLAGS.ClearAndSelect | _FLAGS.Rows)
            self._following = False

    def _picked(self, index: QModelIndex) -> None:
        if index.isValid() and not self._following and (path := self.shoot.entries[index.row()].path) != self.current:
            self.show(path)

    def _refused(self, path: Path, text: str) -> None:
        self.shoot.mark(path, State.FAILED, text)
        self.refused.emit(text)


def _known_rating(photo: ShootPhoto) -> int:
    return rating_of(photo.path) if photo.rating is None else photo.rating


def _identified(path: Path) -> Job[Identity | MolGradError]:
    yield Progress("Reading", 0)
    try:
        return identify(path)
    except MolGradError as error:
        return error


def _no_work() -> Job[None]:
    yield Progress("Reading", 1)


def _pasted(settings: Recipe, own: Recipe) -> Recipe:
    pasted = own.with_settings_of(settings)
    return replace(pasted, kernel=own.kernel, protect=own.protect) if settings.kernel == AUTO else pasted
