"""The Research tab's picture: any earlier iterate, seen in several ways."""

import numpy as np
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from molgrad_studio.gui.widgets.controls import Choice, Label, Slider, row
from molgrad_studio.gui.widgets.image_view import ImageView
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.trial import Snapshot

LAYERS = {
    "image": "Iterate v = D(z)",
    "primal": "The paper's v_k",
    "error": "Error v − truth",
    "residual": "Residual Av − y",
    "dual": "Dual u/(σ + 1)",
    "truth": "Truth",
}


def layers_of(scene: Experiment, snapshot: Snapshot | None) -> dict[str, Array]:
    """Those that exist."""
    found = {"truth": scene.truth}
    if snapshot is not None:
        error = None if scene.truth is None else snapshot.image - scene.truth
        found |= {
            "image": snapshot.image,
            "error": error,
            "residual": snapshot.residual,
            "dual": snapshot.dual,
            "primal": snapshot.primal,
        }
    return {name: values for name, values in found.items() if values is not None}


class Viewer(QWidget):
    scrubbed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.view, self.layer = ImageView(), Choice(LAYERS)
        self.view.captions = ("Observation", "Run")
        self.layer.setAccessibleName("What to show")
        self.layer.setMinimumContentsLength(13)
        self.scrub, self.caption = Slider("Iteration", 0, 0), Label(role="dim", wrap=False)
        self._scene: Experiment | None = None
        self._snapshots: tuple[Snapshot, ...] = ()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 4, 4)
        layout.addWidget(self.view, 1)
        layout.addWidget(controls := row(self.layer, self.scrub))
        layout.addWidget(self.caption)
        for widget in (controls, self.caption):
            widget.setContentsMargins(8, 0, 0, 0)
        self.layer.currentIndexChanged.connect(self._draw)
        self.scrub.valueChanged.connect(self._draw)

    @property
    def snapshot(self) -> Snapshot | None:
        return self._snapshots[self.scrub.value()] if self._snapshots else None

    def show_run(self, scene: Experiment, snapshots: tuple[Snapshot, ...], name: str) -> None:
        self.view.captions = ("Observation", name)
        if scene is not self._scene:
            self.view.show_before(Picture.of(scene.enlarged(scene.observed)))
        self._scene, self._snapshots = scene, snapshots
        with QSignalBlocker(self.scrub):
            self.scrub.setMaximum(max(0, len(snapshots) - 1))
            self.scrub.setValue(self.scrub.maximum())
        self.scrub.setVisible(len(snapshots) > 1)  # a kept run has only its last iterate
        self._draw()

    def _draw(self) -> None:
        if self._scene is None:
            return
        name, snapshot = self.layer.currentData(), self.snapshot
        values = layers_of(self._scene, snapshot).get(name)
        words = f"Iteration {snapshot.iteration}" if snapshot and values is not None else "The observation"
        if snapshot and values is None and name == "primal":
            words = "Only Algorithm 1 has an iterate v_k apart from D(z)"
        if values is not None and name not in ("image", "primal", "truth"):
            reach = float(np.percentile(np.abs(values), 99.5)) or 1.0
            values, words = 0.5 + values / (2 * reach), f"{words}; grey is 0, white {reach:.2g}"
        self.view.show_after(*([] if values is None else [Picture.of(values)]))
        self.caption.say("The truth" if name == "truth" and values is not None else words)
        self.scrubbed.emit()
