"""The Train tab's controls, which fill in the same configuration as `molgrad train`."""

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import AutoNumber, Choice, Label, Number, button, check_box, form, row
from molgrad_studio.gui.widgets.sidebar import Sidebar
from molgrad_studio.gui.widgets.typed import typed_folder
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.priors.model_file import SHIPPED, library_models
from molgrad_studio.priors.networks.paper import PAPER_WIDTH
from molgrad_studio.solver.settings import Settings, check_number
from molgrad_studio.training.config import TrainingConfig

NEW_NETWORKS = {
    "energy": "New: energy family",
    "layered": "New: layered family",
    "paper": "New: the paper's network",
    "guided": "New: guided",
}
GOAL_CAPTIONS = {
    "camera": "Photos from a camera",
    "deblur": "Exact kernels",
    "general": "Any operator",
    "denoise": "Denoising",
}
LENGTHS = {1: "1 minute", 5: "5 minutes", 20: "20 minutes", 60: "1 hour", 480: "8 hours"}


class TrainingForm(Sidebar):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences, "train")
        self.folder = QLineEdit(preferences.text("train/folder"), placeholderText="A folder of sharp photos")
        self.folder.setAccessibleName("Folder of sharp photos")
        self.name, self.start = QLineEdit("My model"), Choice({})
        self.goal, self.length = Choice(GOAL_CAPTIONS), Choice(LENGTHS)
        self.length.choose(5)
        self.this_blur = QCheckBox("Only the Restore tab's blur and noise")
        layout = form(section := QWidget())
        layout.addRow(row(self.folder, button("Choose…", self._choose_folder)))
        for caption, field in (
            ("Start from", self.start),
            ("Goal", self.goal),
            ("Time", self.length),
            ("Name", self.name),
        ):
            layout.addRow(caption, field)
        layout.addRow(self.this_blur)
        note = "One photo in eight is held out for validation. A model that beats its start joins the library."
        layout.addRow(Label(note, "dim"))
        self.add_section("Training", section)
        self.add_section("Advanced", self._advanced_section(), unfolded=False)
        self.train, self.resume = (
            button("Train", role="primary"),
            button("Resume", tip="Go on from this name's checkpoint", role="large"),
        )
        self.footer.addWidget(row(self.train, self.resume))
        self.refresh_models()

    def refresh_models(self) -> None:
        models = {name: name for name in (*SHIPPED, *library_models())}
        self.start.offer({"default": "Default for the goal"} | models | NEW_NETWORKS)

    def config(self, output: Path, analysis: Analysis | None, noise: float | None, device: str) -> TrainingConfig:
        """`analysis` and `noise` are the Restore tab's."""
        if not self.folder.text().strip():
            raise SettingsError("Choose a folder of sharp photos first.")
        kernel, level = None, self.noise.value()
        if self.this_blur.isChecked():
            if analysis is None or not analysis.blur.layers:
                raise SettingsError("The Restore tab has no blur yet: open a photo there, and press Restore.")
            kernel, level = analysis.kernel.tolist(), level or noise or analysis.noise_for(Settings())
        steps = self.steps.value()
        return TrainingConfig(
            photos=str(typed_folder(self.folder.text())),
            output=str(output),
            start=self.start.currentData(),
            goal=self.goal.currentData(),
            steps=None if steps is None else int(check_number("steps", steps, 1, 1e9)),
            minutes=self.length.currentData(),
            kernel=kernel,
            noise=None if level is None else check_number("noise", level, 1e-4, 1),
            patch=int(self.patch.value()),
            batch=int(self.batch.value()),
            learning_rate=self.rate.value(),
            schedule=self.schedule.currentData(),
            loss=self.loss.currentData(),
            width=int(self.channels.value()) if self.start.currentData() == "paper" else None,
            nonnegativity=self.nonnegativity.currentData(),
            barrier_weight=self.barrier.value(),
            augment=self.augment.isChecked(),
            seed=int(self.seed.value()),
            device=device,
        )

    def _advanced_section(self) -> QWidget:
        usual = TrainingConfig("", "")
        self.steps, self.noise = AutoNumber("Instead of a time", whole=True), AutoNumber("One level instead of a range")
        self.patch, self.batch = Number(usual.patch, 16, 384, 0, 8, " px"), Number(usual.batch, 1, 1024)
        self.rate, self.seed = Number(usual.learning_rate, 0.01, 100, 2, 0.1, " ×"), Number(usual.seed, 0, 2**31 - 1)
        self.schedule = Choice({"linear": "Linear decay", "two-stage": "Two stages (paper)"})
        self.loss = Choice({"logarithmic": "Logarithmic", "squared": "Squared (paper)"})
        self.channels = Number(16, 1, PAPER_WIDTH, 0, 8, " channels")
        self.start.currentIndexChanged.connect(lambda: self.channels.setEnabled(self.start.currentData() == "paper"))
        self.nonnegativity = Choice({"construction": "By construction", "barrier": "Barrier, then clamp"})
        self.barrier = Number(usual.barrier_weight, 0.01, 1e6, 2)
        self.barrier.setEnabled(False)
        self.nonnegativity.currentIndexChanged.connect(lambda index: self.barrier.setEnabled(index == 1))
        self.augment = check_box("Flip, turn and recolour patches", usual.augment)
        fields = {
            "Steps": self.steps,
            "Patch": self.patch,
            "Batch": self.batch,
            "Noise": self.noise,
            "Learning rate": self.rate,
            "Schedule": self.schedule,
            "Loss": self.loss,
            "Width": self.channels,
            "Nonnegativity": self.nonnegativity,
            "Barrier weight": self.barrier,
            "Seed": self.seed,
        }
        layout = form(section := QWidget())
        for caption, field in fields.items():
            layout.addRow(caption, field)
        layout.addRow(self.augment)
        return section

    def _choose_folder(self) -> None:
        self.folder.setText(str(dialogs.choose_folder(self, "A folder of sharp photos") or self.folder.text()))
