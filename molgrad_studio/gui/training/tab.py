"""The Train tab. It has a worker of its own, so the other tabs stay usable."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.training.form import TrainingForm
from molgrad_studio.gui.training.library import LibraryPanel
from molgrad_studio.gui.training.monitor import Monitor
from molgrad_studio.gui.widgets.controls import explaining
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import arrange
from molgrad_studio.gui.worker import CANCELLED, Worker
from molgrad_studio.priors import library
from molgrad_studio.priors.model import Model
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.places import data_folder
from molgrad_studio.training.checkpoint import checkpoint_path, load_checkpoint
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.importing import add_model
from molgrad_studio.training.loop import Stepped, Validated, train


class TrainingTab(QWidget):
    def __init__(self, preferences: Preferences, document: Document) -> None:
        super().__init__()
        self._preferences, self._document = preferences, document
        self.worker = Worker(self)
        self.form, self.monitor, self.library = TrainingForm(preferences), Monitor(), LibraryPanel()
        self.run_bar = RunBar(self.worker, "Stop")
        self._skipped: list[str] = []
        arrange(self, self.form, (self.monitor, 1), (self.library, 0), (self.run_bar, 0))
        self.form.name.setText(preferences.text("train/name", self.form.name.text()))
        self.form.name.textChanged.connect(self._enable)
        self.form.train.clicked.connect(lambda: explaining(self, self.run))
        self.form.resume.clicked.connect(lambda: explaining(self, self.resume))
        self.library.changed.connect(self.form.refresh_models)
        self.worker.started.connect(self._enable)
        self.worker.ended.connect(self._ended)
        self.worker.failed.connect(lambda text: dialogs.tell(self, text))
        self.run_bar.say("Teach a model your kind of picture: choose a folder of sharp ones, and press Train.")
        self._enable()

    def run(self) -> None:
        if self.worker.busy:
            return
        library.check_name(self._name)
        document = self._document
        config = self.form.config(self._output, document.analysis, document.recipe.settings.noise, document.device)
        if checkpoint_path(self._output).exists() and not dialogs.ask(
            self, f"{self._name} has an unfinished run.", "Start again"
        ):
            return
        self._start(config, resume=False)

    def resume(self) -> None:
        self._start(
            replace(
                load_checkpoint(checkpoint_path(self._output)).config,
                output=str(self._output),
                device=self._document.device,
            ),
            True,
        )

    def stop(self) -> None:
        self.worker.cancel()

    def showEvent(self, event: QShowEvent) -> None:
        if not self.library.names.count():
            self.library.refresh()

    @property
    def _name(self) -> str:
        return self.form.name.text().strip()

    @property
    def _output(self) -> Path:
        return data_folder() / "training" / f"{self._name}.safetensors"

    def _start(self, config: TrainingConfig, resume: bool) -> None:
        make_folder(self._output.parent)
        self._preferences.set("train/folder", config.photos)
        self._preferences.set("train/name", self._name)
        self._skipped = []
        if not resume:
            self.monitor.clear()
        self.run_bar.say("")
        self.worker.submit(partial(_train_into_library, config, resume, self._name), self._finished, self._progressed)

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, Notice):
            self._skipped.append(progress.text)
            self.run_bar.say(progress.text, "warn")
        elif isinstance(progress, Stepped):
            self.monitor.add_step(progress)
            skipped = f" {len(self._skipped)} notices, the last: {self._skipped[-1]}" if self._skipped else ""
            self.run_bar.say(f"Step {progress.step} of {progress.steps}.{skipped}")
        elif isinstance(progress, Validated):
            self.monitor.add_validation(progress)

    def _finished(self, outcome: tuple[str, Model | None]) -> None:
        text, model = outcome
        if model is not None:
            self.library.added(model)
            self.form.name.setText(library.free_name(model.name))
        self.run_bar.say(text, "good" if model else "warn")

    def _ended(self, how: str) -> None:
        self._enable()
        if how == CANCELLED and self.form.resume.isEnabled():
            self.run_bar.say("Stopped. Resume goes on from here, also after the window has been closed.")

    def _enable(self) -> None:
        self.form.body.setEnabled(not self.worker.busy)
        self.form.train.setEnabled(not self.worker.busy)
        self.form.resume.setEnabled(not self.worker.busy and os.path.exists(checkpoint_path(self._output)))  # noqa: PTH110  (never raises)


def _train_into_library(config: TrainingConfig, resume: bool, name: str) -> Job[tuple[str, Model | None]]:
    result = yield from train(config, resume)
    start, best, model = result.state.start_psnr, result.state.best_psnr, None
    text = f"Training did not beat the starting model's {start:.2f} dB, so nothing joined the library."
    if result.improved:
        model = yield from as_part(add_model(result.path, library.free_name(name)), 1, 1, "Checking the model")
        text = f"Validation PSNR rose from {start:.2f} to {best:.2f} dB. {model.name} is in the library."
    for path in (result.path, checkpoint_path(result.path)):
        path.unlink(missing_ok=True)
    return text, model
