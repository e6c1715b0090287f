"""Pointing, drawing and choosing by eye in the Restore tab, and the tints that go with them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPointF, Qt, QTimer

from molgrad_studio.errors import MolGradError, SettingsError
from molgrad_studio.estimation.camera.tidying import distinct
from molgrad_studio.estimation.search import ALTERNATIVES
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.panel import PhotoPanel
from molgrad_studio.gui.photo.tools.chooser import SIDE, BlurChooser
from molgrad_studio.gui.photo.tools.gestures import seeded
from molgrad_studio.gui.photo.tools.mask_tool import MaskTool
from molgrad_studio.gui.photo.tools.tints import blur_map, kernel_stamps, mask_tint, paint_tint
from molgrad_studio.gui.widgets.controls import action, explaining
from molgrad_studio.gui.widgets.image_view import ImageView, Tool
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.photo.analysis import Analysis, showpiece
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, kernel_values
from molgrad_studio.photo.masks.editing import WHOLE_PHOTO
from molgrad_studio.photo.masks.mask import with_masks
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.moments import transformed

MASKING = (Tool.PICK, Tool.PAINT)
BRUSH_STEP = 1.25
GLIMPSE_MS = 2500  # for which a mask shows when it is selected


class Tools(QObject):
    def __init__(self, document: Document, view: ImageView, panel: PhotoPanel, run_bar: RunBar) -> None:
        super().__init__(view)
        self._document, self._view, self._panel, self._run_bar = document, view, panel, run_bar
        self.masking = MaskTool(document, view, panel.masks)
        self.masking.said.connect(run_bar.say)
        self.masking.drew.connect(lambda: run_bar.say(view.tool.value) if view.tool in MASKING else None)
        panel.masks.subject.clicked.connect(self.masking.select_subject)
        for showing_the_result in (panel.masks.amount.valueChanged, panel.restore.clicked):  # which the red would hide
            showing_the_result.connect(lambda: panel.choose_tool(Tool.PAN))
        panel.masks.selected.connect(self._glimpse_mask)
        panel.masks.by_eye.clicked.connect(partial(explaining, view, self.choose_for_mask))
        self._glimpse = QTimer(self, singleShot=True, interval=GLIMPSE_MS)
        self._glimpse.timeout.connect(self.refresh)
        self.subject_place: Callable[[], tuple[float, float] | None] = lambda: None
        self.chooser: BlurChooser | None = None
        self.show_map = action(view, "Blur map", None, "Ctrl+M", "map")
        self.show_map.setToolTip("Show the blur at each place. What has no tint is left as it was. (Ctrl+M)")
        self.show_map.toggled.connect(self.refresh)
        for caption, key, factor in (("Smaller brush", "[", 1 / BRUSH_STEP), ("Larger brush", "]", BRUSH_STEP)):
            view.addAction(action(view, caption, partial(self._resize_brush, factor), key))
        panel.tool_chosen.connect(self._choose)
        panel.masks.brush.valueChanged.connect(lambda: self._choose(view.tool))
        panel.by_eye.clicked.connect(partial(explaining, view, self.choose_by_eye))
        view.drawn.connect(self._drawn)
        view.hovered.connect(self._show_kernel_at)

    def refresh(self) -> None:
        view, recipe = self._view, self._document.recipe
        view.overlay, view.labels, view.stamps = None, [], []
        form, masking = self._panel.masks, view.tool in MASKING or self._glimpse.isActive()
        if masking and form.current is not None:
            view.overlay = mask_tint(form.current.extent)
        elif masking and form.target == WHOLE_PHOTO:
            view.overlay = paint_tint(recipe.strokes, recipe.feather, view.photo_size)
        elif masking and form.found:
            view.overlay = mask_tint(form.found[0].extent)
        elif self.show_map.isChecked() and (analysis := self._document.analysis):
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

        def use(kernel: KernelChoice) -> None:
            document.edit(replace(document.recipe, kernel=kernel, region=None, seed=None, sharpen=False))

        self._offer(kernels, self._telling_place(analysis), use)

    def _telling_place(self, analysis: Analysis) -> tuple[int, int]:
        """What the user has zoomed in on, or else the subject, or else the richest of what the blur treats."""
        photo, subject = self._document.photo, self.subject_place()
        assert photo is not None
        if not self._view.is_fitted:
            return self._view.visible_region().centre
        if subject is None:
            return showpiece(photo, analysis, SIDE).centre
        return round(subject[0] * photo.size[0]), round(subject[1] * photo.size[1])

    def choose_for_mask(self) -> None:
        form, photo, analysis = self._panel.masks, self._document.photo, self._document.analysis
        if photo is None or analysis is None or form.current is None or form.current.kernel == AUTO:
            raise SettingsError("There is nothing to choose from until the blur has been found.")
        alone = replace(analysis, blur=with_masks(BlurField(), (form.current,), analysis.scene.box))
        kernels = [kernel_values(choice) for choice in (form.current.kernel, *form.current.alternatives)]
        self._offer(kernels, showpiece(photo, alone, SIDE).centre, form.give_blur)

    def _offer(self, kernels: list[Array], at: tuple[int, int], use: Callable[[KernelChoice], None]) -> None:
        document = self._document
        assert document.source is not None and document.analysis is not None
        kernels = distinct([*kernels, *(transformed(kernels[0], factor, 0) for factor in (1.4, 0.7))], ALTERNATIVES)
        recipe = document.recipe.on(document.device)
        self.chooser = chooser = BlurChooser(self._view, document.source, recipe, document.analysis, kernels, at)
        chooser.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        chooser.accepted.connect(lambda: use(chooser.chosen))
        document.opened.connect(chooser.reject)
        chooser.open()

    def _glimpse_mask(self) -> None:
        self._glimpse.start()
        self.refresh()

    def _show_kernel_at(self, place: QPointF) -> None:
        analysis, form = self._document.analysis, self._panel.kernel
        if analysis is not None and form.kernel is not None:
            kernel = analysis.blur.kernel_at(int(place.x()), int(place.y()), analysis.scene.box)
            form.picture.show_kernel(np.ones((1, 1)) if kernel is None else kernel)

    def _choose(self, tool: Tool) -> None:
        self._view.tool, self._view.brush_radius = tool, self._panel.masks.brush.value() / 2
        if tool is Tool.PICK:
            self.masking.get_ready()
        self._run_bar.say(tool.value)
        self.refresh()

    def _resize_brush(self, factor: float) -> None:
        size = self._panel.masks.brush.value()
        self._panel.masks.brush.setValue(max(size + 1, size * factor) if factor > 1 else min(size - 1, size * factor))

    def _drawn(self, points: tuple[tuple[float, float], ...]) -> None:
        document, tool = self._document, self._view.tool
        if document.source is None or document.restoring:
            return
        if tool in MASKING:
            (self.masking.pick if tool is Tool.PICK else self.masking.paint)(points)
            return
        try:
            document.edit(seeded(document.recipe, document.source.photo, tool, points))
        except MolGradError as error:
            self._run_bar.say(str(error), "warn")
        else:
            self._panel.choose_tool(Tool.PAN)
