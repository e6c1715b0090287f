"""The main window. It shows at once, and takes on its tabs when torch has loaded."""

import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QMainWindow

from molgrad_studio import assets
from molgrad_studio.gui import dialogs, theme
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.shoot.remembered import last_shoot
from molgrad_studio.gui.welcome import Welcome
from molgrad_studio.gui.widgets.controls import action, explaining
from molgrad_studio.gui.worker import Worker
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.runtime.memory import stop_collecting_imports

if TYPE_CHECKING:
    from molgrad_studio.gui.workspace import Workspace


class MainWindow(QMainWindow):
    ready = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.preferences = Preferences()
        theme.apply_theme(self.preferences.text("theme", theme.THEMES[0]))
        self.setWindowTitle(dialogs.TITLE)
        self.setWindowIcon(QIcon(str(assets.resource("icon.svg"))))
        self.setAcceptDrops(True)
        self.resize(QSize(1440, 900).boundedTo(self.screen().availableSize() * 0.92))  # room for the frame
        self.restoreGeometry(self.preferences.state("geometry"))
        self.workspace: Workspace | None = None
        self.open_action = action(self, "&Open…", self._browse, "Ctrl+O", "open")
        self.addAction(self.open_action)
        self.welcome = Welcome(self.preferences.recent(), last_shoot())
        self.welcome.browse_folder.connect(self.browse_folder)
        self.welcome.resumed.connect(lambda shoot: self._when_ready(lambda workspace: workspace.browser.resume(shoot)))
        self.welcome.browse.connect(self._browse)
        self.welcome.chosen.connect(lambda path: self.take([path]))
        self.welcome.status.say("Loading…")
        self.welcome.setContentsMargins(0, 3 * self.fontMetrics().height() + 8, 0, 0)  # where menus and tabs will come
        self.setCentralWidget(self.welcome)
        self._waiting: list[Callable[[Workspace], object]] = []
        self._may_close = False
        self._loader = Worker(self)
        self._loader.failed.connect(lambda text: dialogs.tell(self, text))
        self._loader.submit(partial(_load_tabs, self.preferences.text("device", "auto")), self._build)

    def take(self, paths: list[Path], recursive: bool = False) -> None:
        if paths:
            self._when_ready(lambda workspace: workspace.take(paths, recursive))

    def edit_for_another_program(self, paths: list[Path]) -> None:
        """Opens files that "Save and return" may replace."""

        def begin(workspace: "Workspace") -> None:
            workspace.files.opener.keeper.apart = {path.absolute() for path in paths}
            workspace.take(paths)

        self._when_ready(begin)

    def browse_folder(self, recursive: bool = False) -> None:
        if folder := dialogs.choose_folder(self, "Open a folder"):
            self.take([folder], recursive)

    def _when_ready(self, then: Callable[["Workspace"], object]) -> None:
        if self.workspace is None:
            self._waiting.append(then)
        else:
            explaining(self, partial(then, self.workspace))

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.acceptProposedAction()
        QTimer.singleShot(0, self, lambda: self.take(paths))  # a question asked here would freeze the drag's source

    def closeEvent(self, event: QCloseEvent) -> None:
        workspace = self.workspace
        if workspace is not None and not self._may_close:
            workspace.when_safe_to_close(self._allow_closing)
            if not self._may_close:
                event.ignore()
                return
        self.preferences.set("geometry", self.saveGeometry())
        self.hide()
        self._loader.close()
        if workspace is not None:
            workspace.shut_down()
        event.accept()

    def _returned(self, path: Path) -> None:
        """On to the next photo that the other program waits for. After the last, the window closes."""
        assert self.workspace is not None
        browser, waiting = self.workspace.browser, self.workspace.files.opener.keeper.apart
        if waiting:
            browser.mark_returned(path)
            browser.show(next((other for other in browser.shoot.paths if other in waiting), min(waiting)))
        else:
            self._allow_closing()

    def _allow_closing(self) -> None:
        self._may_close = True
        QTimer.singleShot(0, self, self.close)

    def _browse(self) -> None:
        folder = next(
            (str(path.parent) for path in self.preferences.recent() if path.parent != assets.resource("")), ""
        )
        self.take(dialogs.choose_files(self, "Open photos", dialogs.PHOTOS, folder))

    def _build(self, _: None) -> None:
        from molgrad_studio.gui.menus import build_menus
        from molgrad_studio.gui.workspace import Workspace

        self.takeCentralWidget()
        self.welcome.setContentsMargins(0, 0, 0, 0)
        self.workspace = Workspace(self.preferences, self.welcome, self.open_action)
        self.setCentralWidget(self.workspace)
        build_menus(self, self.workspace)
        self.workspace.title_changed.connect(self._retitle)
        self.workspace.files.opener.worker.started.connect(lambda: self.welcome.status.say("Opening…"))
        self.workspace.files.opener.worker.ended.connect(lambda: self.welcome.status.say(""))
        self.welcome.status.say("")
        self.welcome.open.setFocus()
        self.workspace.files.returned.connect(self._returned)
        for then in self._waiting:
            self._when_ready(then)
        self.ready.emit()
        QTimer.singleShot(0, self.workspace, self.workspace.graphics_card.offer_once)

    def _retitle(self) -> None:
        assert self.workspace is not None
        if (source := self.workspace.document.source) is not None:
            self.setWindowTitle(f"{source.path.name} – {dialogs.TITLE}".replace("[*]", "[*][*]"))  # else Qt's own mark


def _load_tabs(device: str) -> Job[None]:
    yield Progress("Loading", 0)
    importlib.import_module("molgrad_studio.gui.menus")
    stop_collecting_imports()
    if device != "cpu":
        from molgrad_studio.runtime.devices import unused_gpu

        unused_gpu()  # starting a GPU and asking its driver take seconds, and both answers are kept
