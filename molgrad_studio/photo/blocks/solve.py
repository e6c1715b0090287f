"""Solving a region of a photo, block by block. A preview and a whole photo differ only in the region."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.focus.every_depth import verdict_on
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.imaging.colour.levels import Levels
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import as_tensor, to_pixels
from molgrad_studio.numerics.tiling import cut_periodic
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks.block import BlockOptions, restore_block
from molgrad_studio.photo.blocks.layout import Block, blocks_at_once, plan_blocks
from molgrad_studio.photo.blocks.reduction import Reduction
from molgrad_studio.photo.blocks.residual import keep_flat_areas, without_background_detail
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.psf.field import enlarged
from molgrad_studio.runtime.devices import CPU, on_device
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, relay
from molgrad_studio.runtime.memory import return_freed_memory
from molgrad_studio.runtime.threads import side_by_side
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.stopping import Measures, Stop

T = TypeVar("T")


@dataclass(frozen=True, slots=True, eq=False)
class Solved:
    """A region before its finish."""

    region: Region
    result: Result  # its image covers the region; its numbers are those of the weakest block
    texture: Array  # H x W: the fine texture that the solve took for noise, in the exposure's range
    treated: Array  # H x W, from 0 where the pixels are the photo's own, to 1


@dataclass(frozen=True, slots=True)
class BlockDrawn(Progress):
    """A block as it stands: a draft, an iterate, or with `final` its result."""

    region: Region
    working: Tensor  # a view that covers the region, in the exposure's range, and on the device
    mix: "_Mix"
    measures: Measures | None = None
    guarantee: Guarantee | None = None
    final: bool = False

    def pixels_in(self, part: Region, step: int = 1) -> Array:
        def cut(values: Array) -> Array:
            return part.relative_to(self.region).cut(values)[::step, ::step]

        mix, shown = self.mix, to_pixels(cut_periodic(self.working, part.relative_to(self.region))[..., ::step, ::step])
        return cut(mix.so_far) + _weighted(mix.levels.from_unit(shown) - cut(mix.original), cut(mix.weights))


@dataclass(frozen=True, slots=True)
class _Mix:
    """How a block enters the result. Each array covers what the block keeps."""

    original: Array
    so_far: Array  # with the blocks before it
    weights: Array
    levels: Levels


def solve_region(
    photo: Photo, recipe: Recipe, analysis: Analysis, region: Region, options: BlockOptions
) -> Job[Solved | None]:
    """None if nothing in the region is to be treated. What is not treated keeps its values exactly."""
    blocks, levels = _blocks(photo, recipe, analysis, region, options), analysis.exposure.levels
    image = region.cut(photo.pixels).copy()
    texture, treated = np.zeros((2, region.height, region.width), np.float16)
    results, told, notices = [], set[str](), list[str]()

    def attempt(block: Block, leads: bool) -> Job[tuple[Result, Array, Array] | None]:
        so_far = block.kept.relative_to(region).cut(image)
        mix = _Mix(block.kept.cut(photo.pixels), so_far, _weights(analysis, block, region), levels)
        if not mix.weights.any():
            return None
        solving = partial(_solve_block, photo, recipe, analysis, block, mix, options)
        job = on_device(solving, recipe.settings.device, notices)
        return (yield from job if leads else relay(job, _without_numbers))

    def add(block: Block, result: Result, block_texture: Array, weights: Array) -> None:
        place, kept = block.kept.relative_to(region), block.kept.relative_to(block.context)
        change = levels.from_unit(kept.cut(result.image)) - block.kept.cut(photo.pixels)
        place.cut(image)[:] += _weighted(change, weights)
        place.cut(texture)[:] += weights * kept.cut(block_texture)
        place.cut(treated)[:] += weights
        results.append(replace(result, image=image, paper_iterate=None, anchor=None))

    def solve_group(group: list[Block]) -> Job[None]:
        """They are added in their order, so that the rounding does not depend on which ends first."""
        solved = yield from side_by_side([attempt(block, block is group[0]) for block in group], CPU)
        for block, outcome in zip(group, solved, strict=True):
            if outcome is not None:
                add(block, *outcome)

    whole, start = sum(block.context.area for block in blocks), 0.0
    for group in _groups(blocks, blocks_at_once(recipe.settings)):
        yield Progress("Restoring", start)
        if len(blocks) > 1:  # a preview is not worth the pause
            return_freed_memory()
        end = start + sum(block.context.area for block in group) / whole
        yield from as_part(_once(solve_group(group), told), start, min(end, 1))
        start = end
    if not results:
        return None
    return Solved(region, _weakest(results, notices).with_image(image, analysis.exposure), texture, treated)


def _blocks(photo: Photo, recipe: Recipe, analysis: Analysis, region: Region, options: BlockOptions) -> list[Block]:
    area = region.within(analysis.scene.box)
    if recipe.settings.boundary == "periodic" and area.area:  # each edge needs the opposite one
        return [Block(analysis.blur.layers, area, area, Region.covering(photo.pixels), False)]
    return plan_blocks(area, analysis.scene.box, analysis.blur, options.side, not analysis.exact)


def _groups(blocks: list[Block], size: int) -> list[list[Block]]:
    """Those that are too few to fill a group go one by one, and share the cores."""
    grouped = len(blocks) // size * size
    return [blocks[first : first + size] for first in range(0, grouped, size)] + [[block] for block in blocks[grouped:]]


def _without_numbers(progress: Progress) -> Progress:
    """The curves follow one block at a time."""
    return replace(progress, measures=None, guarantee=None) if isinstance(progress, BlockDrawn) else progress


def _weights(analysis: Analysis, block: Block, region: Region) -> Array:
    """How much of a block's change is kept, over its kept part."""
    scene = analysis.scene
    weights = block.fade(region.within(scene.box)) * analysis.blur.amount_in(block.kept, scene.box)
    if (excluded := scene.excluded_in(block.kept)) is not None:
        weights *= ~excluded
    return weights


