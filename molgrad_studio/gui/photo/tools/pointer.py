"""Pointing, drawing and choosing by eye in the Restore tab, and the tints that go with them."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPointF, Qt, QTimer

from molgrad_studio.errors import MolGradError, SettingsError
from molgrad_studio.estimation.camera.tidying import distinct
from molgrad_studio.estimation.search import ALTERNATIVES
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.panel import PhotoPanel
from molgrad_studio.gui.photo.tools.chooser import BlurChooser
from molgrad_studio.gui.photo.tools.gestures import Brush, apply_gesture
from molgrad_studio.gui.photo.tools.tints import blur_map, kernel_stamps, paint_tint
from molgrad_studio.gui.widgets.controls import action, explaining
from molgrad_studio.gui.widgets.image_view import ImageView, Tool
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.psf.moments import transformed

PAINTING = (Tool.BRUSH, Tool.ERASER)
BRUSH_STEP = 1.25
GLIMPSE_MS = 2500  # for which a new region shows on the blur map


class Tools(QObject):
    def __init__(self, document: Document, view: ImageView, panel: PhotoPanel, run_bar: RunBar) -> None:
        super().__init__(view)
        self._document, self._view, self._panel, self._run_bar = document, view, panel, run_bar
        self._clicked: QPointF | None = None  # while its blur is being sought
        self._glimpse = QTimer(self, singleShot=True, interval=GLIMPSE_MS)
        self._glimpse.timeout.connect(self.refresh)
        self.chooser: BlurChooser | None = None
        self.show_map = action(view, "Blur map", None, "Ctrl+M", "map")
        self.show_map.setToolTip("Show the blur at each place. What has no tint is left as it was. (Ctrl+M)")
        self.show_map.toggled.connect(self.refresh)
        for caption, key, factor in (("Smaller brush", "[", 1 / BRUSH_STEP), ("Larger brush", "]", BRUSH_STEP)):
            view.addAction(action(view, caption, partial(self._resize_brush, factor), key))
        panel.tool_chosen.connect(self._choose)
        panel.brush.valueChanged.connect(lambda: self._choose(view.tool))
        panel.by_eye.clicked.connect(partial(explaining, view, self.choose_by_eye))
        view.drawn.connect(self._drawn)
        view.hovered.connect(self._show_kernel_at)

    def refresh(self) -> None:
        view, recipe = self._view, self._document.recipe
        view.overlay, view.labels, view.stamps = None, [], []
        if self._clicked is not None and not self._document.restoring and self._document.analysis:
            self._clicked = None
            self._glimpse.start()
        mapped = self.show_map.isChecked() or self._glimpse.isActive()
        if self._clicked is not None and self._document.restoring:
            view.labels = [("Looking here…", self._clicked)]
        elif view.tool in PAINTING:
            view.overlay = paint_tint(recipe.strokes, recipe.feather, view.photo_size)
        elif mapped and (analysis := self._document.analysis):
            current = self._document.current
            view.overlay, view.labels = blur_map(
                analysis.blur, analysis.scene.box, current.restored if current else None
            )
            view.stamps = kernel_stamps(analysis.blur, analysis.scene.box)
        view.update()

    def choose_by_eye(self) -> None:
        document = self._document
        source, analysis = document.source, document.analysis
        if source is None or analysis is None:
            raise SettingsError("There is nothing to choose from until the blur has been found.")
        found = source.analyses.found and source.analyses.found.unpack()
        kernels = [layer.kernel for layer in analysis.blur.layers[:1]] + list(found.alternatives if found else ())
        if not kernels:
            raise SettingsError("No candidate was found here. Point out a streak or a light, or choose a kind of blur.")
        kernels += [transformed(kernels[0], factor, 0) for factor in (1.4, 0.7)]
        recipe, at = document.recipe.on(document.device), document.preview_region.centre
        self.chooser = chooser = BlurChooser(self._view, source, recipe, analysis, distinct(kernels, ALTERNATIVES), at)
        chooser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        chooser.accepted.connect(lambda: document.edit(chooser.chosen(document.recipe)))
        document.opened.connect(chooser.reject)
        chooser.open()

    def _show_kernel_at(self, place: QPointF) -> None:
        analysis, form = self._document.analysis, self._panel.kernel
        if analysis is not None and form.kernel is not None:
            kernel = analysis.blur.kernel_at(int(place.x()), int(place.y()), analysis.scene.box)
            form.picture.show_kernel(np.ones((1, 1)) if kernel is None else kernel)

    def _choose(self, tool: Tool) -> None:
        self._view.tool, self._view.brush_radius = tool, self._panel.brush.value() / 2
        self._run_bar.say(tool.value)
        self.refresh()

    def _resize_brush(self, factor: float) -> None:
        size = self._panel.brush.value()
        self._panel.brush.setValue(max(size + 1, size * factor) if factor > 1 else min(size - 1, size * factor))

    def _drawn(self, points: tuple[tuple[float, float], ...]) -> None:
        document, tool = self._document, self._view.tool
        if document.source is None or document.restoring:
            return
        brush = Brush(self._view.brush_radius, self._panel.follow_edges.isChecked())
        try:
            if tool is Tool.SUBJECT:
                document.add_subject(int(points[-1][0]), int(points[-1][1]))
                self._clicked = QPointF(*points[-1])
            else:
                document.edit(apply_gesture(document.recipe, document.source, tool, points, brush))
        except MolGradError as error:
            self._run_bar.say(str(error), "warn")
        else:
            if tool not in PAINTING:
                self._panel.choose_tool(Tool.PAN)
