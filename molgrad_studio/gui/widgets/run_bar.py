"""A worker's progress and time left, with Pause and Cancel; and what happened last."""

from PySide6.QtWidgets import QHBoxLayout, QProgressBar, QWidget

from molgrad_studio.gui.widgets.controls import Label, button, plain_tip
from molgrad_studio.gui.worker import CANCELLED, Worker
from molgrad_studio.runtime.jobs import Progress, TimeLeft, in_words

MOST_LINES = 8  # to which a long warning makes the bar grow


class RunBar(QWidget):
    def __init__(self, worker: Worker, cancel_text: str = "Cancel", stopped_text: str = "Stopped.") -> None:
        super().__init__()
        self._worker, self._time, self._stopped_text = worker, TimeLeft(), stopped_text
        self.message, self.stage = Label(role="dim"), Label(role="dim", wrap=False)
        self.bar = QProgressBar()
        self.bar.setRange(0, 1000)
        self.bar.setTextVisible(False)
        self.bar.setFixedWidth(130)
        self.pause = button("Pause", lambda: worker.set_paused(not worker.paused))
        self.cancel = button(cancel_text, worker.cancel)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 2, 8, 2)
        layout.addWidget(self.message, 1)
        self._while_busy = (self.stage, self.bar, self.pause, self.cancel)
        for widget in self._while_busy:
            layout.addWidget(widget)
            widget.hide()
        self.setFixedHeight(2 * self.fontMetrics().height() + 12)  # so that the picture does not jump
        worker.started.connect(self._started)
        worker.progressed.connect(self._progressed)
        worker.paused_changed.connect(self._paused)
        worker.ended.connect(self._ended)

    def say(self, text: str, role: str = "dim") -> None:
        self.message.say(text, role)
        self.message.setToolTip(plain_tip(text))
        if role != "dim" and self.isVisible():  # it never shrinks again: a resized picture would be previewed anew
            needed = self.message.heightForWidth(self.message.width()) + 12
            self.setFixedHeight(max(self.height(), min(needed, MOST_LINES * self.fontMetrics().height())))

    def _started(self) -> None:
        self._time.restart()
        self._progressed(Progress("Starting", 0))
        for widget in self._while_busy:
            widget.show()

    def _progressed(self, progress: Progress) -> None:
        left = self._time.update(progress.fraction)
        self.bar.setValue(round(1000 * progress.fraction))
        if not self._worker.paused:
            self.stage.say(progress.stage + (f", {in_words(left)} left" if left else ""))

    def _paused(self, paused: bool) -> None:
        self._time.restart()
        self.pause.setText("Resume" if paused else "Pause")
        self.stage.say("Paused" if paused else "")

    def _ended(self, how: str) -> None:
        if not self._worker.busy:
            for widget in self._while_busy:
                widget.hide()
            if how == CANCELLED and self._stopped_text:
                self.say(self._stopped_text)
