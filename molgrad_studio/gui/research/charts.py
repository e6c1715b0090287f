"""The Research tab's plots."""

import html

import numpy as np
from PySide6.QtCore import QLineF, Qt
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from molgrad_studio.gui import theme
from molgrad_studio.gui.research.runs import ShownRun
from molgrad_studio.gui.widgets.controls import Choice, Label, Slider, row
from molgrad_studio.gui.widgets.pictures import Thumbnail
from molgrad_studio.gui.widgets.plots import Plot, Series, profile
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.solver.parameters import Parameters
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.trial import TrialState

QUANTITIES = {
    "gradient_norm": "Gradient norm ‖∇J‖",
    "objective": "Objective J",
    "fall": "Change in J at each iteration",
    "terms": "J and its terms (absolute)",
    "steps": "Primal and dual steps",
    "gap": "Duality gap",
    "psnr": "PSNR (dB)",
    "ssim": "SSIM",
}
_PARTS = {"terms": ("objective", "data", "regulariser", "penalty"), "steps": ("step", "dual_step")}
_LINEAR = ("objective", "psnr", "ssim")
_DASHES = ("──", "╌╌", "─·─", "····")
MOST_IN_LEGEND = 8
MU_STEPS = 20  # for each factor of ten


class Charts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._runs: list[ShownRun] = []
        self._chosen: ShownRun | None = None
        self.quantities, self.plots = (
            [Choice(QUANTITIES), Choice(QUANTITIES)],
            [Plot("", "iteration"), Plot("", "iteration")],
        )
        self.quantities[1].choose("psnr")
        self.across = Choice({"iteration": "Iterations", "seconds": "Seconds"})
        self.across.setAccessibleName("Horizontal axis")
        self.profile, self.spectrum = (
            Plot("Brightness (input dashed)", "pixels along the line"),
            Thumbnail("The kernel's spectrum", 70),
        )
        self.mu, self.share = Slider("μ", -MU_STEPS, 4 * MU_STEPS), Label(role="dim")
        self.share.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.legend = Label(role="dim")  # one for all plots, for full titles would cover their curves
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        corner = QVBoxLayout()
        corner.addWidget(self.spectrum, 1)
        corner.addWidget(self.share)
        corner.addWidget(row(Label("μ", wrap=False), self.mu))
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 0, 4)
        grid.setSpacing(4)
        grid.addWidget(self.quantities[0], 0, 0)
        grid.addWidget(row(self.quantities[1], self.across), 0, 1)
        for column, (quantity, plot) in enumerate(zip(self.quantities, self.plots, strict=True)):
            quantity.setAccessibleName(f"Plot {column + 1}")
            grid.addWidget(plot, 1, column)
            grid.setColumnStretch(column, 1)
            grid.setRowStretch(column + 1, 1)
        grid.addWidget(self.profile, 2, 0)
        grid.addLayout(corner, 2, 1)
        grid.addWidget(self.legend, 3, 0, 1, 2)
        for choice in (*self.quantities, self.across):
            choice.currentIndexChanged.connect(self._describe)
        self._describe()

    def show_curves(self, runs: list[ShownRun], chosen: ShownRun | None = None) -> None:
        self._runs, self._chosen = runs, chosen if len(runs) > 1 else None
        for choice, plot in zip(self.quantities, self.plots, strict=True):
            parts, series = _PARTS.get(choice.currentData(), (choice.currentData(),)), {}
            for run in runs:
                for index, part in enumerate(parts):
                    if np.isfinite(values := _values(run.state, part)).any():
                        name = run.title + (f": {part.replace('_', ' ')}" if len(parts) > 1 else "")
                        series[name] = Series(
                            run.state.column(self.across.currentData()),
                            np.abs(values) if len(parts) > 1 else values,
                            run.colour,
                            index,
                            run is self._chosen,
                        )
            plot.show_series(series, legend=False)
        keys = [f'<font color="{run.colour}">━━</font>&nbsp;{self._name_of(run)}' for run in runs[-MOST_IN_LEGEND:]]
        keys += ["(the table of runs has the earlier ones)"] * (len(runs) > MOST_IN_LEGEND)
        for parts in dict.fromkeys(_PARTS.get(choice.currentData(), ()) for choice in self.quantities):
            keys += [_unbroken(f"{dash} {part.replace('_', ' ')}") for dash, part in zip(_DASHES, parts, strict=False)]
        self.legend.say(" &emsp;".join(keys))

    def _name_of(self, run: ShownRun) -> str:
        return f"<b>{_unbroken(run.title)}</b>" if run is self._chosen else _unbroken(run.title)

    def show_profile(self, line: QLineF | None, scene: Experiment, images: dict[int, Array]) -> None:
        """`images` has each run's, by its number."""
        series = {}
        if line is not None:
            series["input"] = profile(scene.enlarged(scene.observed), line, "#8c8c8c", dashed=True)
            if scene.truth is not None:
                series["truth"] = profile(scene.truth, line, theme.colours().text)
            series |= {
                run.title: profile(images[run.number], line, run.colour) for run in self._runs if run.number in images
            }
        self.profile.show_series(series, legend=False)

    def show_spectrum(self, scene: Experiment, parameters: Parameters) -> None:
        """M is where the data outweigh the penalty: μ|K|² ≥ 1."""
        if not self.mu.isSliderDown():
            self.mu.show_value(round(MU_STEPS * np.log10(parameters.mu)))
        self.spectrum.setVisible(scene.task.name == "deblur")
        if scene.task.name != "deblur":
            self.share.say(f"μ = {parameters.mu:.4g}. Only deblurring has a spectrum to show.")
            return
        kernel = scene.kernel
        side = max(128, *kernel.shape)
        size = np.abs(np.fft.fftshift(np.fft.fft2(kernel, (side, side))))
        inside = parameters.mu * size**2 >= 1
        shade = 0.35 + 0.65 * (np.log10(size + 1e-6) / 2.5 + 1).clip(0, 1)
        self.spectrum.show_pixels(np.where(inside[..., None], (0.3, 0.6, 1.0), (1.0, 0.6, 0.25)) * shade[..., None])
        self.share.say(
            f"|K| at μ = {parameters.mu:.4g}: M (blue) {inside.mean():.0%}, M⊥ (orange) {1 - inside.mean():.0%}"
        )

    def _describe(self) -> None:
        for choice, plot in zip(self.quantities, self.plots, strict=True):
            plot.describe(choice.currentText(), self.across.currentData(), choice.currentData() not in _LINEAR)
        self.show_curves(self._runs, self._chosen)


def _unbroken(text: str) -> str:
    return html.escape(text).replace(" ", "&nbsp;")


def _values(state: TrialState, name: str) -> Array:
    if name == "fall":
        return np.abs(np.diff(_values(state, "objective"), prepend=np.nan))
    return np.array(state.column(name), float)
