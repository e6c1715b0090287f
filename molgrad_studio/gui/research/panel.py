"""The Research tab's controls."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QLineEdit, QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import AutoNumber, Choice, Label, Number, button, check_box, form, row
from molgrad_studio.gui.widgets.kernel_form import GIVEN_KINDS, KernelForm
from molgrad_studio.gui.widgets.sidebar import Sidebar
from molgrad_studio.gui.widgets.solver_form import SolverForm
from molgrad_studio.priors.conditions import preset_sigmas
from molgrad_studio.solver.parameters import for_other_operators, model_for
from molgrad_studio.solver.settings import Settings
from molgrad_studio.workbench.experiment import LARGEST_SIDE, TASKS, Degradation, conventions
from molgrad_studio.workbench.steppers import METHODS, Method

_PARAMETERS = {"wiener": "Balance", "richardson-lucy": "Iterations", "tv": "Weight", "rival": "Level"}
_FILES = {
    "rival": ("A rival's weights, from molgrad study", "Weights (*.safetensors)"),
    "own": ("A Python file that you trust: it runs when you press Run", "Python (*.py)"),
}
EXPORTS = {
    "curves": "Curves (CSV)",
    "plots": "Plots (SVG and PNG)",
    "arrays": "Arrays (.npy)",
    "record": "Record (JSON)",
}


class ResearchPanel(Sidebar):
    scene_changed = Signal()
    method_changed = Signal()

    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences, "research")
        self._files = {"rival": "", "own": ""}
        self.add_section("Observation", self._scene_section())
        self.add_section("Method", self._method_section())
        self.add_section("Sweep", self._sweep_section(), unfolded=False)
        self.add_section("Export", self._export_section(), unfolded=False)
        self.run, self.step = button("Run", role="primary"), button("Step", tip="One iteration")
        self.more, self.keep = (
            button("+50", tip="Fifty more, past the stop"),
            button("Keep", tip="Overlay this run on later ones"),
        )
        self.footer.addWidget(row(self.run, self.step, self.more, self.keep))
        self._show_method()
        self._show_task()

    def method(self, device: str) -> Method:
        kind, settings = self.kind.currentData(), replace(self.solver.settings, device=device)
        if kind == "molgrad":
            return Method(settings=settings)
        if kind == "own":
            return Method(kind, settings, path=f"{self._files[kind]}:{self.maker.text().strip()}")
        return Method(kind, Settings(device=device), self.parameter.value(), self._files["rival"])

    def chosen_task(self) -> Degradation:
        return Degradation(self.task.currentData(), self.missing.value() / 100, int(self.factor.value()))

    def sweep_values(self) -> list[float]:
        try:
            values = [float(word) for word in self.values.text().replace(",", " ").split()]
        except ValueError:
            values = []
        if not values:
            raise SettingsError("Type the values to sweep, such as 100 300 1000.")
        return values

    def _scene_section(self) -> QWidget:
        self.choose_image, self.image_name = button("Image…"), Label("The bundled sample", "dim")
        self.simulated = check_box("It is sharp: simulate the blur", True)
        self.kernel = KernelForm(GIVEN_KINDS)
        self.kernel.show_choice("shake:15,4")
        self.side, self.noise = Number(256, 32, LARGEST_SIDE, 0, 32, " px"), Number(0.01, 0, 0.5, 4, 0.005)
        self.seed, self.boundary = Number(0, 0, 2**31 - 1), Choice({"periodic": "Periodic", "open": "Open"})
        self.task, self.missing, self.factor = Choice(TASKS), Number(50, 1, 95, 0, 5, " %"), Number(2, 2, 4, 0, 1, " ×")
        self._scene_rows = layout = form(section := QWidget())
        layout.addRow(row(self.choose_image, self.image_name))
        layout.addRow("Degradation", self.task)
        layout.addRow(self.simulated)
        layout.addRow(self.kernel)
        for caption, field in (
            ("Missing", self.missing),
            ("Factor", self.factor),
            ("Centre crop", self.side),
            ("Noise", self.noise),
            ("Noise seed", self.seed),
            ("Borders", self.boundary),
        ):
            layout.addRow(caption, field)
            (field.activated if isinstance(field, Choice) else field.valueChanged).connect(self.scene_changed)
        self.task.currentIndexChanged.connect(self._choose_task)
        self._conventions = Label(role="dim")
        layout.addRow(self._conventions)
        self.simulated.clicked.connect(self.scene_changed)
        self.kernel.chosen.connect(self.scene_changed)
        return section

    def _method_section(self) -> QWidget:
        self.kind, self.parameter, self.solver = (
            Choice(METHODS | {"rival": "A trained rival…", "own": "Your own prior…"}),
            AutoNumber(),
            SolverForm(self.resolved),
        )
        self.kind.setAccessibleName("Method")
        self.solver.rows.setRowVisible(self.solver.choices["boundary"], False)
        self.solver.show_settings(Settings(model="plain"))
        self.presets = {
            "conservative": button(
                "Paper's lower σ",
                lambda: self._preset("conservative"),
                "The paper's conservative setting, which rests on the estimate. Empty the field for the proved σ.",
            ),
            "relaxed": button(
                "Its higher σ",
                lambda: self._preset("relaxed"),
                "The paper's relaxed setting, past the estimated bound: no guarantee",
            ),
        }
        self._preset_row = row(*self.presets.values())
        self.solver.rows.addRow(self._preset_row)
        self.maker, self._own_file = QLineEdit("make"), Label(role="dim")
        self.maker.setToolTip("The function or class in your file that gives the prior, when called with no arguments")
        self._method_rows, self._parameter_name = form(section := QWidget()), Label(wrap=False)
        self._method_rows.addRow(self.kind)
        self._method_rows.addRow(self._parameter_name, self.parameter)
        self._method_rows.addRow(self._own_file)
        self._method_rows.addRow("Made by", self.maker)
        self._method_rows.addRow(self.solver)
        self.kind.activated.connect(self._choose_method)
        for signal in (self.parameter.edited, self.solver.changed, self.maker.editingFinished):
            signal.connect(self.method_changed)
        return section

    def _sweep_section(self) -> QWidget:
        self.swept, self.values = Choice({"mu": "μ", "sigma": "σ"}), QLineEdit("100 300 1000")
        self.sweep = button("Run and keep each")
        layout = form(section := QWidget())
        layout.addRow("Setting", self.swept)
        layout.addRow("Values", self.values)
        layout.addRow(self.sweep)
        return section

    def _export_section(self) -> QWidget:
        self.exports = {name: button(f"{caption}…") for name, caption in EXPORTS.items()}
        layout = form(section := QWidget())
        for export in self.exports.values():
            layout.addRow(export)
        return section

    def _choose_task(self) -> None:
        """The paper's kind of model is the one to start with for deblurring, but was trained for nothing else."""
        settings, deblurring = self.solver.settings, self.task.currentData() == "deblur"
        if settings.model == "plain" and not deblurring:
            self.solver.show_settings(replace(settings, model="default", sigma=None, mu=None))
        self._show_task()
        self.scene_changed.emit()

    def _show_task(self) -> None:
        name = self.task.currentData()
        owners = {
            self.simulated: "deblur",
            self.kernel: "deblur",
            self.boundary: "deblur",
            self.missing: "inpaint",
            self.factor: "upscale",
        }
        self._conventions.say(conventions(name))
        offered = self.kind.model()
        assert isinstance(offered, QStandardItemModel)
        for index in range(self.kind.count()):
            offered.item(index).setEnabled(name == "deblur" or self.kind.itemData(index) in ("molgrad", "own", "tv"))
        for field, owner in owners.items():
            self._scene_rows.setRowVisible(field, name == owner)
        self.solver.rows.setRowVisible(self.solver.choices["penalty"], name == "deblur")

    def resolved(self, settings: Settings) -> Settings:
        """With the model that "default" stands for in this task."""
        return settings if self.task.currentData() == "deblur" else for_other_operators(settings)

    def _preset(self, name: str) -> None:
        settings = self.solver.settings
        settings = replace(settings, solver="exact", gap=None) if settings.solver == "certified" else settings
        self.solver.show_settings(
            replace(settings, sigma=float(f"{preset_sigmas(model_for(self.resolved(settings)).lipschitz)[name]:.3g}"))
        )
        self.method_changed.emit()

    def _choose_method(self) -> None:
        if (kind := self.kind.currentData()) in self._files:
            path = dialogs.choose_file(self, *_FILES[kind], str(Path(self._files[kind]).parent))
            self._files[kind] = str(path or self._files[kind])
            self.kind.choose(kind if self._files[kind] else "molgrad")
        self.parameter.show_value(None)
        self._show_method()
        self.method_changed.emit()

    def _show_method(self) -> None:
        own = self.kind.currentData() == "own"
        ours = own or self.kind.currentData() == "molgrad"
        self._own_file.say(Path(self._files["own"]).name)
        for field in (self._own_file, self.maker):
            self._method_rows.setRowVisible(field, own)
        self.solver.rows.setRowVisible(self._preset_row, not own)
        self.solver.use_own_prior(own)
        self._method_rows.setRowVisible(self.solver, ours)
        self._method_rows.setRowVisible(self.parameter, not ours)
        self._parameter_name.say(_PARAMETERS.get(self.kind.currentData(), ""))
