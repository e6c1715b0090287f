"""From a photo and a recipe to a result: the one path that the window, the command line and the API all take."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import torch

from molgrad_studio.estimation.grade import Grade, expected_gain, grade_of
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysed, Analysis, analyse
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.solve import Solved, solve_region
from molgrad_studio.photo.finish.apply import finish_region
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.masks.selection import with_mask_blurs
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.result import Result

PROTECTED = (
    'This blur would help nowhere here, so nothing was changed. Try another, or do without "Only where it helps" '
    "(--protect)."
)


@dataclass(frozen=True, slots=True, eq=False)
class Restored:
    """The outcome of restoring a photo.

    Attributes:
        photo: The finished photo, with the original's size, depth, profile and metadata.
        result: The solve before the finish, or None if the pixels were left as they were.

    `summary()` says what was found and done, and `report()` gives the numbers. The other fields are internal.
    """

    photo: Photo
    recipe: Recipe
    analysis: Analysis
    solved: Solved | None
    expected_gain: float | None = None  # by the judge, of a whole photo whose blur was found

    @property
    def grade(self) -> Grade | None:
        return None if self.expected_gain is None else grade_of(self.expected_gain)

    @property
    def result(self) -> Result | None:
        return None if self.solved is None else self.solved.result

    def summary(self) -> str:
        estimate, replaced = self.analysis.estimate, self.recipe.subjects and self.analysis.blur.is_outlined
        found = [] if estimate is None or replaced else [estimate.message]
        if self.result is None:
            nothing = PROTECTED if self.recipe.protect else "There is nothing to restore here, so it was left as it is."
            return nothing if self.analysis.blur.layers else " ".join(found)
        result = self.result
        stop = f"Restored in {result.iterations} iterations: {result.stop_reason}."
        return " ".join([*found, *([self.grade.value] if self.grade else []), stop, f"{self.result.label}."])

    def report(self) -> dict[str, object]:
        analysis, estimate = self.analysis, self.analysis.estimate
        return {
            "blur": estimate and {"kind": estimate.kind, "message": estimate.message},
            "grade": self.grade and self.grade.name.lower(),
            "layers": [{"kind": layer.kind, "size": list(layer.kernel.shape)} for layer in analysis.blur.layers],
            "kernel_size": list(analysis.kernel.shape),
            "light": "linear" if analysis.linear else "stored",
            "scene": list(analysis.scene.box),
            "restored": self.result is not None,
        } | (self.result.report() if self.result else {})


def restore_photo(
    photo: Photo,
    recipe: Recipe,
    analysis: Analysis | None = None,
    options: BlockOptions | None = None,
    region: Region | None = None,
    in_place: bool = False,
    solve: Callable[[Photo, Recipe, Analysis, Region, BlockOptions], Job[Solved | None]] | None = None,
) -> Job[Restored]:
    """An `analysis` spares making it again. With a `region`, the result's photo is that region alone.

    `in_place`, the finish overwrites the solve's image. That saves a third of the memory, but it cannot be done again.
    `solve` takes the place of `solve_region`, as the cache does.
    """
    region, start = region or Region.covering(photo.pixels), 0.0
    if analysis is None:
        start = analysis_share(recipe, region[2:])
        analysis = yield from as_part(analyse(photo, recipe), 0, start)
    yield Analysed("Starting", start, analysis)
    masked = yield from as_part(with_mask_blurs(photo, recipe), start, start)
    analysis, solved = analysis.under(masked), None
    if analysis.blur.layers:
        solving = (solve or solve_region)(photo, recipe, analysis, region, options or BlockOptions())
        solved = yield from as_part(solving, start, 0.95)
    restored = yield from as_part(refinish(photo, recipe, analysis, solved, region, in_place), 0.95, 1)
    found = analysis.estimate is not None and analysis.estimate.found and not (recipe.sharpen or recipe.subjects)
    if found and solved and region == Region.covering(photo.pixels):
        return (yield from on_device(partial(_graded, photo, restored), solved.result.device))
    return restored


def _graded(photo: Photo, restored: Restored, device: torch.device) -> Job[Restored]:
    yield Progress("Finishing", 1)
    analysis = restored.analysis
    before, after = (
        analysis.scene.picture(analysis.exposure.levels.to_unit(p.pixels), device) for p in (photo, restored.photo)
    )
    judge = Judge(load_judge(restored.recipe.judge), before, analysis.curve_to_light)
    return replace(restored, expected_gain=expected_gain(judge, analysis.blur, after))


def analysis_share(recipe: Recipe, size: tuple[int, int]) -> float:
    """Of a run's time. A search takes about as long as solving 2.5 megapixels."""
    return (2.5 if recipe.kernel == AUTO and recipe.found is None else 0.1) / (2.5 + size[0] * size[1] / 1e6)


def refinish(
    photo: Photo, recipe: Recipe, analysis: Analysis, solved: Solved | None, region: Region, in_place: bool = False
) -> Job[Restored]:
    """A part of a solve under a recipe that may differ from its own in the finish and the brush."""
    pixels = region.cut(photo.pixels)
    if solved is not None:
        pixels = yield from finish_region(photo, recipe, analysis, solved, region, in_place)
    alpha = None if photo.alpha is None else region.cut(photo.alpha)
    return Restored(replace(photo, pixels=pixels, alpha=alpha), recipe, analysis, solved)
