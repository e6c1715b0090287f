"""The open photo, its recipe and its result. It decides what to compute; the tab only shows it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.estimation.blur import Estimate
from molgrad_studio.gui.photo import jobs
from molgrad_studio.gui.photo.history import History
from molgrad_studio.gui.photo.jobs import Opened, Request, Shown
from molgrad_studio.gui.worker import Worker
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.cost import WORTH_TELLING
from molgrad_studio.photo.files import Export, save_restored
from molgrad_studio.photo.pipeline import Analysed, Analysis
from molgrad_studio.photo.recipe import AUTO, Recipe
from molgrad_studio.runtime.jobs import Progress

PREVIEW_DELAY_MS = 120
PREVIEW_PIXELS = 900_000  # a larger view is previewed only at its centre
PREVIEW_SIDE = 512


class Document(QObject):
    opened = Signal(object)
    changed = Signal()
    began = Signal()
    finished = Signal(object)
    saved = Signal(object, object)  # the path, and what its format could not keep

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        # Files have a worker of their own, so that a new request never cancels a save.
        self.worker, self.files = Worker(self), Worker(self)
        self.photo: Photo | None = None
        self.history = History(Recipe())
        self.result: Shown | None = None  # of the whole photo, perhaps under an earlier recipe
        self.preview: Shown | None = None
        self.visible = Region(0, 0, 0, 0)
        self.device, self.previews, self.wants_curves = "auto", True, False
        self.restoring = False
        self._kept = True
        self._touched = False
        self._analyses: dict[object, Analysis] = {}
        self._estimates: dict[Region | None, Estimate] = {}
        self._timer = QTimer(self, singleShot=True, interval=PREVIEW_DELAY_MS)
        self._timer.timeout.connect(self._refresh)
        self.worker.ended.connect(self._ended)

    @property
    def recipe(self) -> Recipe:
        return self.history.current

    @property
    def analysis(self) -> Analysis | None:
        return self._analyses.get(_analysis_key(self.recipe))

    @property
    def current(self) -> Shown | None:
        """The whole result, if it is that of the present recipe."""
        return self.result if self.result and _same(self.result.restored.recipe, self.recipe) else None

    @property
    def unsaved(self) -> bool:
        return not self._kept

    @property
    def idle(self) -> bool:
        return not (self.worker.busy or self.files.busy or self._timer.isActive())

    def open(self, path: Path) -> None:
        """A file that cannot be opened leaves the present photo and result as they are."""
        self.cancel()
        self.files.submit(partial(jobs.open_photo, path, self.recipe), self._take)

    def edit(self, recipe: Recipe, gesture: str = "") -> None:
        if recipe != self.recipe:
            self.history.push(recipe, gesture)
            self._recipe_changed()

    def undo(self, steps: int = 1) -> None:
        self.history.move(-steps)
        self._recipe_changed()

    def look_at(self, visible: Region) -> None:
        self.visible = visible
        if self._touched and not self.restoring and self.current is None:
            self._timer.start(3 * PREVIEW_DELAY_MS)

    def restore(self, then: Callable[[], object] | None = None) -> None:
        if self.photo is not None:
            self.cancel()
            self.restoring = self._touched = True
            self._submit(None, then)

    def cancel(self) -> None:
        self._timer.stop()
        self.worker.cancel()
        self.restoring = False

    def save(self, path: Path, export: Export, then: Callable[[], object] | None = None) -> None:
        """Restores first if the result is not that of the present recipe."""
        shown = self.current
        if shown is None:
            self.restore(partial(self.save, path, export, then))
            return

        def done(notes: tuple[str, ...]) -> None:
            self._kept |= shown is self.result
            self.saved.emit(path, notes)
            self.changed.emit()
            if then is not None:
                then()

        self.files.submit(partial(save_restored, shown.restored, path, export), done)

    def _take(self, opened: Opened) -> None:
        self.cancel()
        self.photo, self.result, self.preview = opened.photo, None, None
        self._kept, self._touched, self._analyses, self._estimates = True, False, {}, {}
        self.history = History(replace(self.recipe, kernel=AUTO, region=None, strokes=()))  # those belong to one photo
        self.opened.emit(opened)
        self.changed.emit()

    def _recipe_changed(self) -> None:
        self.cancel()
        self._touched, self.preview = True, None
        self._timer.start(PREVIEW_DELAY_MS)
        self.changed.emit()

    def _refresh(self) -> None:
        """The latest request wins."""
        photo, recipe = self.photo, self.recipe
        if photo is None or self.current is not None:
            return
        if self.result and _same(
            replace(self.result.restored.recipe, strokes=recipe.strokes, feather=recipe.feather), recipe
        ):
            self.worker.cancel()
            self.worker.submit(partial(jobs.remask, photo, self.result.restored, recipe), self._finish)
        elif self.previews and (recipe.kernel != AUTO or recipe.region is not None or None in self._estimates):
            region = _preview_region(self.visible)
            if min(region[2:]) > 0 and (self.preview is None or self.preview.picture.region != region):
                self.worker.cancel()
                self._submit(None if region[2:] == photo.size else region, None)

    def _submit(self, region: Region | None, then: Callable[[], object] | None) -> None:
        assert self.photo is not None
        recipe = replace(self.recipe, settings=replace(self.recipe.settings, device=self.device))
        detailed = self.wants_curves or (region is None and self.photo.size[0] * self.photo.size[1] < WORTH_TELLING / 4)
        request = Request(self.photo, recipe, self.analysis, self._estimates.get(recipe.region), detailed, region)

        def watch(progress: Progress) -> None:
            if isinstance(progress, Analysed):
                self._analyses[_analysis_key(recipe)] = progress.analysis
                if progress.analysis.estimate is not None:
                    self._estimates[recipe.region] = progress.analysis.estimate
                self.changed.emit()

        def done(shown: Shown) -> None:
            self._finish(shown)
            if then is not None:
                then()

        self.worker.submit(partial(jobs.restore, request, lambda: self.visible), done, watch)
        self.began.emit()
        self.changed.emit()

    def _finish(self, shown: Shown) -> None:
        if shown.whole:
            self.result, self.preview, self._kept = shown, None, shown.restored.result is None
        else:
            self.preview = shown
        self.restoring = False
        self.finished.emit(shown)

    def _ended(self) -> None:
        self.restoring &= self.worker.busy
        self.changed.emit()


def _analysis_key(recipe: Recipe) -> object:
    return recipe.kernel, recipe.region, recipe.light


def _same(first: Recipe, second: Recipe) -> bool:
    """But for the device."""
    return replace(first, settings=replace(first.settings, device=second.settings.device)) == second


def _preview_region(visible: Region) -> Region:
    if visible.width * visible.height <= PREVIEW_PIXELS:
        return visible
    width, height = min(visible.width, PREVIEW_SIDE), min(visible.height, PREVIEW_SIDE)
    return Region(
        visible.left + (visible.width - width) // 2, visible.top + (visible.height - height) // 2, width, height
    )
