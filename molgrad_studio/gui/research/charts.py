"""The Research tab's plots."""

import numpy as np
from PySide6.QtCore import QLineF, Qt
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.controls import Choice, Label, Slider, row
from molgrad_studio.gui.widgets.pictures import Thumbnail
from molgrad_studio.gui.widgets.plots import Plot, Series
from molgrad_studio.gui.widgets.profile import profile
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.solver.parameters import Parameters
from molgrad_studio.workbench.scene import Scene
from molgrad_studio.workbench.trial import TrialState

QUANTITIES = {
    "excess": "J − least J seen",
    "terms": "J and its terms (absolute)",
    "gradient_norm": "Gradient norm ‖∇J‖",
    "steps": "Primal and dual steps",
    "gap": "Duality gap",
    "psnr": "PSNR (dB)",
    "ssim": "SSIM",
}
_PARTS = {"terms": ("objective", "data", "regulariser", "penalty"), "steps": ("step", "dual_step")}
MU_STEPS = 20  # for each factor of ten


def colour_of(index: int) -> str:
    return theme.SERIES[index % len(theme.SERIES)]


class Charts(QWidget):
    """`states` holds the present run first, then the kept ones."""

    def __init__(self) -> None:
        super().__init__()
        self._states: list[TrialState] = []
        self.quantities, self.plots = (
            [Choice(QUANTITIES), Choice(QUANTITIES)],
            [Plot("", "iteration"), Plot("", "iteration")],
        )
        self.quantities[1].choose("psnr")
        self.across = Choice({"iteration": "Iterations", "seconds": "Seconds"})
        self.across.setAccessibleName("Horizontal axis")
        self.profile, self.spectrum = Plot("Line profile", "pixels"), Thumbnail("The kernel's spectrum", 70)
        self.mu, self.share = Slider("μ", -MU_STEPS, 4 * MU_STEPS), Label(role="dim")
        self.share.setAlignment(Qt.AlignmentFlag.AlignCenter)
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
        for choice in (*self.quantities, self.across):
            choice.currentIndexChanged.connect(self._describe)
        self._describe()

    def show_curves(self, states: list[TrialState]) -> None:
        self._states = states
        for choice, plot in zip(self.quantities, self.plots, strict=True):
            quantity = choice.currentData()
            series = {}
            for index, state in enumerate(states):
                x = state.column(self.across.currentData())
                for part, name in enumerate(_PARTS.get(quantity, (quantity,))):
                    # With one run colours tell the parts apart; with several, the runs.
                    colour, alone = colour_of(index if len(states) > 1 else part), len(states) == 1
                    series[name.replace("_", " ") if alone else f"{index} {name}"] = Series(
                        x, _values(state, name), colour, part > 0 and not alone
                    )
            plot.show_series(series, legend=len(states) == 1)

    def show_profile(self, line: QLineF | None, scene: Scene, images: list[Array | None]) -> None:
        series = {}
        if line is not None:
            series["input"] = profile(scene.observed, line, "#8c8c8c", dashed=True)
            if scene.truth is not None:
                series["truth"] = profile(scene.truth, line, theme.colours().text)
            series |= {
                f"run {i}" if i else "run": profile(image, line, colour_of(i))
                for i, image in enumerate(images)
                if image is not None
            }
        self.profile.show_series(series, legend=len(series) < 5)

    def show_spectrum(self, kernel: Array, parameters: Parameters) -> None:
        """M is where the data outweigh the penalty: μ|K|² ≥ 1."""
        side = max(128, *kernel.shape)
        size = np.abs(np.fft.fftshift(np.fft.fft2(kernel, (side, side))))
        inside = parameters.mu * size**2 >= 1
        shade = 0.35 + 0.65 * (np.log10(size + 1e-6) / 2.5 + 1).clip(0, 1)
        self.spectrum.show_pixels(np.where(inside[..., None], (0.3, 0.6, 1.0), (1.0, 0.6, 0.25)) * shade[..., None])
        self.share.say(f"|K|: M (blue) {inside.mean():.0%}, M⊥ (orange) {1 - inside.mean():.0%}")
        if not self.mu.isSliderDown():
            self.mu.show_value(round(MU_STEPS * np.log10(parameters.mu)))

    def _describe(self) -> None:
        for choice, plot in zip(self.quantities, self.plots, strict=True):
            plot.describe(choice.currentText(), self.across.currentData(), choice.currentData() not in ("psnr", "ssim"))
        self.show_curves(self._states)


def _values(state: TrialState, name: str) -> Array:
    values = np.array(state.column("objective" if name == "excess" else name), float)
    if name == "excess":
        values = values - values[np.isfinite(values)].min(initial=np.inf)
    return values if name in ("psnr", "ssim") else np.abs(values)
