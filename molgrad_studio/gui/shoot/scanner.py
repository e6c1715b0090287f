"""Reads a shoot's ratings and then scans its photos, in the background. The open photo and those after it go first."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.shoot.entry import ShootPhoto
from molgrad_studio.gui.shoot.model import Shoot
from molgrad_studio.gui.worker import Worker
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot.ratings import rating_of
from molgrad_studio.shoot.scan import Scanned, scan_photo

RATINGS_AT_ONCE = 100


class Scanner(QObject):
    progressed = Signal(str)

    def __init__(self, parent: QObject, shoot: Shoot, document: Document, opening: Worker) -> None:
        super().__init__(parent)
        self._shoot, self._document, self._opening = shoot, document, opening
        self.worker, self._asked = Worker(self), Worker(self)
        self.rests: Callable[[], bool] = lambda: False  # while the user waits for something else
        self._tried: set[ShootPhoto] = set()
        self._stopped = False
        for change in (self.worker.ended, document.worker.ended, shoot.gathered):
            change.connect(self.go_on)
        for worker in (self.worker, opening, document.worker):
            worker.started.connect(self._give_way)
            worker.ended.connect(self._give_way)

    def go_on(self) -> None:
        if self._stopped or self.worker.busy:
            return
        photos, source = list(self._shoot.photos.values()), self._document.source
        if unrated := [photo for photo in photos if photo.rating is None][:RATINGS_AT_ONCE]:
            self.worker.submit(partial(_ratings, [photo.path for photo in unrated]), partial(self._rated, unrated))
            return
        waiting = [photo for photo in photos if photo.scanned is None and photo not in self._tried]
        waiting = waiting if len(photos) > 1 and self._document.previews else []
        self.progressed.emit(f"Scanned {len(photos) - len(waiting)} of {len(photos)}" if waiting else "")
        if waiting and not (self._document.restoring or self.rests()):
            photo = next((photo for photo in waiting if source and photo.path >= source.path), waiting[0])
            self._tried.add(photo)
            self.worker.submit(partial(_scan, photo.path, self._document.device), partial(self._scanned, photo))

    def when_scanned(self, photo: ShootPhoto, then: Callable[[], object]) -> None:
        """Ahead of its turn."""

        def done(scanned: Scanned | None) -> None:
            self._scanned(photo, scanned)
            then()

        if photo.scanned is not None:
            then()
        else:
            self._asked.cancel()
            self._asked.submit(partial(_scan, photo.path, self._document.device), done)

    def stop(self) -> None:
        self._stopped = True

    def _give_way(self) -> None:
        """To a photo or a result that the user is waiting to see."""
        self.worker.set_paused(self._opening.busy or self._document.reopening)

    def _rated(self, photos: list[ShootPhoto], ratings: list[int]) -> None:
        for photo, rating in zip(photos, ratings, strict=True):
            photo.rating = rating if photo.rating is None else photo.rating  # the user may have been quicker
            self._shoot.changed(photo)

    def _scanned(self, photo: ShootPhoto, scanned: Scanned | None) -> None:
        photo.scanned = scanned
        self._shoot.changed(photo)


def _ratings(paths: list[Path]) -> Job[list[int]]:
    ratings = []
    for path in paths:
        yield Progress("Reading", 0)
        ratings.append(rating_of(path))
    return ratings


def _scan(path: Path, device: str) -> Job[Scanned | None]:
    with suppress(MolGradError):  # its thumbnail tells what is wrong with it
        return (yield from scan_photo(path, device))
    return None
