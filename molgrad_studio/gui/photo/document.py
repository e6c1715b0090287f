"""The open photo, its recipe and its result. It decides what to compute; the tab only shows it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.estimation.blur import Estimate
from molgrad_studio.gui.photo import jobs
from molgrad_studio.gui.photo.history import History
from molgrad_studio.gui.photo.jobs import Opened, Request, Shown
from molgrad_studio.gui.worker import DONE, Worker
from molgrad_studio.imaging.appearance import Appearance
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysed, Analysis
from molgrad_studio.photo.cost import WORTH_TELLING
from molgrad_studio.photo.files import Export, save_restored
from molgrad_studio.photo.recipe import AUTO, Recipe
from molgrad_studio.runtime.inputs import sparing
from molgrad_studio.runtime.jobs import Progress

PREVIEW_DELAY_MS = 120
PREVIEW_PIXELS = 900_000  # a larger view is previewed only at its centre
PREVIEW_SIDE = 512
OPEN, WRITE = "open", "write"


class Document(QObject):
    opened = Signal(object)
    changed = Signal()
    began = Signal()
    finished = Signal(object)
    saved = Signal(object, object)  # the path, and what its format could not keep
    not_saved = Signal(object)  # the path of a save that was waiting for a run, which has ended early

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        # Files have a worker of their own, so that a new request never cancels a save.
        self.worker, self.files = Worker(self), Worker(self)
        self.photo: Photo | None = None
        self.appearance = Appearance()
        self.history = History(Recipe())
        self.result: Shown | None = None  # of the whole photo, perhaps under an earlier recipe
        self.preview: Shown | None = None
        self._last_preview: Shown | None = None  # its solve may serve another finish
        self.visible = Region(0, 0, 0, 0)
        self.device, self.previews, self.wants_curves = "auto", True, False
        self.restoring = False
        self._file_jobs: list[str] = []  # in the order in which they will end
        self._awaited: Path | None = None  # where the present run is to be saved
        self._after_saving: Callable[[], object] | None = None
        self._sparing = ExitStack()
        self._kept = True
        self._touched = False
        self._analyses: dict[object, Analysis] = {}
        self._estimates: dict[Region | None, Estimate] = {}
        self._timer = QTimer(self, singleShot=True, interval=PREVIEW_DELAY_MS)
        self._timer.timeout.connect(self._refresh)
        self.worker.ended.connect(self._ended)
        self.files.ended.connect(self._file_job_ended)

    @property
    def recipe(self) -> Recipe:
        return self.history.current

    @property
    def analysis(self) -> Analysis | None:
        return self._analyses.get(_analysis_key(self.recipe))

    @property
    def current(self) -> Shown | None:
        """The whole result, if it is that of the present recipe."""
        return self.result if self.result and self.result.restored.recipe.equals(self.recipe) else None

    @property
    def unsaved(self) -> bool:
        return not self._kept

    @property
    def opening(self) -> bool:
        return OPEN in self._file_jobs

    @property
    def saving(self) -> bool:
        return self._awaited is not None or WRITE in self._file_jobs

    @property
    def idle(self) -> bool:
        return not (self.worker.busy or self.files.busy or self._timer.isActive())

    def open(self, path: Path) -> None:
        """A file that cannot be opened leaves the present photo and result as they are."""
        self.cancel()
        self._file_jobs.append(OPEN)
        self.files.submit(partial(jobs.open_photo, path, self.recipe), self._take)
        self.changed.emit()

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
        if self.photo is not None and self._awaited is None and not self.opening:
            self.cancel()
            self.restoring = self._touched = True
            self._submit(None, then)

    def cancel(self, quietly: bool = False) -> None:
        """A save that waits for the run is given up, which is announced unless the user has just chosen it."""
        if quietly:
            self._awaited = self._after_saving = None
        self._timer.stop()
        self.worker.cancel()
        self.restoring = False
        self._give_up_saving()

    def close(self) -> None:
        self.cancel(quietly=True)
        self._sparing.close()

    def save(self, path: Path, export: Export, then: Callable[[], object] | None = None) -> None:
        """Restores first if the result is not that of the present recipe. `then` follows only if all went well."""
        if self.current is None:
            self._give_up_saving()
            self.restore(partial(self._write, path, export))
            self._awaited = path
            self.changed.emit()
        else:
            self._write(path, export)
        self._after_saving = then

    def after_saving(self, then: Callable[[], object]) -> None:
        """At once if nothing is being saved, and never if a save fails."""
        if self.saving:
            self._after_saving = then
        else:
            then()

    def _write(self, path: Path, export: Export) -> None:
        shown, self._awaited = self.current, None
        assert shown is not None

        def done(notes: tuple[str, ...]) -> None:
            self._kept |= shown is self.result
            self.saved.emit(path, notes)

        self._file_jobs.append(WRITE)
        self.files.submit(partial(save_restored, shown.restored, path, export), done)

    def _give_up_saving(self) -> None:
        path, self._awaited = self._awaited, None
        if path is not None:
            self._after_saving = None
            self.not_saved.emit(path)

    def _file_job_ended(self, how: str) -> None:
        wrote = self._file_jobs.pop(0) == WRITE
        self.changed.emit()
        if wrote and (how != DONE or not self.saving):
            then, self._after_saving = self._after_saving, None
            if then is not None and how == DONE:
                then()

    def _take(self, opened: Opened) -> None:
        self.cancel()
        self._sparing.close()
        self._sparing.enter_context(sparing([opened.photo.path]))
        self.photo, self.appearance = opened.photo, opened.appearance
        self.result = self.preview = self._last_preview = None
        self._kept, self._touched, self._analyses, self._estimates = True, False, {}, {}
        self.history = History(replace(self.recipe, kernel=AUTO, region=None, strokes=()))  # those belong to one photo
        self.opened.emit(opened)
        self.changed.emit()

    def _recipe_changed(self) -> None:
        self.cancel()
        self._touched, self.preview = True, None
        self._timer.start(
            0 if self._solved_already(self.result) or self._solved_already(self._last_preview) else PREVIEW_DELAY_MS
        )
        self.changed.emit()

    def _solved_already(self, shown: Shown | None) -> Shown | None:
        """The same, if its solve is that of the present recipe."""
        return shown if shown and shown.restored.recipe.solves_like(self.recipe) else None

    def _refresh(self) -> None:
        """The latest request wins."""
        photo, recipe = self.photo, self.recipe
        if photo is None or self.current is not None:
            return
        region = _preview_region(self.visible)
        part = None if region[2:] == photo.size else region
        whole, preview = self._solved_already(self.result), self._solved_already(self._last_preview)
        if whole is not None:  # what is in view first, so that a slider answers at once
            self._refinish(whole, part if region.area else None, then_whole=True)
        elif self.preview is not None and self.preview.picture.region == region:
            return
        elif preview is not None and preview.picture.region == region:
            self._refinish(preview, region)
        elif self.previews and region.area and (recipe.kernel != AUTO or recipe.region or None in self._estimates):
            self.worker.cancel()
            self._submit(part, None)
        else:
            self.changed.emit()  # nothing will take the place of the picture that is shown

    def _refinish(self, earlier: Shown, region: Region | None, then_whole: bool = False) -> None:
        def done(shown: Shown) -> None:
            self._finish(shown)
            if then_whole and not shown.whole:
                self._refinish(earlier, None)

        self.worker.cancel()
        self.worker.submit(partial(jobs.refinish, self._request(region), earlier.restored), done)

    def _request(self, region: Region | None) -> Request:
        assert self.photo is not None
        recipe = replace(self.recipe, settings=replace(self.recipe.settings, device=self.device))
        detailed = self.wants_curves or (region is None and self.photo.size[0] * self.photo.size[1] < WORTH_TELLING / 4)
        estimate = self._estimates.get(recipe.region)
        return Request(self.photo, self.appearance, recipe, self.analysis, estimate, detailed, region)

    def _submit(self, region: Region | None, then: Callable[[], object] | None) -> None:
        request = self._request(region)
        recipe = request.recipe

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

        if region is None and self.current is None and (earlier := self._solved_already(self.result)):
            self.worker.submit(partial(jobs.refinish, request, earlier.restored), done)
        else:
            self.worker.submit(partial(jobs.restore, request, lambda: self.visible), done, watch)
        self.began.emit()
        self.changed.emit()

    def _finish(self, shown: Shown) -> None:
        if shown.whole:
            self.result, self.preview, self._kept = shown, None, shown.restored.result is None
        else:
            self.preview = self._last_preview = shown
        self.restoring = False
        self.finished.emit(shown)

    def _ended(self) -> None:
        self.restoring &= self.worker.busy
        if not self.worker.busy:
            self._give_up_saving()
        self.changed.emit()


def _analysis_key(recipe: Recipe) -> object:
    return recipe.kernel, recipe.region, recipe.light


def _preview_region(visible: Region) -> Region:
    if visible.width * visible.height <= PREVIEW_PIXELS:
        return visible
    width, height = min(visible.width, PREVIEW_SIDE), min(visible.height, PREVIEW_SIDE)
    return Region(
        visible.left + (visible.width - width) // 2, visible.top + (visible.height - height) // 2, width, height
    )
