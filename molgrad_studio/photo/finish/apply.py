"""Applying a finish and the brush to a solved region. None of this is covered by the guarantee."""

from collections import deque
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.neighbourhoods import box_mean, maximum_filter, minimum_filter
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks.solve import Solved
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.masks.brush import blend, brush_canvas, mask_from
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import CPU, on_device
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.runtime.threads import each_done
from molgrad_studio.solver.parameters import LEAST_NOISE
from molgrad_studio.solver.problem.borders import filled_pixels

TILE = 640
NOISE_REACH = 24  # pixels; what the noise reduction sees
BACKGROUND = 0.3  # of a neighbourhood
BRIGHTNESS_RADIUS, COLOUR_RADIUS = 2, 6


def finish_region(
    photo: Photo, recipe: Recipe, analysis: Analysis, solved: Solved, region: Region, in_place: bool = False
) -> Job[Array]:
    """The final pixels of a part of the solved region, in the photo's own range. They may be written `in_place`."""
    finished = (
        region.relative_to(solved.region).cut(solved.result.image) if in_place else region.cut(photo.pixels).copy()
    )
    area = region.within(analysis.scene.box)
    parts = tiles(area, TILE) if area.area else []
    canvas = brush_canvas(recipe.strokes, recipe.feather, photo.size) if recipe.strokes else None

    def final_pixels(device: torch.device, tile: Region) -> Array:
        original = tile.cut(photo.pixels)
        if not (_reach(recipe.finish) or tile.relative_to(solved.region).cut(solved.treated).any()):
            return original
        pixels = _finish_tile(photo, recipe, analysis, solved, tile, device)
        if canvas is not None:
            pixels = blend(original, pixels, mask_from(canvas, photo.size, tile))
        if (excluded := analysis.scene.excluded_in(tile)) is not None:
            pixels[excluded] = original[excluded]
        return pixels

    held: deque[tuple[Region, Array]] = deque()  # until no later tile can read the place that each one goes to
    waiting = deque(parts)

    def finish_the_rest(device: torch.device) -> Job[None]:
        """If a GPU's memory runs out, the CPU goes on from there: tiles written in place cannot be done again."""
        for pixels in each_done(partial(final_pixels, device), list(waiting), device):
            latest = waiting.popleft()
            held.append((latest, pixels))
            while held and (not waiting or held[0][0].bottom + _reach(recipe.finish) <= latest.top):
                tile, ready = held.popleft()
                tile.relative_to(region).cut(finished)[:] = ready
            yield Progress("Finishing", 1 - len(waiting) / len(parts))

    yield from on_device(finish_the_rest, solved.result.device)
    return finished


def _reach(settings: Finish) -> int:
    """How far beyond a tile its finish reads the solve."""
    return NOISE_REACH if settings.noise_reduction or settings.colour_noise_reduction else 0


def _finish_tile(
    photo: Photo, recipe: Recipe, analysis: Analysis, solved: Solved, tile: Region, device: torch.device
) -> Array:
    settings, levels, box = recipe.finish, analysis.exposure.levels, analysis.scene.box
    context = tile.grown(_reach(settings)).within(solved.region).within(box)
    extent, noise = analysis.blur.extent, max(analysis.noise_for(recipe.settings), LEAST_NOISE)
    surroundings = context.grown(2 * extent + 4).within(box)
    around, inner = analysis.working_pixels(photo, surroundings), context.relative_to(surroundings)
    original, place = inner.cut(around), context.relative_to(solved.region)
    pixels = filled_pixels(levels.to_unit(place.cut(solved.result.image)), analysis.scene.excluded_in(context))
    if settings.halo_suppression:
        limits = halo_limits(to_grey(around), extent, noise, device)
        darkest, brightest = (inner.cut(limit) for limit in limits)
        grey = to_grey(pixels)
        halos = (grey - grey.clip(darkest, brightest)) * place.cut(solved.treated)
        pixels = _brightened(pixels, -settings.halo_suppression * halos)
    if settings.amount != 1:
        pixels = original + settings.amount * (pixels - original)
    pixels = reduce_noise(pixels, noise, settings.noise_reduction, settings.colour_noise_reduction)
    # What the amount leaves of the original has its grain already.
    pixels = _brightened(pixels, settings.grain * min(settings.amount, 1) * place.cut(solved.texture))
    inner = tile.relative_to(context)
    unchanged = inner.cut(pixels) == inner.cut(original)  # which the way to the exposure's range and back would round
    return np.where(unchanged, tile.cut(photo.pixels), levels.from_unit(inner.cut(pixels)))


def halo_limits(blurred: Array, extent: int, noise: float, device: torch.device = CPU) -> tuple[Array, Array]:
    """The darkest and brightest that each pixel of the sharp photo can plausibly be.

    Beside a plain edge, that is the range of the blurred photo nearby, and anything beyond it is a halo. Lines and
    texture lose contrast to a blur, so they get room in proportion to the ripple that they leave.
    """
    side = extent + 2 | 1
    smooth = F.avg_pool2d(F.pad(to_tensor(blurred).to(device), [1] * 4, "replicate"), 3, 1)[0, 0]
    darkest, brightest = minimum_filter(smooth, side), maximum_filter(smooth, side)
    ripple = minimum_filter(brightest, side) - maximum_filter(darkest, side)  # closing less opening
    room = (4 + side / 3) * (torch.maximum(ripple, box_mean(ripple, side // 2)) - noise).relu()
    # A level that fills much of the neighbourhood is a background, such as snow or a night sky. Nothing is beyond it.
    below, above = (
        room * (1 - box_mean(((smooth - level).abs() < 2 * noise).float(), side // 2) / BACKGROUND).relu()
        for level in (darkest, brightest)
    )
    return (darkest - below).cpu().numpy(), (brightest + above).cpu().numpy()


def reduce_noise(pixels: Array, noise: float, brightness: float, colour: float) -> Array:
    """Smooths what is about as faint as the noise, and leaves edges. Each amount runs from 0 to 1."""
    if not (brightness or colour):
        return pixels
    grey = to_grey(pixels)
    if colour and pixels.ndim == 3:
        chroma = _smoothed(pixels - grey[..., None], COLOUR_RADIUS, 3 * colour * noise)
        pixels = _brightened(chroma, grey - to_grey(chroma))
    if brightness:
        pixels = _brightened(pixels, _smoothed(grey, BRIGHTNESS_RADIUS, 4 * brightness * noise) - grey)
    return pixels


def _smoothed(values: Array, radius: int, threshold: float) -> Array:
    """The guided filter of He et al. (2010), with the image as its own guide."""

    def mean(image: Array) -> Array:
        smooth: Array = ndimage.uniform_filter(image, 2 * radius + 1, axes=(0, 1))
        return smooth

    local = mean(values)
    variance = (mean(values**2) - local**2).clip(0)
    kept = variance / (variance + threshold**2)
    return mean(kept) * values + mean((1 - kept) * local)


def _brightened(pixels: Array, change: Array) -> Array:
    return pixels + (change if pixels.ndim == 2 else change[..., None])
