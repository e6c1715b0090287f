"""Solving a region of a photo, block by block. A preview and a whole photo differ only in the region."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.imaging.levels import Levels
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks import BLOCK_SIDE, Block, plan_blocks
from molgrad_studio.photo.observation import keep_flat_areas, lost_texture, observe
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stars import add_stars, find_stars
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.psf.field import BlurField, UniformBlur
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, relay
from molgrad_studio.solver.borders import FILL_STEPS, quick_draft
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.light import Lighting
from molgrad_studio.solver.parameters import for_photos, working_noise
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.solve import Options, solve
from molgrad_studio.solver.stopping import Measures, Stop

T = TypeVar("T")
INTERIOR_FILL_STEPS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Solved:
    """A region before its finish."""

    region: Region
    result: Result  # its image covers the region; its numbers are those of the weakest block
    texture: Array  # H x W: the fine texture that the solve took for noise, in the exposure's range


@dataclass(frozen=True, slots=True)
class BlockDrawn(Progress):
    """A block as it stands: a draft, an iterate, or with `final` its result."""

    region: Region
    working: Array  # a view that covers the region, in the exposure's range
    levels: Levels
    measures: Measures | None = None
    guarantee: Guarantee | None = None
    final: bool = False

    def pixels_in(self, part: Region, step: int = 1) -> Array:
        return self.levels.from_unit(part.relative_to(self.region).cut(self.working)[::step, ::step])


@dataclass(frozen=True, slots=True)
class BlockOptions:
    detailed: bool = False  # evaluate the objective and the dual variable
    draft: bool = False  # show Wiener's estimate at once
    side: int = BLOCK_SIDE
    blur: BlurField | None = None  # instead of the analysis's one kernel


def solve_region(
    photo: Photo, recipe: Recipe, analysis: Analysis, region: Region, options: BlockOptions
) -> Job[Solved | None]:
    """None if the region has no scene in it. Pixels that are not scene keep their values."""
    blocks = _blocks(photo, recipe, analysis, region, options)
    if not blocks:
        return None
    image, texture = region.cut(photo.pixels).copy(), np.zeros((region.height, region.width), np.float16)
    results = []
    told: set[str] = set()
    for index, block in enumerate(blocks):
        solving = _solve_block(photo, recipe, analysis, block, options)
        result, block_texture = yield from as_part(_once(solving, told), index / len(blocks), (index + 1) / len(blocks))
        block.lay(analysis.exposure.levels.from_unit(result.image), image, region)
        block.lay(block_texture, texture, region)
        results.append(replace(result, image=image))
    if (excluded := analysis.scene.excluded_in(region)) is not None:
        image[excluded] = region.cut(photo.pixels)[excluded]
    return Solved(region, _weakest(results).with_image(image, analysis.exposure), texture)


def _blocks(photo: Photo, recipe: Recipe, analysis: Analysis, region: Region, options: BlockOptions) -> list[Block]:
    scene = analysis.scene
    if recipe.settings.boundary == "periodic":  # each edge needs the opposite one
        return [Block(region, Region.covering(photo.pixels), analysis.kernel, (False, False), False)]
    blocks = plan_blocks(
        region.within(scene.box), scene.box, options.blur or UniformBlur(analysis.kernel), options.side
    )
    return [block for block in blocks if scene.excluded is None or not block.kept.cut(scene.excluded).all()]


def _solve_block(
    photo: Photo, recipe: Recipe, analysis: Analysis, block: Block, options: BlockOptions
) -> Job[tuple[Result, Array]]:
    pixels = analysis.working_pixels(photo, block.context)
    stars = find_stars(pixels, block.kernel)
    seen = Crop(pixels, analysis.scene.excluded_in(block.context)).without(stars)
    noise = analysis.noise_for(recipe.settings)
    settings = replace(for_photos(recipe.settings, analysis.exact), noise=noise)

    def drawn(progress: Progress, working: Array, **numbers: Any) -> BlockDrawn:
        kept = block.kept.relative_to(block.context).cut(working)
        return BlockDrawn(progress.stage, progress.fraction, block.kept, kept, analysis.exposure.levels, **numbers)

    def placed(progress: Progress) -> Progress:
        if isinstance(progress, Iterated):
            return drawn(progress, to_pixels(progress.v), measures=progress.measures, guarantee=progress.guarantee)
        return drawn(progress, to_pixels(progress.v)) if isinstance(progress, Drafted) else progress

    if options.draft:
        draft = quick_draft(to_tensor(seen.pixels), block.kernel, working_noise(settings, noise))
        yield drawn(Progress("Starting", 0), to_pixels(draft))
    rough = analysis.estimate is not None and analysis.estimate.rough
    lighting = Lighting(analysis.curve, analysis.exposure.clips_at if recipe.highlights else None, rough)
    observed = yield from as_part(observe(seen.pixels, seen.excluded, block.kernel, noise, lighting), 0, 0.15)
    fill_steps = INTERIOR_FILL_STEPS if block.interior and seen.excluded is None else FILL_STEPS
    solving = solve(observed, block.kernel, settings, Options(options.detailed, "auto", fill_steps, seen.excluded))
    result = yield from as_part(relay(solving, placed), 0.15, 1)
    if result.stop is Stop.DIVERGED:
        raise PhotoError("The iterates diverged; the defaults for σ and τ converge.")
    texture = lost_texture(observed, result.image, block.kernel, noise)
    if stars is not None:
        add_stars(result.image, pixels, stars, block.kernel)
    keep_flat_areas(result.image, pixels, block.kernel)
    yield drawn(Progress("Restoring", 1), result.image, final=True)
    return result, texture


def _once(job: Job[T], told: set[str]) -> Job[T]:
    """Every block would repeat the same notices."""

    def quieten(progress: Progress) -> Progress:
        if not isinstance(progress, Notice):
            return progress
        repeated = progress.text in told
        told.add(progress.text)
        return Progress(progress.stage, progress.fraction) if repeated else progress

    return relay(job, quieten)


def _weakest(results: list[Result]) -> Result:
    weakest = max(results, key=lambda r: (not r.guaranteed, r.stop is Stop.LIMIT, r.gap or 0, r.iterations))
    notices = tuple(dict.fromkeys(notice for result in results for notice in result.notices))
    return replace(weakest, guarantee=replace(weakest.guarantee, blocks=len(results)), notices=notices)
