"""The plots under the photo."""

from PySide6.QtCore import QLineF
from PySide6.QtWidgets import QHBoxLayout, QWidget

from molgrad_studio.gui import theme
from molgrad_studio.gui.photo.jobs import Shown
from molgrad_studio.gui.widgets.plots import Plot, Series, profile
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.solver.stopping import Measures


class Curves(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.objective = Plot("Objective", "iteration")
        self.step = Plot("Step size (r.m.s.)", "iteration", logarithmic=True)
        self.profile = Plot("Line profile", "pixels")
        self._history: list[Measures] = []
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for plot in (self.objective, self.step, self.profile):
            layout.addWidget(plot)

    def choose(self, convergence: bool, line: bool) -> None:
        self.objective.setVisible(convergence)
        self.step.setVisible(convergence)
        self.profile.setVisible(line)
        self.setVisible(convergence or line)

    def add(self, measures: Measures | None) -> None:
        """None starts again, and so does each block."""
        self._history = [] if measures is None else [*self._history[: measures.index - 1], measures]
        indices = [m.index for m in self._history]
        values = [measures.objective for measures in self._history]
        self.objective.show_series({"J": Series(indices, values, theme.SERIES[0])})
        self.step.show_series({"step": Series(indices, [m.step for m in self._history], theme.SERIES[0])})

    def show_profile(self, line: QLineF | None, photo: Photo | None, shown: Shown | None) -> None:
        series = {}
        if line is not None and photo is not None:
            series["Input"] = profile(photo.pixels, line, theme.SERIES[1])
            if shown is not None:
                series["Result"] = profile(shown.restored.photo.pixels, line, theme.SERIES[0], shown.picture.region[:2])
        self.profile.show_series(series)
