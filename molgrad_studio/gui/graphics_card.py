"""Use my graphics card: the offer, and the installation's progress."""

from functools import partial

from PySide6.QtCore import QObject, Qt, Slot
from PySide6.QtWidgets import QProgressDialog, QWidget

from molgrad_studio.errors import GpuError
from molgrad_studio.gpu import folders
from molgrad_studio.gpu.builds import TorchBuild, build_for
from molgrad_studio.gpu.installing import install
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.worker import Worker
from molgrad_studio.runtime.devices import unused_card
from molgrad_studio.runtime.jobs import Progress

USE = "Use my graphics card"
OFFERED = "graphics_card_offered"


class GraphicsCard(QObject):
    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        super().__init__(parent)
        self._parent, self._preferences = parent, preferences
        self._progress: QProgressDialog | None = None
        self.worker = Worker(self)
        self.worker.progressed.connect(self._show)
        self.worker.ended.connect(self._close)
        self.worker.failed.connect(self._tell_of_failure)

    def offer_once(self) -> None:
        if self._preferences.number(OFFERED) or self._preferences.text("device", "auto") == "cpu":
            return
        try:
            build = build_for(card) if (card := unused_card()) else None
        except GpuError:  # Preferences says why to whoever asks
            return
        if build:
            self._preferences.set(OFFERED, True)
            self._offer(build)

    def offer(self) -> None:
        if not self.worker.busy:
            self._offer(build_for(unused_card()))

    def _offer(self, build: TorchBuild) -> None:
        card = unused_card()
        cost = "What it needs is installed already, and will be tested." if folders.found(build) else build.size
        question = (
            f"The {card.name if card else 'graphics card'} could restore your photos instead of the processor. {cost} "
            "You can go on working meanwhile. Edit > Preferences has this offer too."
        )
        if not dialogs.ask(self._parent, question, USE):
            return
        self._progress = QProgressDialog("Starting", "Cancel", 0, 1000, self._parent, minimumDuration=0)
        self._progress.setWindowTitle(USE)
        self._progress.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._progress.canceled.connect(self._cancel)
        self._progress.show()
        self.worker.submit(partial(install, build), lambda text: dialogs.tell(self._parent, text, problem=False))

    @Slot(object)
    def _show(self, progress: Progress) -> None:
        if self._progress:
            self._progress.setLabelText(progress.stage)
            self._progress.setValue(round(999 * progress.fraction))

    @Slot()
    def _cancel(self) -> None:
        self.worker.cancel()
        self._close()

    @Slot()
    def _close(self) -> None:
        progress, self._progress = self._progress, None
        if progress:
            progress.close()

    @Slot(str)
    def _tell_of_failure(self, text: str) -> None:
        dialogs.tell(self._parent, text)
