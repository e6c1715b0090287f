"""The Research tab: one observation, the present run, and the runs kept beside it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton, QSplitter, QWidget

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.research.charts import MU_STEPS, Charts
from molgrad_studio.gui.research.exports import export
from molgrad_studio.gui.research.panel import ResearchPanel
from molgrad_studio.gui.research.runs import Runs
from molgrad_studio.gui.research.tables import Tables
from molgrad_studio.gui.research.viewer import Viewer
from molgrad_studio.gui.widgets.controls import explaining
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import arrange
from molgrad_studio.gui.widgets.view_bar import ViewBar
from molgrad_studio.gui.worker import Worker
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.runtime.jobs import Notice, Progress
from molgrad_studio.solver.parameters import choose_parameters, model_for
from molgrad_studio.solver.stopping import Stop
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.workbench.experiment import Experiment, load_scene
from molgrad_studio.workbench.steppers import Method
from molgrad_studio.workbench.trial import Advanced, Finished, Trial, TrialState, sweep

REDRAW_MS = 250


class ResearchTab(QWidget):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.worker, self.device = Worker(self), "auto"
        self.scene: Experiment | None = None
        self.runs = Runs()
        self._runs_of: dict[object, Runs] = {}  # each observation's, so that changing it loses none
        self._as_asked = False  # whether the observation is the one that the form describes
        self._trial: Trial | None = None
        self._image = assets.resource("sample-sharp.jpg")
        self.panel, self.viewer, self.charts, self.tables = ResearchPanel(preferences), Viewer(), Charts(), Tables()
        self.view_bar, self.run_bar = ViewBar(self.viewer.view), RunBar(self.worker)
        self.view_bar.addAction(self.view_bar.line)
        across, down = (
            QSplitter(childrenCollapsible=False),
            QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False),
        )
        for splitter, parts, sizes in (
            (across, (self.viewer, self.charts), [420, 630]),
            (down, (across, self.tables), [480, 150]),
        ):
            for part in parts:
                splitter.addWidget(part)
            splitter.setSizes(sizes)
        down.setStretchFactor(0, 1)
        arrange(self, self.panel, (self.view_bar, 0), (down, 1), (self.run_bar, 0))
        self._redraw = QTimer(self, singleShot=True, interval=REDRAW_MS)
        self._connect()
        self._enable()

    def run(self) -> None:
        """From the start, to the method's own stop."""
        if not self.worker.busy:
            self._trial = None
            self.advance(None)

    def stop(self) -> None:
        self.worker.cancel()

    def advance(self, count: int | None) -> None:
        if self.scene is not None:
            method = self._method()
            if self._trial is None or self._trial.state.method != method:
                self._trial = Trial(self.scene, method)
            self.runs.choose(None)
            self.run_bar.say("")
            self.worker.submit(partial(self._trial.advance, count), self._stopped, self._progressed)

    def open_image(self, path: Path) -> None:
        panel, self._as_asked = self.panel, False
        numbers = int(panel.side.value()), panel.noise.value(), int(panel.seed.value())
        choices = *numbers, panel.boundary.currentData(), panel.simulated.isChecked(), panel.chosen_task()
        key = path, file_version(path), panel.kernel.choice, choices

        def take(scene: Experiment) -> None:
            self.run_bar.say("The earlier observation's runs come back if you return to it." if self.runs.all else "")
            self.scene, self._image, self._trial, self._as_asked = scene, path, None, True
            self.runs = self._runs_of.setdefault(key, Runs())
            panel.image_name.say(path.name)
            self._draw()
            self.view_bar.line.setChecked(True)
            self._show_spectrum()

        self.worker.cancel()
        self.worker.submit(partial(load_scene, path, kernel_values(panel.kernel.choice), *choices), take)

    def showEvent(self, event: QShowEvent) -> None:
        if self.scene is None and not self.worker.busy:
            self.open_image(self._image)

    def _connect(self) -> None:
        panel = self.panel
        clicks: list[tuple[QPushButton, Callable[[], object]]] = [
            (panel.run, self.run),
            (panel.step, partial(self.advance, 1)),
            (panel.more, partial(self.advance, 50)),
            (panel.keep, self._keep),
            (panel.sweep, self._sweep),
            (panel.choose_image, self._choose_image),
            (self.tables.reestimate, self._reestimate),
            (self.tables.remove, self._remove),
            (self.tables.forget, self._forget),
            *((control, partial(self._export, name)) for name, control in panel.exports.items()),
        ]
        for control, slot in clicks:
            control.clicked.connect(lambda _=False, slot=slot: explaining(self, slot))
        panel.scene_changed.connect(lambda: self.open_image(self._image))
        panel.method_changed.connect(self._method_changed)
        self.tables.run_clicked.connect(self._choose, Qt.ConnectionType.QueuedConnection)
        self.charts.mu.valueChanged.connect(self._set_mu)
        self.viewer.scrubbed.connect(self._show_profile)
        self.viewer.view.line_moved.connect(self._show_profile)
        self._redraw.timeout.connect(self._draw)
        self.worker.started.connect(self._enable)
        self.worker.ended.connect(self._enable)
        self.worker.failed.connect(lambda text: dialogs.tell(self, text))

    def _method(self) -> Method:
        if not self._as_asked:
            raise SettingsError("These settings gave no observation. Change them, or choose another image.")
        return self.panel.method(self.device)

    def _choose_image(self) -> None:
        if path := dialogs.choose_file(self, "Choose an image", dialogs.PHOTOS):
            self.open_image(path)

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, Notice):
            self.run_bar.say(progress.text, "warn")
        elif isinstance(progress, Advanced | Finished):
            self.runs.update(progress.state)
            if isinstance(progress, Finished):
                self._keep()
            elif not self._redraw.isActive():
                self._redraw.start()

    def _stopped(self, state: TrialState) -> None:
        self.runs.update(state)
        self._draw()
        if self.scene is not None and state.parameters is not None:
            self.charts.show_spectrum(self.scene, state.parameters)
        self._tell(state, f"Stopped after {len(state.rows)} iterations: {state.stop and state.stop.value}.")

    def _tell(self, state: TrialState, words: str) -> None:
        proof = state.guarantee.proof if state.guarantee else "proved"
        role = (
            "bad" if state.stop is Stop.DIVERGED else {"proved": "dim", "estimated": "warn", "violated": "bad"}[proof]
        )
        self.run_bar.say(f"{words} {state.guarantee.label}." if state.guarantee else words, role)

    def _keep(self) -> None:
        self.runs.keep()
        self._trial = None
        self._draw()

    def _choose(self, number: int) -> None:
        self.runs.choose(number)
        self._draw()
        if chosen := self.runs.chosen:
            self._tell(chosen.state, f"Showing run {chosen.title}.")
            if self.scene is not None and chosen.state.parameters is not None:
                self.charts.show_spectrum(self.scene, chosen.state.parameters)

    def _remove(self) -> None:
        if (chosen := self.runs.chosen) is None:
            return
        if chosen is self.runs.present:
            self.worker.cancel()
            self._trial = None
        self.runs.remove(chosen.number)
        self.run_bar.say(f"Removed run {chosen.number}.")
        self._draw()

    def _forget(self) -> None:
        self.runs.kept = []
        self._draw()

    def _sweep(self) -> None:
        method, values = self._method(), self.panel.sweep_values()
        if method.name not in ("molgrad", "own"):
            raise SettingsError("A sweep of μ or σ needs MoL-Grad or your own prior as the method.")
        if self.scene is not None:
            self._keep()
            self.runs.choose(None)
            self.run_bar.say("")
            job = partial(sweep, self.scene, method, self.panel.swept.currentData(), values)
            self.worker.submit(
                job, lambda _: self._choose(self.runs.all[-1].number) if self.runs.all else None, self._progressed
            )
            self.tables.setCurrentWidget(self.tables.runs)

    def _reestimate(self) -> None:
        if (trial := self._trial) is None:
            raise SettingsError("Run MoL-Grad first: the estimate is taken at the present run's own z.")

        def done(found: float) -> None:
            self.runs.update(trial.state)
            self.runs.choose(None)
            self._draw()
            self._show_spectrum()
            self._tell(trial.state, f"The steepest slope found from this iterate is {found:.3f}.")

        self.worker.submit(trial.reestimate, done)

    def _export(self, what: str) -> None:
        if self.scene is not None:
            self.run_bar.say(export(self, what, self.scene, self.runs, self.viewer.snapshot, self.charts))

    def _set_mu(self, steps: int) -> None:
        solver = self.panel.solver
        solver.show_settings(replace(solver.settings, mu=float(f"{10 ** (steps / MU_STEPS):.3g}")))
        self._method_changed()

    def _method_changed(self) -> None:
        """The last verdict was of other settings."""
        self.run_bar.say("The settings have changed since the run on show. Press Run." if self.runs.all else "")
        self._show_spectrum()

    def _show_spectrum(self) -> None:
        solver = self.panel.solver
        if self.scene is not None:
            solver.show_settings(solver.settings, self.scene.noise)
            settings = self.panel.resolved(solver.settings)
            noise = self.scene.noise if settings.noise is None else settings.noise
            with suppress(MolGradError):  # the form already says what is wrong with the model
                self.charts.show_spectrum(self.scene, choose_parameters(settings, model_for(settings), noise))

    def _draw(self) -> None:
        self._redraw.stop()
        if self.scene is not None:
            chosen = self.runs.chosen
            self.charts.show_curves(self.runs.all, chosen)
            self.viewer.show_run(
                self.scene, chosen.state.snapshots if chosen else (), f"Run {chosen.number}" if chosen else "Run"
            )
            self.tables.show_runs(self.runs)

    def _show_profile(self) -> None:
        if self.scene is not None:
            images = {run.number: run.state.snapshots[-1].image for run in self.runs.all}
            if (chosen := self.runs.chosen) and self.viewer.snapshot:
                images[chosen.number] = self.viewer.snapshot.image
            self.charts.show_profile(self.viewer.view.line, self.scene, images)

    def _enable(self) -> None:
        panel = self.panel
        for widget in (panel.run, panel.step, panel.more, panel.keep, panel.sweep, self.tables.reestimate):
            widget.setEnabled(not self.worker.busy)
