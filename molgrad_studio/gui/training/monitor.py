"""What a training run looks like from outside."""

import math

import numpy as np
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.controls import Label, row
from molgrad_studio.gui.widgets.pictures import Thumbnail
from molgrad_studio.gui.widgets.plots import Plot, Series
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.priors.conditions import sigma_bound
from molgrad_studio.priors.model import GuidedModel
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.training.loop import Stepped, Validated

SMOOTHING = 20  # steps


class Monitor(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.loss, self.psnr = Plot("Training error (dB; white is 0)", "step"), Plot("Validation PSNR (dB)", "step")
        self.lipschitz, self.negative = Plot("L̂_D and the bound on σ", "step"), Plot("Mass of negative weights", "step")
        self.filters, self.before, self.after = (Thumbnail(name, 70) for name in ("Filters", "Before", "After"))
        self._losses: list[tuple[int, float]] = []
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 0, 0)
        grid.setSpacing(4)
        for index, plot in enumerate((self.loss, self.psnr, self.lipschitz, self.negative)):
            grid.addWidget(plot, *divmod(index, 2))
        for line, (caption, pictures) in enumerate(
            (("Before and after", row(self.before, self.after)), ("The first layer's filters", self.filters))
        ):
            cell = QVBoxLayout()
            cell.addWidget(Label(caption, "dim", wrap=False))
            cell.addWidget(pictures, 1)
            grid.addLayout(cell, line, 2)
            grid.setRowStretch(line, 1)
        for column in range(3):
            grid.setColumnStretch(column, 1)

    def clear(self) -> None:
        self._losses = []
        for plot in (self.loss, self.psnr, self.lipschitz, self.negative):
            plot.show_series({})

    def add_step(self, record: Stepped) -> None:
        self._losses.append((record.step, record.loss))
        if len(self._losses) < 50 or record.step % 5 == 0:
            steps, losses = np.array(self._losses).T
            sums, count = np.concatenate([[0], losses.cumsum()]), np.arange(1, len(losses) + 1)
            smooth = (sums[count] - sums[np.maximum(0, count - SMOOTHING)]) / np.minimum(count, SMOOTHING)
            thin = 1 + len(steps) // 1000
            self.loss.show_series({"loss": Series(steps[::thin], smooth[::thin], theme.SERIES[0])})

    def add_validation(self, record: Validated) -> None:
        steps, psnr, lipschitz, negative = np.array(record.history).T
        self.psnr.show_series(
            {
                "now": Series(steps, psnr, theme.SERIES[0]),
                "start": Series(steps, [psnr[0]] * len(steps), "#8c8c8c", True),
            }
        )
        bounds = [bound if (bound := sigma_bound(value)) < 100 else None for value in lipschitz]
        name = "L_D (proved)" if isinstance(record.model, GuidedModel) else "L̂_D"
        self.lipschitz.show_series(
            {
                name: Series(steps, lipschitz.round(4), theme.SERIES[0]),
                "estimated bound on σ" if any(bounds) else "σ has no bound": Series(steps, bounds, theme.SERIES[1]),
            }
        )
        self.negative.show_series({"mass": Series(steps, negative, theme.SERIES[0])})
        self.filters.show_pixels(filter_sheet(record.model.network))
        self.before.show_pixels(record.before)
        self.after.show_pixels(record.after)


def filter_sheet(network: Network) -> Array:
    """Each filter at its own contrast, in a grid."""
    filters = next(w for w in network.parameters() if w.ndim == 4 and w.shape[1] == 3).detach().cpu().numpy()
    filters = 0.5 + filters / (2 * np.abs(filters).max((1, 2, 3), keepdims=True) + 1e-12)
    columns = math.ceil(math.sqrt(1.6 * len(filters)))
    cells = np.pad(
        np.moveaxis(filters, 1, 3), [(0, -len(filters) % columns), (0, 1), (0, 1), (0, 0)], constant_values=0.1
    )
    return np.vstack([np.hstack(list(line)) for line in cells.reshape(-1, columns, *cells.shape[1:])])
