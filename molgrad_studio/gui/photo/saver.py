"""Writes the document's result, restoring it first if need be. A save is never dropped in silence."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.worker import DONE, Worker
from molgrad_studio.photo.pipeline import Restored
from molgrad_studio.runtime.jobs import Job


class Saver(QObject):
    changed = Signal()
    not_saved = Signal(Path)  # a save that was waiting for a run, which has ended early

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document = document
        self.worker = Worker(self)  # its own, so that a new request never cancels a write
        self._awaited: Path | None = None  # where the present run is to be saved
        self._afterwards: Callable[[], object] | None = None
        self.worker.ended.connect(self._ended)
        document.abandoned.connect(self._give_up)

    @property
    def waiting(self) -> bool:
        return self._awaited is not None

    @property
    def saving(self) -> bool:
        return self.waiting or self.worker.busy

    def save(self, path: Path, write: Callable[[Restored], Job[Any]], done: Callable[[Any], object]) -> None:
        def begin() -> None:
            shown, self._awaited = self._document.current, None
            assert shown is not None
            self.worker.submit(partial(write, shown.restored), done)

        if self._document.current is None:
            self._document.restore(begin)
            self._awaited = path
        else:
            begin()
        self.changed.emit()

    def afterwards(self, then: Callable[[], object]) -> None:
        """At once if nothing is being saved, and never if a save fails."""
        if self.saving:
            self._afterwards = then
        else:
            then()

    def discard(self) -> None:
        """The save that waits for a run, as the user has chosen."""
        self._awaited = self._afterwards = None

    def _give_up(self) -> None:
        if (path := self._awaited) is not None:
            self.discard()
            self.not_saved.emit(path)

    def _ended(self, how: str) -> None:
        self.changed.emit()
        if how != DONE or not self.saving:
            then, self._afterwards = self._afterwards, None
            if then is not None and how == DONE:
                then()
