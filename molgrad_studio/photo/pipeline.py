"""From a photo and a recipe to a result: the one path that the window, the command line and batches all take."""

from dataclasses import dataclass, replace
from functools import partial

from molgrad_studio.estimation.blur import Estimate, estimate_blur
from molgrad_studio.estimation.light_choice import blur_acts_in_linear_light
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.photo.brush import blend, render_mask
from molgrad_studio.photo.old_light import linearise
from molgrad_studio.photo.recipe import AUTO, Recipe, kernel_values
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.borders import quick_draft
from molgrad_studio.solver.noise import estimate_noise
from molgrad_studio.solver.parameters import working_noise
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.solve import Options, check_inputs, check_photo, solve

PREVIEW_MARGIN = 24  # pixels of context beyond the kernel's extent
PREVIEW_FILL_STEPS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    """What is found once for the whole photo, so that a preview and the full result agree."""

    kernel: Array
    linear: bool
    noise: float
    estimate: Estimate | None = None  # if the kernel was automatic

    @property
    def nothing_to_do(self) -> bool:
        return self.estimate is not None and not self.estimate.found


@dataclass(frozen=True, slots=True)
class Analysed(Progress):
    analysis: Analysis


@dataclass(frozen=True, slots=True, eq=False)
class Restored:
    photo: Photo
    recipe: Recipe
    analysis: Analysis
    result: Result | None  # None: no blur was found, and the pixels are the original's

    def summary(self) -> str:
        found = [] if self.analysis.estimate is None else [self.analysis.estimate.message]
        if self.result is None:
            return " ".join(found)
        stop = f"Stopped after {self.result.iterations} iterations: {self.result.stop_reason}."
        return " ".join([*found, stop, f"{self.result.label}."])

    def report(self) -> dict[str, object]:
        analysis, estimate = self.analysis, self.analysis.estimate
        return {
            "blur": estimate
            and {"kind": estimate.kind, "confidence": estimate.confidence, "message": estimate.message},
            "kernel_size": list(analysis.kernel.shape),
            "light": "linear" if analysis.linear else "stored",
            "restored": self.result is not None,
        } | (self.result.report() if self.result else {})


def analyse(photo: Photo, recipe: Recipe, estimate: Estimate | None = None) -> Job[Analysis]:
    """`estimate` is an earlier one for the same photo and region."""
    check_photo(photo.pixels)
    if recipe.kernel == AUTO:
        estimate = estimate or (yield from as_part(estimate_blur(photo.pixels, recipe.region), 0, 0.9))
        kernel = estimate.kernel
    else:
        estimate, kernel = None, check_inputs(photo.pixels, kernel_values(recipe.kernel))[1]
    noise, linear = max(estimate_noise(photo.pixels), estimate.noise if estimate else 0), recipe.light == "linear"
    if recipe.light == AUTO and photo.bits < 32 and kernel.size > 1:  # floating point is linear light as it stands
        linear = yield from as_part(blur_acts_in_linear_light(photo.pixels, kernel, estimate is not None), 0.9, 1)
    return Analysis(kernel, linear, noise, estimate)


def restore_photo(
    photo: Photo,
    recipe: Recipe,
    analysis: Analysis | None = None,
    options: Options | None = None,
    estimate: Estimate | None = None,
) -> Job[Restored]:
    """`analysis` or `estimate` spare finding them again."""
    megapixels, start = photo.size[0] * photo.size[1] / 1e6, 0.0
    if analysis is None:
        start = (2.5 if recipe.kernel == AUTO and estimate is None else 0.1) / (2.5 + megapixels)
        analysis = yield from as_part(analyse(photo, recipe, estimate), 0, start)
    yield Analysed("Starting", start, analysis)
    if analysis.nothing_to_do:
        return Restored(photo, recipe, analysis, None)
    result = yield from as_part(_solve(photo.pixels, recipe, analysis, options or Options()), start, 1)
    return remask(photo, Restored(photo, recipe, analysis, result), recipe)


def remask(photo: Photo, restored: Restored, recipe: Recipe) -> Restored:
    """The same solve under another recipe's brush strokes."""
    pixels = photo.pixels if restored.result is None else restored.result.image
    if recipe.strokes:
        pixels = blend(photo.pixels, pixels, render_mask(recipe.strokes, recipe.feather, photo.size))
    return replace(restored, photo=replace(photo, pixels=pixels), recipe=recipe)


def preview_context(photo: Photo, analysis: Analysis, region: Region) -> Region:
    """What a preview of `region` solves for, and so what its iterates cover."""
    left, top, width, height = region.grown(max(analysis.kernel.shape) + PREVIEW_MARGIN)
    return Region(left - left % 4, top - top % 4, width + left % 4, height + top % 4).within(Region(0, 0, *photo.size))


def preview(photo: Photo, recipe: Recipe, analysis: Analysis, region: Region, detailed: bool = False) -> Job[Restored]:
    """The result for one region at full resolution. Its photo is that region alone."""
    if analysis.nothing_to_do:
        return Restored(replace(photo, pixels=region.cut(photo.pixels), alpha=None), recipe, analysis, None)
    context = preview_context(photo, analysis, region)
    level = working_noise(recipe.settings, recipe.settings.noise or analysis.noise)
    yield Drafted("Starting", 0, quick_draft(to_tensor(context.cut(photo.pixels)), analysis.kernel, level))
    local = replace(recipe, settings=replace(recipe.settings, boundary="open"))
    result = yield from _solve(
        context.cut(photo.pixels), local, analysis, Options(detailed, fill_steps=PREVIEW_FILL_STEPS)
    )
    pixels = region.relative_to(context).cut(result.image)
    if recipe.strokes:
        pixels = blend(
            region.cut(photo.pixels), pixels, render_mask(recipe.strokes, recipe.feather, photo.size, region)
        )
    return Restored(replace(photo, pixels=pixels, alpha=None), recipe, analysis, result)


def _solve(pixels: Array, recipe: Recipe, analysis: Analysis, options: Options) -> Job[Result]:
    settings = recipe.settings if recipe.settings.noise is not None else replace(recipe.settings, noise=analysis.noise)
    rough = analysis.estimate is not None and analysis.estimate.rough
    prepare = partial(linearise, pixels, analysis.kernel, analysis.noise, analysis.linear, recipe.highlights, rough)
    return solve(pixels, analysis.kernel, settings, replace(options, prepare=prepare))
