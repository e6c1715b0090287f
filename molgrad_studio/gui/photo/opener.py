"""Opens photos into the document, and gets their neighbours ready meanwhile."""

from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.jobs import Frame, Opened, analysed, open_photo
from molgrad_studio.gui.photo.keeper import Keeper
from molgrad_studio.gui.worker import Worker
from molgrad_studio.photo.cost import PHOTO_BYTES
from molgrad_studio.photo.edits import Edits
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.runtime.memory import available_memory
from molgrad_studio.shoot.sidecar import load_edits
from molgrad_studio.storage.inputs import file_version, sparing

SCOUT_DELAY_MS = 400


class Opener(QObject):
    noted = Signal(str)  # something about the photo's edits
    refused = Signal(Path, str)

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._document, self.keeper = document, Keeper(document)
        # Reading ahead goes on beside a preview. The search for the next photo's blur waits until all else is done.
        self.worker, self._reader, self._scout = Worker(self), Worker(self), Worker(self)
        self.wanted: Path | None = None
        self.ready: dict[Path, Opened] = {}
        self._neighbours: list[Path] = []
        self._sparing = ExitStack()
        self._timer = QTimer(self, singleShot=True, interval=SCOUT_DELAY_MS)
        self._timer.timeout.connect(self._scout_ahead)
        self.worker.failed.connect(self._failed)
        document.worker.started.connect(self._scout.cancel)
        document.worker.progressed.connect(self._read_on)
        document.abandoned.connect(lambda: self._reader.set_paused(False))
        for worker in (document.worker, self._reader):
            worker.ended.connect(lambda: self._timer.start())

    def open(self, path: Path, neighbours: list[Path]) -> None:
        """The latest request wins. A file that cannot be opened leaves the present photo as it is."""
        for worker in (self.worker, self._reader, self._scout, self._document):
            worker.cancel()
        self.wanted, self._neighbours = path, neighbours
        self.ready = {p: o for p, o in self.ready.items() if p in (path, *neighbours) and o.version == file_version(p)}
        if path in self.ready:
            self._take(self.ready[path])
        else:
            self.worker.submit(partial(open_photo, path), self._take)

    def close(self) -> None:
        self.keeper.flush()
        self._timer.stop()
        self._neighbours = []
        self._sparing.close()

    def _take(self, source: Opened) -> None:
        recipe, note = self.keeper.recall(source)
        self._sparing.close()
        self._sparing.enter_context(sparing([source.path]))
        self.ready[source.path], self.wanted = source, None
        self._document.show(source, recipe)
        if note:
            self.noted.emit(note)
        width, height = source.photo.size
        if available_memory() > 2 * PHOTO_BYTES * width * height:
            for path in self._neighbours:
                if path not in self.ready:
                    self._reader.submit(partial(open_photo, path), self._keep)
            self._reader.set_paused(True)  # until a result from the cache is on the screen

    def _read_on(self, progress: Progress) -> None:
        if isinstance(progress, Frame) or not self._document.reopening:
            self._reader.set_paused(False)

    def _keep(self, source: Opened) -> None:
        self.ready[source.path] = source

    def _failed(self, text: str) -> None:
        path, self.wanted = self.wanted, None
        self.refused.emit(path, text)

    def _scout_ahead(self) -> None:
        document = self._document
        source = self.ready.get(self._neighbours[0]) if self._neighbours else None
        if source and document.previews and not (document.worker.busy or self._scout.busy):
            with suppress(MolGradError):  # it is told when the photo is opened
                recipe = (load_edits(source.path, source.identity) or Edits()).recipe
                self._scout.submit(partial(analysed, source, recipe.on(document.device)))
