"""The photos of a shoot, with their thumbnails and states. The filmstrip and the Export tab both show it."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt, QTimer, Signal
from PySide6.QtGui import QImage

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.shoot.entry import AS_GATHERED, EVERYTHING, FILTERS, ORDERS, ShootPhoto, State
from molgrad_studio.gui.widgets.controls import plain_tip
from molgrad_studio.gui.widgets.pictures import to_image
from molgrad_studio.gui.worker import Worker
from molgrad_studio.imaging.thumbnail import thumbnail
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.scan import find_bursts
from molgrad_studio.shoot.sidecar import has_sidecar, load_edits

THUMBNAIL_SIDE = 208
COLUMNS = ("Photo", "Scan", "Stars", "State", "Saved as", "Details")
ARRANGING_MS = 700  # while a scan runs, the list changes no more often
Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class Shoot(QAbstractTableModel):
    """Nothing is read from a photo until a view shows its row, so the size of a folder hardly matters."""

    gathered = Signal()  # photos have joined or left
    arranged = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.photos: dict[Path, ShootPhoto] = {}
        self.entries: list[ShootPhoto] = []  # those that are shown, in their order
        self.filter, self.order = EVERYTHING, AS_GATHERED
        self.held: Path | None = None  # stays in the list whatever the filter, since it is being looked at
        self._rows: dict[Path, int] = {}
        self._wanted: list[ShootPhoto] = []
        self.worker = Worker(self)
        self.worker.ended.connect(self._look_at_next)
        self._arranging = QTimer(self, singleShot=True, interval=ARRANGING_MS)
        self._arranging.timeout.connect(self.arrange)

    @property
    def paths(self) -> list[Path]:
        return list(self.photos)

    def row_of(self, path: Path | None) -> int | None:
        return None if path is None else self._rows.get(path)

    def set_photos(self, photos: list[ShootPhoto]) -> None:
        self.photos = {photo.path: photo for photo in photos}
        self._wanted = [photo for photo in self._wanted if photo.path in self.photos]
        self.arrange()
        self.gathered.emit()

    def add(self, photos: dict[Path, Path]) -> None:
        new = [ShootPhoto(path, within) for path, within in photos.items() if path not in self.photos]
        self.set_photos([*self.photos.values(), *new])

    def arrange(self) -> None:
        """By what is known of the photos now."""
        self._arranging.stop()
        bursts = find_bursts({path: photo.scanned for path, photo in self.photos.items() if photo.scanned})
        for path, photo in self.photos.items():
            photo.burst = bursts.get(path)
        passed = (photo for path, photo in self.photos.items() if path == self.held or FILTERS[self.filter](photo))
        if (entries := sorted(passed, key=ORDERS[self.order])) != self.entries:
            self.beginResetModel()
            self.entries, self._rows = entries, {entry.path: row for row, entry in enumerate(entries)}
            self.endResetModel()
        self.arranged.emit()

    def changed(self, photo: ShootPhoto) -> None:
        if (row := self.row_of(photo.path)) is not None:
            self.dataChanged.emit(self.index(row, 0), self.index(row, len(COLUMNS) - 1))
        if not self._arranging.isActive():
            self._arranging.start()

    def mark(self, path: Path, state: State, details: str = "", output: Path | None = None) -> None:
        if (photo := self.photos.get(path)) is not None:
            photo.state, photo.details, photo.output = state, details, output
            self.changed(photo)

    def mark_doubt(self, path: Path, doubtful: bool) -> None:
        if (photo := self.photos.get(path)) is not None:
            photo.doubtful = doubtful
            self.changed(photo)

    def mark_edited(self, path: Path, edits: Edits) -> None:
        recipe = edits.recipe
        if recipe.only_subjects:
            details = "Only its masks are restored."
        else:
            details = (
                "A blur chosen by hand." if recipe.kernel != AUTO else recipe.found.message if recipe.found else ""
            )
        self.mark(path, State.NEW if recipe == Recipe() else State.EDITED, details)

    def look_again(self, entry: ShootPhoto) -> None:
        """Its state is read from its sidecar once more, when it is next drawn."""
        entry.looked_at = False
        self.mark(entry.path, State.NEW)

    def stop_reading(self) -> None:
        self._wanted.clear()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.entries)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        return COLUMNS[section] if role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: Index, role: int = 0) -> Any:
        entry, roles = self.entries[index.row()], Qt.ItemDataRole
        if role == roles.DisplayRole:
            state = entry.state.word + ": check it" * (entry.doubtful and entry.state is State.SAVED)
            name = str(entry.within / entry.path.name)
            return (name, entry.verdict_in_words, entry.stars, state, entry.saved_as, entry.details)[index.column()]
        if role == roles.ToolTipRole:
            return plain_tip(_described(entry))
        if role == roles.ForegroundRole and (COLUMNS[index.column()] == "State" or entry.state is State.FAILED):
            return entry.state.colour
        return entry if role == roles.UserRole else None

    def want(self, entry: ShootPhoto) -> None:
        """A view is drawing it. The latest to be drawn are read first."""
        if not entry.looked_at:
            entry.looked_at = True
            self._wanted.append(entry)
            self._look_at_next()

    def _look_at_next(self) -> None:
        if self._wanted and not self.worker.busy:
            entry = self._wanted.pop()
            self.worker.submit(partial(_look_at, entry.path), partial(self._seen, entry))

    def _seen(self, entry: ShootPhoto, seen: tuple[QImage | str, Edits | None]) -> None:
        picture, edits = seen
        entry.thumbnail = None if isinstance(picture, str) else picture
        if entry.state is State.NEW and isinstance(picture, str):
            self.mark(entry.path, State.FAILED, picture)
        elif entry.state is State.NEW and edits is not None:
            self.mark_edited(entry.path, edits)
        else:
            self.mark(entry.path, entry.state, entry.details, entry.output)


def _described(photo: ShootPhoto) -> str:
    lines = [str(photo.path), photo.details]
    if photo.scanned:
        found = photo.scanned.triage
        lines.append(
            f"The quick scan says: {found.verdict.value}. Its subject's sharpness is {found.sharpness} of 100."
        )
    if photo.burst:
        lines.append(f"{'The sharpest' if photo.is_sharpest else 'One'} of a burst of {photo.burst.frames}.")
    return "\n".join(filter(None, lines))


def _look_at(path: Path) -> Job[tuple[QImage | str, Edits | None]]:
    """The thumbnail, or why there is none; and the edits."""
    yield Progress("Reading", 0)
    edits = None
    with suppress(MolGradError):  # it is told when the photo is opened
        edits = load_edits(path, identify(path)) if has_sidecar(path) else None
    try:
        return to_image(thumbnail(path, THUMBNAIL_SIDE)), edits
    except MolGradError as error:
        return str(error), edits
