"""The Restore tab's jobs: the shared pipeline, with its tensors turned into pictures on the worker's thread."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.imaging.colour.appearance import Appearance
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo import pipeline
from molgrad_studio.photo.analyses import Analyses
from molgrad_studio.photo.analysis import Analysis, showpiece
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.solve import BlockDrawn
from molgrad_studio.photo.cost import WORTH_TELLING, Cost, estimate_cost, read_for_restoring
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.masks.selection import Selector
from molgrad_studio.photo.pipeline import Restored
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Job, Progress, as_part, as_quiet_part, relay
from molgrad_studio.shoot.results import Results
from molgrad_studio.shoot.sidecar import load_edits
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.stopping import Measures
from molgrad_studio.storage.inputs import file_version

T = TypeVar("T")
FRAME_PIXELS = 1.5e6
FRAME_SECONDS = 0.1
REOPENING = "Reopening the result"


@dataclass(frozen=True, slots=True)
class Frame(Progress):
    pictures: tuple[Picture, ...]  # the blocks so far; empty if nothing new is to be drawn
    measures: Measures | None  # None for drafts, which come before the solve
    guarantee: Guarantee | None


@dataclass(frozen=True, slots=True)
class Opened:
    path: Path
    version: tuple[int, ...]  # of its file, when it was read
    identity: Identity
    appearance: Appearance
    picture: Picture
    analyses: Analyses
    selector: Selector
    results: Results

    @property
    def photo(self) -> Photo:
        return self.analyses.photo


@dataclass(frozen=True, slots=True)
class Shown:
    restored: Restored
    picture: Picture
    whole: bool  # False for a preview
    is_refinished: bool = False  # then it has not been graded again


@dataclass(frozen=True, slots=True)
class Request:
    """All that a run needs, captured on the window's thread."""

    opened: Opened
    recipe: Recipe
    detailed: bool
    region: Region | None  # None: the whole photo
    anew: bool = False  # solve it even if the cache has it, to watch the iterates


def open_photo(path: Path) -> Job[Opened]:
    yield Progress("Opening", 0)
    version, photo = file_version(path), read_for_restoring(path, Settings())
    yield Progress("Opening", 0.5)
    appearance = Appearance.of(photo)
    with ThreadPoolExecutor(1) as beside:
        picture = beside.submit(Picture.of, photo.pixels, appearance, photo.alpha)
        identity = Identity.of(photo)
        with suppress(MolGradError):  # it is told when the photo is shown
            load_edits(path, identity)  # telling how it was turned is slow, and is remembered
    results = Results(photo, identity)
    return Opened(path, version, identity, appearance, picture.result(), Analyses(photo), Selector(photo), results)


def analysed(opened: Opened, recipe: Recipe) -> Job[Analysis]:
    """Without a search, if the window or an export has made one before."""
    analysis = yield from opened.analyses.of(_with_found(opened, recipe))
    opened.results.keep_found(recipe, analysis)
    return analysis


def cached_view(request: Request) -> Job[None]:
    """The finished picture, to show at once while the solve behind it is read and finished again."""
    opened, recipe = request.opened, _with_found(request.opened, request.recipe)
    if opened.results.has_solve(recipe) and (view := opened.results.view(recipe)) is not None:
        yield Frame(REOPENING, 0, (Picture.of_view(view, opened.photo.alpha),), None, None)


def from_cache(request: Request) -> Job[Shown | None]:
    opened, recipe = request.opened, _with_found(request.opened, request.recipe)
    if not opened.results.has_solve(recipe):
        return None
    analysis = yield from as_part(analysed(opened, recipe), 0, 0.3, REOPENING)
    restored = yield from as_quiet_part(opened.results.restore(recipe, analysis), 0.3, 1, REOPENING)
    return _shown(request, restored, keep=opened.results.view(recipe) is None)


def _with_found(opened: Opened, recipe: Recipe) -> Recipe:
    return opened.results.with_found(replace(recipe, found=recipe.found or opened.analyses.found))


def study(request: Request, side: int) -> Job[tuple[Region, Cost | None]]:
    """Analyses the photo. Returns the place that is most worth previewing, and for a large photo the cost of all."""
    photo, cost = request.opened.photo, None
    analysis = (yield from analysed(request.opened, request.recipe)).under(request.recipe)
    if photo.size[0] * photo.size[1] > WORTH_TELLING:
        settings = Settings(device=request.recipe.settings.device)
        cost = yield from as_part(estimate_cost(photo.size, settings, analysis=analysis), 1, 1)
    return showpiece(photo, analysis, side), cost


def restore(request: Request, visible: Callable[[], Region]) -> Job[Shown]:
    opened, recipe, region = request.opened, request.recipe, request.region
    start = 0.0 if opened.analyses.known(recipe) else pipeline.analysis_share(recipe, opened.photo.size)
    analysis = yield from as_part(analysed(opened, recipe), 0, start)
    options = BlockOptions(request.detailed, draft=region is not None)
    if region is None:
        job = opened.results.restore(recipe, analysis, options, anew=request.anew)
        return _shown(request, (yield from _with_frames(as_part(job, start, 1), request, visible)))
    job = pipeline.restore_photo(opened.photo, recipe, analysis, options, region)
    return _shown(request, (yield from _with_frames(as_part(job, start, 1, "Previewing"), request, lambda: region)))


def refinish(request: Request, earlier: Restored) -> Job[Shown]:
    """An earlier solve under the request's finish and brush."""
    photo = request.opened.photo
    region = request.region or Region.covering(photo.pixels)
    restored = yield from pipeline.refinish(photo, request.recipe, earlier.analysis, earlier.solved, region)
    return replace(_shown(request, restored), is_refinished=True)


def _shown(request: Request, restored: Restored, keep: bool = True) -> Shown:
    view, whole = request.opened.appearance.in_srgb(restored.photo.pixels), request.region is None
    if whole and keep:
        request.opened.results.keep_view(restored, view)
    return Shown(restored, Picture.of_view(view, restored.photo.alpha, request.region), whole)


def _with_frames(job: Job[T], request: Request, visible: Callable[[], Region]) -> Job[T]:
    """Iterates become pictures of only what is in view, so that their cost does not grow with the photo."""
    pictures: dict[Region, Picture] = {}
    drawn = 0.0

    def convert(progress: Progress) -> Progress:
        nonlocal drawn
        if not isinstance(progress, BlockDrawn):
            return progress
        view, alpha = visible(), request.opened.photo.alpha
        part = progress.region.within(view)
        due = part.area > 0 and (progress.final or time.monotonic() - drawn > FRAME_SECONDS)
        if due:
            step = 1 + int((view.area / FRAME_PIXELS) ** 0.5)
            alpha = None if alpha is None else part.cut(alpha)[::step, ::step]
            pictures.pop(progress.region, None)  # the newest lies on top
            pictures[progress.region] = Picture.of(
                progress.pixels_in(part, step), request.opened.appearance, alpha, part
            )
            drawn = time.monotonic()
        shown = tuple(pictures.values()) if due else ()
        return Frame(progress.stage, progress.fraction, shown, progress.measures, progress.guarantee)

    return relay(job, convert)
