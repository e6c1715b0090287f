"""The open photo, its recipe and its result. It decides what to compute; the tab only shows it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from molgrad_studio.gui.photo import jobs
from molgrad_studio.gui.photo.history import History
from molgrad_studio.gui.photo.jobs import Opened, Request, Shown
from molgrad_studio.gui.worker import Worker
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysed, Analysis
from molgrad_studio.photo.cost import WORTH_TELLING, Cost
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.masks.selection import with_mask_blurs
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Progress

PREVIEW_DELAY_MS = 120
PREVIEW_PIXELS = 900_000  # of a larger view, only a square is previewed
PREVIEW_SIDE = 512


class Document(QObject):
    opened = Signal(object)
    edited = Signal()  # there is something new to keep
    changed = Signal()
    began = Signal()
    finished = Signal(object)
    abandoned = Signal()  # whatever was being computed will not arrive

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.worker = Worker(self)
        self._viewer = Worker(self)  # so that a cached picture does not wait for a cancelled job's last step
        self._viewer.progressed.connect(self.worker.progressed)
        self.source: Opened | None = None
        self.history = History(Recipe())
        self._histories: dict[tuple[Path, str], History[Recipe]] = {}
        self.result: Shown | None = None  # of the whole photo, perhaps under an earlier recipe
        self.preview: Shown | None = None
        self._last_preview: Shown | None = None  # its solve may serve another finish
        self.visible = Region(0, 0, 0, 0)
        self.focus: tuple[int, int] | None = None  # the middle of the preview, once it is chosen
        self.cost: Cost | None = None  # of restoring all of a large photo
        self.device, self.previews, self.wants_curves = "auto", True, False
        self.restoring = False  # a job that was asked for, which no preview may displace
        self.reopening = False  # a result that the cache may have, which no preview may displace either
        self._not_cached: Recipe | None = None
        self._timer = QTimer(self, singleShot=True, interval=PREVIEW_DELAY_MS)
        self._timer.timeout.connect(self._refresh)
        self.worker.ended.connect(self._ended)

    @property
    def photo(self) -> Photo | None:
        return self.source.photo if self.source else None

    @property
    def recipe(self) -> Recipe:
        return self.history.current

    @property
    def edits(self) -> Edits:
        """With the blur that was found."""
        if self.source is None:
            return Edits(self.recipe)
        return Edits(replace(self.recipe, found=self.source.analyses.found), self.source.identity.fingerprint)

    @property
    def analysis(self) -> Analysis | None:
        known = self.source.analyses.known(self.recipe) if self.source else None
        return known.under(self.recipe) if known else None

    @property
    def current(self) -> Shown | None:
        """The whole result, if it is that of the present recipe."""
        return self.result if self.result and self.result.restored.recipe.equals(self.recipe) else None

    @property
    def idle(self) -> bool:
        return not (self.worker.busy or self._timer.isActive())

    @property
    def preview_region(self) -> Region:
        visible = self.visible
        if visible.area <= PREVIEW_PIXELS:
            return visible
        return Region(*(self.focus or visible.centre), 0, 0).grown(PREVIEW_SIDE // 2).moved_into(visible)

    def show(self, source: Opened, recipe: Recipe) -> None:
        self.cancel()
        source.analyses.found = recipe.found or source.analyses.found
        self.source, self.history = source, self.history_of(source.path, source.identity, recipe)
        self.result = self.preview = self._last_preview = self.focus = self.cost = self._not_cached = None
        self.opened.emit(source)
        self._timer.start(0)
        self.changed.emit()

    def history_of(self, path: Path, identity: Identity, recipe: Recipe) -> History[Recipe]:
        """A picture's history, brought up to its present recipe. It lasts until the window closes."""
        recipe = replace(recipe, found=None)
        history = self._histories.setdefault((path, identity.fingerprint), History(recipe))
        if history.current != recipe:
            history.push(recipe)
        return history

    def edit(self, recipe: Recipe, gesture: str = "") -> None:
        if recipe != self.recipe:
            self.history.push(recipe, gesture)
            self._recipe_changed()

    def undo(self, steps: int = 1) -> None:
        self.history.move(-steps)
        self._recipe_changed()

    def look_at(self, visible: Region) -> None:
        self.visible = visible
        self.preview_at(self.focus)

    def preview_at(self, focus: tuple[int, int] | None) -> None:
        self.focus = focus
        if self.source is not None and not self.restoring and self.current is None:
            self._timer.start(3 * PREVIEW_DELAY_MS if self._not_cached else 0)

    def preview_again(self) -> None:
        self.preview = self._last_preview = None
        self.preview_at(self.focus)

    def restore(self, then: Callable[[], object] | None = None) -> None:
        if self.source is not None:
            self.cancel()
            self.restoring = True
            self._submit(None, then)

    def cancel(self) -> None:
        self._timer.stop()
        self.worker.cancel()
        self._viewer.cancel()
        self.restoring = self.reopening = False
        self.abandoned.emit()

    def _recipe_changed(self) -> None:
        self.cancel()
        self.preview = None
        at_hand = self._solved_already(self.result) or self._solved_already(self._last_preview)
        self._timer.start(0 if at_hand else PREVIEW_DELAY_MS)
        self.edited.emit()
        self.changed.emit()

    def _solved_already(self, shown: Shown | None) -> Shown | None:
        """The same, if its solve is that of the present recipe."""
        return shown if shown and shown.restored.recipe.solves_like(self.recipe) else None

    def _refresh(self) -> None:
        """The latest request wins."""
        if self.source is None or self.current is not None or self.reopening:
            return
        if any(mask.kernel == AUTO for mask in self.recipe.subjects):
            self.worker.cancel()
            self.worker.submit(partial(with_mask_blurs, self.source.photo, self.recipe.on(self.device)), self._masked)
            return
        region = self.preview_region
        part = None if region[2:] == self.source.photo.size else region
        whole, preview = self._solved_already(self.result), self._solved_already(self._last_preview)
        if whole is not None:  # what is in view first, so that a slider answers at once
            self._refinish(whole, part if region.area else None, then_whole=True)
        elif self._not_cached != self.recipe:
            self.worker.cancel()
            self.reopening = True
            self._viewer.submit(partial(jobs.cached_view, self._request(None)))
            self.worker.submit(partial(jobs.from_cache, self._request(None)), self._reopened)
        elif self.preview is not None and self.preview.picture.region == region:
            return
        elif preview is not None and preview.picture.region == region:
            self._refinish(preview, region)
        elif not self.previews or not region.area:
            self.changed.emit()  # nothing will take the place of the picture that is shown
        elif self.focus is None or self.source.analyses.known(self.recipe) is None:
            self.worker.cancel()
            self.worker.submit(partial(jobs.study, self._request(None), PREVIEW_SIDE), self._studied)
        else:
            self.worker.cancel()
            self._submit(part, None)

    def _reopened(self, shown: Shown | None) -> None:
        self._viewer.cancel()
        self.reopening, self._not_cached = False, self.recipe
        if shown is None:
            self._refresh()
        else:
            self._finish(shown)
            self.edited.emit()

    def _masked(self, recipe: Recipe) -> None:
        self.history.amend(replace(self.recipe, subjects=recipe.subjects))
        self.focus = None  # so that the preview moves to where there is something to see
        self._recipe_changed()

    def _studied(self, found: tuple[Region, Cost | None]) -> None:
        showpiece, self.cost = found
        self.focus = self.focus or showpiece.centre
        self.edited.emit()
        self._refresh()

    def _refinish(self, earlier: Shown, region: Region | None, then_whole: bool = False) -> None:
        def done(shown: Shown) -> None:
            self._finish(shown)
            if then_whole and not shown.whole:
                self._refinish(earlier, None)

        self.worker.cancel()
        self.worker.submit(partial(jobs.refinish, self._request(region), earlier.restored), done)

    def _request(self, region: Region | None) -> Request:
        assert self.source is not None
        width, height = self.source.photo.size
        detailed = self.wants_curves or (region is None and width * height < WORTH_TELLING / 4)
        return Request(self.source, self.recipe.on(self.device), detailed, region, anew=self.wants_curves)

    def _submit(self, region: Region | None, then: Callable[[], object] | None) -> None:
        request = self._request(region)

        def watch(progress: Progress) -> None:
            if isinstance(progress, Analysed):
                self.edited.emit()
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
            self.result, self.preview = shown, None
        else:
            self.preview = self._last_preview = shown
        self.restoring = False
        self.finished.emit(shown)

    def _ended(self) -> None:
        if not self.worker.busy:
            self.restoring = self.reopening = False
            self.abandoned.emit()
        self.changed.emit()
