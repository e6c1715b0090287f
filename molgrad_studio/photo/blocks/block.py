"""Restoring one picture under its blur: what comes before its solve, the solve, and what follows."""

from dataclasses import dataclass, replace

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.observed import observe
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks.fringes import without_fringes
from molgrad_studio.photo.blocks.layout import BLOCK_SIDE, Block
from molgrad_studio.photo.blocks.residual import keep_unexplained, lost_texture
from molgrad_studio.photo.blocks.stars import add_stars, find_stars
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.psf.kernel_field import KernelField, Kernels
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.solver.parameters import for_photos, working_noise
from molgrad_studio.solver.problem.borders import FILL_STEPS, wiener_estimate
from molgrad_studio.solver.problem.light import Lighting
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.solve import Options, solve_checked
from molgrad_studio.solver.stopping import Stop

INTERIOR_FILL_STEPS, VARYING_FILL_STEPS = 8, 12


@dataclass(frozen=True, slots=True)
class BlockOptions:
    detailed: bool = False  # evaluate the objective and the dual variable
    draft: bool = False  # show Wiener's estimate at once
    side: int = BLOCK_SIDE


def restore_block(
    seen: Crop, kernel: Kernels, block: Block, recipe: Recipe, analysis: Analysis, options: BlockOptions
) -> Job[tuple[Result, Array]]:
    """Also its lost texture. `seen` and `kernel` are the block's, perhaps reduced."""
    layer, pixels, device = block.layers[0], seen.source, seen.device
    stars = find_stars(pixels, kernel)
    seen = seen.without(stars)
    if layer.kind == "softness" and stars is None:
        seen = replace(seen, source=without_fringes(seen.source))
    noise = analysis.noise_for(recipe.settings, layer)
    settings = replace(for_photos(recipe.settings, analysis.exact), noise=noise, device=str(device))
    if options.draft:
        draft = wiener_estimate(to_tensor(seen.pixels).to(device), kernel, working_noise(settings, noise))
        yield Drafted("Starting", 0, draft)
    lighting = Lighting(analysis.curve, analysis.exposure.clips_at if recipe.highlights else None, layer.rough)
    observed = yield from as_part(observe(seen, kernel, noise, lighting), 0, 0.15)
    fill_steps = VARYING_FILL_STEPS if isinstance(kernel, KernelField) else FILL_STEPS
    fill_steps = FILL_STEPS if seen.excluded is not None else INTERIOR_FILL_STEPS if block.interior else fill_steps
    solving = solve_checked(observed, kernel, settings, Options(options.detailed, "auto", fill_steps, seen.excluded))
    result = yield from as_part(solving, 0.15, 1)
    if result.stop is Stop.DIVERGED:
        raise PhotoError("The iterates diverged; the defaults for σ and τ converge.")
    windows = kernel.windows if isinstance(kernel, KernelField) else None
    is_soft = np.array([entry.kind == "softness" for entry in block.layers], np.float32)
    soft = is_soft if windows is None else np.tensordot(is_soft, windows, 1)
    texture = (1 - soft) * lost_texture(observed, result.image, kernel, noise, device)
    if soft.any():  # a nearly sharp photo's faint texture would pass for noise
        keep_unexplained(result.image, observed, kernel, soft, device)
    if stars is not None:
        add_stars(result.image, pixels, stars, kernel)
    return result, texture
