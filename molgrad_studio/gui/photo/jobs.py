"""The Restore tab's jobs: the shared pipeline, with its tensors turned into pictures on the worker's thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from molgrad_studio.estimation.blur import Estimate
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_pixels
from molgrad_studio.photo import pipeline
from molgrad_studio.photo.cost import WORTH_TELLING, Cost, estimate_cost, read_for_restoring
from molgrad_studio.photo.pipeline import Analysed, Analysis, Restored
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.runtime.jobs import Job, Progress, as_part, relay
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options
from molgrad_studio.solver.stopping import Measures

T = TypeVar("T")
FRAME_PIXELS = 1.5e6
FRAME_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class Frame(Progress):
    picture: Picture | None
    measures: Measures | None  # None for the guide's drafts, which come before the solve
    guarantee: Guarantee | None


@dataclass(frozen=True, slots=True)
class Opened:
    photo: Photo
    picture: Picture
    cost: Cost | None


@dataclass(frozen=True, slots=True)
class Shown:
    restored: Restored
    picture: Picture
    whole: bool  # False for a preview


@dataclass(frozen=True, slots=True)
class Request:
    """All that a run needs, captured on the window's thread."""

    photo: Photo
    recipe: Recipe
    analysis: Analysis | None
    estimate: Estimate | None
    detailed: bool
    region: Region | None  # None: the whole photo


def open_photo(path: Path, recipe: Recipe) -> Job[Opened]:
    yield Progress("Opening", 0)
    photo = read_for_restoring(path, recipe.settings)
    yield Progress("Opening", 0.5)
    picture, cost = Picture.of(photo.pixels, photo.icc, photo.alpha), None
    if photo.size[0] * photo.size[1] > WORTH_TELLING:
        cost = yield from as_part(
            estimate_cost(photo.size, Settings(device=recipe.settings.device)), 0.8, 0.8, "Opening"
        )
    return Opened(photo, picture, cost)


def restore(request: Request, visible: Callable[[], Region]) -> Job[Shown]:
    photo, recipe, analysis, region = request.photo, request.recipe, request.analysis, request.region
    if region is None:
        job = pipeline.restore_photo(photo, recipe, analysis, Options(request.detailed), request.estimate)
        restored = yield from _with_frames(job, photo, Region(0, 0, *photo.size), visible)
        yield Progress("Finishing", 1)
        return Shown(restored, Picture.of(restored.photo.pixels, photo.icc, photo.alpha), True)
    if analysis is None:
        analysis = yield from as_part(pipeline.analyse(photo, recipe, request.estimate), 0, 0.2)
        yield Analysed("Starting", 0.2, analysis)
    job = as_part(pipeline.preview(photo, recipe, analysis, region, request.detailed), 0.2, 1, "Previewing")
    restored = yield from _with_frames(job, photo, pipeline.preview_context(photo, analysis, region), lambda: region)
    alpha = None if photo.alpha is None else region.cut(photo.alpha)
    return Shown(restored, Picture.of(restored.photo.pixels, photo.icc, alpha, region), False)


def remask(photo: Photo, restored: Restored, recipe: Recipe) -> Job[Shown]:
    yield Progress("Blending", 0)
    restored = pipeline.remask(photo, restored, recipe)
    return Shown(restored, Picture.of(restored.photo.pixels, photo.icc, photo.alpha), True)


def _with_frames(job: Job[T], photo: Photo, solved: Region, visible: Callable[[], Region]) -> Job[T]:
    """Iterates become pictures of only what is in view, so that their cost does not grow with the photo."""
    drawn = 0.0

    def convert(progress: Progress) -> Progress:
        nonlocal drawn
        if not isinstance(progress, Iterated | Drafted):
            return progress
        picture, region = None, visible()
        if time.monotonic() - drawn > FRAME_SECONDS and min(region[2:]) > 0:
            step = 1 + int((region.width * region.height / FRAME_PIXELS) ** 0.5)
            pixels = region.relative_to(solved).cut(to_pixels(progress.v))[::step, ::step]
            alpha = None if photo.alpha is None else region.cut(photo.alpha)[::step, ::step]
            picture, drawn = Picture.of(pixels, photo.icc, alpha, region), time.monotonic()
        numbers = (progress.measures, progress.guarantee) if isinstance(progress, Iterated) else (None, None)
        return Frame(progress.stage, progress.fraction, picture, *numbers)

    return relay(job, convert)
