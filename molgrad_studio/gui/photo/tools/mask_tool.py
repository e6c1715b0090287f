"""Drawing masks: selecting the subject, picking things with a click or a box, and painting."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.masks_form import MasksForm
from molgrad_studio.gui.widgets.image_view import ImageView
from molgrad_studio.gui.worker import Worker
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.masks.brush import Stroke, following_edges
from molgrad_studio.photo.masks.editing import with_stroke
from molgrad_studio.runtime.jobs import Job, Notice, Progress

CLICK = 6  # screen pixels; a shorter drag is a click
Points = tuple[tuple[float, float], ...]


class MaskTool(QObject):
    """It has a worker of its own, so that a click never waits for a preview."""

    said = Signal(str, str)  # with its role
    drew = Signal()

    def __init__(self, document: Document, view: ImageView, form: MasksForm) -> None:
        super().__init__(view)
        self._document, self._view, self._form = document, view, form
        self.worker = Worker(self)
        self.worker.failed.connect(lambda text: self.said.emit(text, "warn"))
        self.worker.progressed.connect(self._progressed)
        document.opened.connect(self.worker.cancel)

    def get_ready(self) -> None:
        """The photo is studied while the user is still aiming."""
        if self._document.source is not None and not self.worker.busy:
            self.worker.submit(partial(self._document.source.selector.get_ready, self._document.device))

    def select_subject(self) -> None:
        if self._document.source is not None:
            self._select(partial(self._document.source.selector.subject, self._document.device), erase=False)

    def pick(self, points: Points) -> None:
        assert self._document.source is not None
        (x0, y0), (x1, y1), erase = points[0], points[-1], self._removes()
        box = Region(int(min(x0, x1)), int(min(y0, y1)), int(abs(x1 - x0)), int(abs(y1 - y0)))
        if math.hypot(x1 - x0, y1 - y0) * self._view.zoom < CLICK or not box.area:
            box = Region(int(x0), int(y0), 0, 0)
        self._select(partial(self._document.source.selector.thing, box, self._document.device, not erase), erase)

    def paint(self, points: Points) -> None:
        source, stroke = self._document.source, Stroke(points, self._view.brush_radius)
        assert source is not None
        if self._form.follow_edges.isChecked():
            pixels, shown = source.photo.pixels, source.appearance.in_srgb
            stroke = following_edges(
                stroke, lambda box, step: shown(box.cut(pixels)[::step, ::step]), source.photo.size
            )
        self._apply(self._removes(), stroke)

    def _removes(self) -> bool:
        """Alt does the opposite."""
        alt = bool(QApplication.keyboardModifiers() & Qt.KeyboardModifier.AltModifier)
        return bool(self._form.mode.currentData()) != alt

    def _select(self, start: Callable[[], Job[Stroke]], erase: bool) -> None:
        self._document.cancel()  # which frees the processor
        self.worker.submit(start, partial(self._apply, erase))

    def _apply(self, erase: bool, stroke: Stroke) -> None:
        document, found = self._document, self._form.found
        assert document.photo is not None
        try:
            recipe, target = with_stroke(
                document.recipe, self._form.target, replace(stroke, erase=erase), document.photo.size, found
            )
        except MolGradError as error:
            self.said.emit(str(error), "warn")
            return
        document.edit(recipe)
        document.preview_at(document.focus)  # even if the stroke changed nothing
        self._form.select(target)
        self.drew.emit()

    def _progressed(self, progress: Progress) -> None:
        self.said.emit(*((progress.text, "warn") if isinstance(progress, Notice) else (f"{progress.stage}…", "dim")))
