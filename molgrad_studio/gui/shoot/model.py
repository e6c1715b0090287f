"""The photos of a shoot, with their thumbnails and states. The filmstrip and the Export tab both show it."""

from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QImage

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.controls import plain_tip
from molgrad_studio.gui.widgets.pictures import to_image
from molgrad_studio.gui.worker import Worker
from molgrad_studio.imaging.thumbnail import thumbnail
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.sidecar import has_sidecar, load_edits

THUMBNAIL_SIDE = 208
COLUMNS = ("Photo", "State", "Saved as", "Details")
Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class State(Enum):
    """Each with its word, and the theme's name for its colour."""

    NEW = "", "dim"
    SEEN = "Automatic", "dim"
    EDITED = "Edited", "accent"
    WORKING = "Restoring…", "warn"
    SAVED = "Saved", "good"
    SKIPPED = "Skipped", "warn"
    FAILED = "Failed", "bad"

    @property
    def word(self) -> str:
        return self.value[0]

    @property
    def colour(self) -> QColor:
        return QColor(getattr(theme.colours(), self.value[1]))


@dataclass(eq=False, slots=True)
class ShootPhoto:
    path: Path
    within: Path  # its folder, relative to the one that was opened
    state: State = State.NEW
    details: str = ""
    output: Path | None = None
    thumbnail: QImage | None = None
    looked_at: bool = False  # whether its thumbnail and sidecar have been asked for

    @property
    def saved_as(self) -> str:
        """With its folder if that is another, lest it seem that the original was replaced."""
        if self.output is None:
            return ""
        beside = self.output.parent == self.path.parent
        return self.output.name if beside else str(Path(self.output.parent.name, self.output.name))


class Shoot(QAbstractTableModel):
    """Nothing is read from a photo until a view shows its row, so the size of a folder hardly matters."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entries: list[ShootPhoto] = []
        self._rows: dict[Path, int] = {}
        self._wanted: list[ShootPhoto] = []
        self.worker = Worker(self)
        self.worker.ended.connect(self._look_at_next)

    @property
    def paths(self) -> list[Path]:
        return list(self._rows)

    def row_of(self, path: Path | None) -> int | None:
        return None if path is None else self._rows.get(path)

    def set_entries(self, entries: list[ShootPhoto]) -> None:
        self.beginResetModel()
        self.entries, self._rows = entries, {entry.path: row for row, entry in enumerate(entries)}
        self._wanted = [entry for entry in self._wanted if entry.path in self._rows]
        self.endResetModel()

    def add(self, photos: dict[Path, Path]) -> None:
        if new := [ShootPhoto(path, within) for path, within in photos.items() if path not in self._rows]:
            self.beginInsertRows(_ROOT, len(self.entries), len(self.entries) + len(new) - 1)
            self._rows |= {entry.path: row for row, entry in enumerate(new, len(self.entries))}
            self.entries += new
            self.endInsertRows()

    def mark(self, path: Path, state: State, details: str = "", output: Path | None = None) -> None:
        if (row := self.row_of(path)) is not None:
            entry = self.entries[row]
            entry.state, entry.details, entry.output = state, details, output
            self.dataChanged.emit(self.index(row, 0), self.index(row, len(COLUMNS) - 1))

    def mark_edited(self, path: Path, edits: Edits) -> None:
        recipe = edits.recipe
        if recipe.only_subjects:
            details = "Only its masks are restored."
        else:
            details = (
                "A blur chosen by hand." if recipe.kernel != AUTO else recipe.found.message if recipe.found else ""
            )
        self.mark(path, State.SEEN if recipe == Recipe() else State.EDITED, details)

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
            return (str(entry.within / entry.path.name), entry.state.word, entry.saved_as, entry.details)[
                index.column()
            ]
        if role == roles.ToolTipRole:
            return plain_tip(f"{entry.path}. {entry.details}")
        if role == roles.ForegroundRole and (index.column() == 1 or entry.state is State.FAILED):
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
