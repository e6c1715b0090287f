"""Two frames side by side. The open photo stays open, on the right, so a rating never goes to another unawares."""

from functools import partial

from PySide6.QtCore import QObject

from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.jobs import Opened, open_photo
from molgrad_studio.gui.photo.picture_pane import PicturePane
from molgrad_studio.gui.shoot.browser import Browser
from molgrad_studio.gui.worker import Worker

HOW = (
    "Both frames are as they were shot. The left one stays. The arrow keys change the right one, and ratings go to it."
)


class Comparison(QObject):
    def __init__(self, stage: PicturePane, document: Document, browser: Browser) -> None:
        super().__init__(stage)
        self._stage, self._document, self._browser = stage, document, browser
        self.worker = Worker(self)

    def switch(self, on: bool) -> None:
        """On the left goes the other selected photo, or else the open one itself."""
        self.worker.cancel()
        if not on or (source := self._document.source) is None:
            self._stage.compare_with(None)
            return
        others = [photo.path for photo in self._browser.selected if photo.path != source.path]
        self._browser.select_only_current()
        self._browser.said.emit(HOW)
        self._hold(source)
        if others:
            self.worker.submit(partial(open_photo, others[0]), self._hold)

    def _hold(self, frame: Opened) -> None:
        self._stage.compare_with((frame.picture, frame.path.name))
