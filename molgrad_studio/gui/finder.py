"""Photos that macOS hands over by "Open With", or by a drop on the Dock. They come as events, not as arguments."""

from pathlib import Path

from PySide6.QtCore import QEvent, QObject, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent

GATHERING_MS = 100  # each file has an event of its own, and together they are one shoot


class FinderEvents(QObject):
    """Listens on the application, which is its parent."""

    opened = Signal(list)

    def __init__(self, app: QObject) -> None:
        super().__init__(app)
        self._paths: list[Path] = []
        self._timer = QTimer(self, singleShot=True, interval=GATHERING_MS)
        self._timer.timeout.connect(self._hand_over)
        app.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QFileOpenEvent) or not event.file():
            return False
        self._paths.append(Path(event.file()))
        self._timer.start()
        return True

    def _hand_over(self) -> None:
        paths, self._paths = self._paths, []
        self.opened.emit(paths)
