"""Cutting a photo into blocks that are solved one by one, and joining them without a seam."""

from dataclasses import dataclass

import numpy as np

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.photo.blocks.reduction import reduction_for
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.moments import spreads
from molgrad_studio.runtime.devices import choose_device
from molgrad_studio.runtime.memory import available_memory
from molgrad_studio.runtime.threads import threads_for
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.settings import Settings

BLOCK_SIDE = 896  # larger blocks waste less on halos, but need more memory and fall out of the cache
BLOCK_PIXELS = 1.5 * BLOCK_SIDE**2  # with its halo and padding
HALO, STREAK_HALO = (16, 1.0), (32, 1.25)  # pixels, and more for each pixel of the kernel's size
STRAIGHT = 0.2  # a streak is thinner than this share of its length. It erases some frequencies, whose ringing travels.
FADE = 8  # neighbours cross-fade over twice this
GRID = 4  # the networks' stride: blocks that start on one grid agree better


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """One tile of the photo, which has one objective and one solve."""

    layers: tuple[Layer, ...]  # that apply in it, the main one first
    tile: Region
    kept: Region  # what it contributes: the tile and its overlap with its neighbours, as far as any blur applies
    context: Region  # what is solved: that, and a halo
    interior: bool  # whether its halo is whole, so that its padding hardly matters
    reduction: int = 1  # of each side, for the solve

    def fade(self, area: Region) -> Array:
        """Over `kept`. The fades of the blocks that cover `area` sum to 1."""
        tile, kept = self.tile, self.kept
        down = _fade(kept.top, kept.bottom, tile.top, tile.bottom, (tile.top > area.top, tile.bottom < area.bottom))
        across = _fade(kept.left, kept.right, tile.left, tile.right, (tile.left > area.left, tile.right < area.right))
        return np.outer(down, across)


def plan_blocks(
    area: Region, scene: Region, blur: BlurField, side: int = BLOCK_SIDE, reducing: bool = False
) -> list[Block]:
    """Blocks that cover `area` wherever the blur applies, row by row. Their halos stay inside `scene`."""
    blocks, widest = [], max((_halo(layer) for layer in blur.layers), default=0)
    for tile in tiles(area, max(side, round(side * widest / 200))) if area.area else ():
        overlapping = tile.grown(FADE).within(area)
        kept = Region.around(blur.amount_in(overlapping, scene) > 0).moved(overlapping.left, overlapping.top)
        if kept.area:
            layers = blur.layers_in(kept, scene)
            reduction = min(reduction_for(layer.kernel) for layer in layers) if reducing else 1
            left, top, width, height = wanted = kept.grown(max(_halo(layer) for layer in layers))
            off_x, off_y = (left - scene.left) % (GRID * reduction), (top - scene.top) % (GRID * reduction)
            context = Region(left - off_x, top - off_y, width + off_x, height + off_y).within(scene)
            blocks.append(Block(layers, tile, kept, context, wanted.within(scene) == wanted, reduction))
    return blocks


def blocks_at_once(settings: Settings) -> int:
    """One for each core, if half of the free memory holds them. Otherwise the cores share one."""
    cores = threads_for(choose_device(settings.device)[0])
    return cores if cores * BLOCK_PIXELS * SOLVERS[settings.solver].bytes_per_pixel < available_memory() / 2 else 1


def _fade(start: int, stop: int, first: int, last: int, has_neighbours: tuple[bool, bool]) -> Array:
    """From `start` to `stop`, for a tile that runs from `first` to `last`."""
    places = np.arange(start, stop, dtype=np.float32) + 0.5
    rising, falling = (((places - edge) / (2 * FADE) + 0.5).clip(0, 1) for edge in (first, last))
    fade: Array = (rising if has_neighbours[0] else np.ones_like(places)) - falling * has_neighbours[1]
    return fade


def _halo(layer: Layer) -> int:
    width, length = spreads(layer.kernel)
    least, per_extent = STREAK_HALO if width < STRAIGHT * length else HALO
    return least + round(per_extent * layer.path.extent)