def _weighted(change: Array, weights: Array) -> Array:
    weighted: Array = change * (weights if change.ndim == 2 else weights[..., None])
    return weighted


def _solve_block(
    photo: Photo,
    recipe: Recipe,
    analysis: Analysis,
    block: Block,
    mix: _Mix,
    options: BlockOptions,
    device: torch.device,
) -> Job[tuple[Result, Array, Array] | None]:
    """Also its lost texture, and its weights. If it is guarded the judge lowers those, perhaps to nothing."""
    pixels = analysis.working_pixels(photo, block.context)
    seen = Crop(pixels, analysis.scene.excluded_in(block.context), device)
    kernel = analysis.blur.kernels_in(block.layers, block.context, analysis.scene.box)
    if any(layer.guarded for layer in block.layers):
        mix = replace(mix, weights=mix.weights * _trust(seen, block, recipe, analysis))
        if not mix.weights.any():
            return None
    if all(layer.outlined and layer.is_movement for layer in block.layers):
        cover = sum(layer.cover_in(block.context, analysis.scene.box) for layer in block.layers)
        seen = replace(seen, source=without_background_detail(pixels, kernel, np.clip(cover, 0, 1), device))
    reduction = Reduction(seen, kernel, block.reduction)

    def drawn(progress: Progress, working: Tensor, **numbers: Any) -> BlockDrawn:
        kept = cut_periodic(working, block.kept.relative_to(block.context))
        return BlockDrawn(progress.stage, progress.fraction, block.kept, kept, mix, **numbers)

    def placed(progress: Progress) -> Progress:
        if not isinstance(progress, Iterated | Drafted):
            return progress
        working = reduction.at_full_size(progress.v)
        if isinstance(progress, Drafted):
            return drawn(progress, working)
        return drawn(progress, working, measures=progress.measures, guarantee=progress.guarantee)

    restoring = restore_block(reduction.small, reduction.kernel, block, recipe, analysis, options)
    result, texture = yield from relay(restoring, placed)
    image = to_pixels(reduction.at_full_size(as_tensor(result.image)))
    keep_flat_areas(image, pixels, kernel, device)
    yield drawn(Progress("Restoring", 1), as_tensor(image), final=True)
    return replace(result, image=image), reduction.texture_at_full_size(texture), mix.weights


def _trust(seen: Crop, block: Block, recipe: Recipe, analysis: Analysis) -> Array:
    """Over the block's kept part."""
    judge, scene = (
        Judge(load_judge(recipe.judge), seen, analysis.curve_to_light, block.context.area),
        analysis.scene.box,
    )
    trust = analysis.blur.windows_in(block.layers, block.kept, scene)
    for window, layer in zip(trust, block.layers, strict=True):
        if layer.guarded:
            seen_here = replace(layer, path=layer.path.seen_from(*block.context.relative_to(scene)[:2]))
            window *= enlarged(verdict_on(judge, seen_here).trust, block.kept, block.context)
    return np.asarray(trust.sum(0))


def _once(job: Job[T], told: set[str]) -> Job[T]:
    """Every block would repeat the same notices."""

    def quieten(progress: Progress) -> Progress:
        if not isinstance(progress, Notice):
            return progress
        repeated = progress.text in told
        told.add(progress.text)
        return Progress(progress.stage, progress.fraction) if repeated else progress

    return relay(job, quieten)


def _weakest(results: list[Result], told: list[str]) -> Result:
    weakest = max(
        results, key=lambda r: (r.proof == "violated", not r.guaranteed, r.stop is Stop.LIMIT, r.gap or 0, r.iterations)
    )
    notices = tuple(dict.fromkeys([*told, *(notice for result in results for notice in result.notices)]))
    guarantee, converged = replace(weakest.guarantee, blocks=len(results)), all(r.converged for r in results)
    return replace(weakest, guarantee=guarantee, notices=notices, converged=converged)
