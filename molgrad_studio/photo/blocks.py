"""Cutting a photo into blocks that are solved one by one, and joining them without a seam."""

from dataclasses import dataclass

import numpy as np

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.psf.field import BlurField, Layer

BLOCK_SIDE = 960  # larger blocks waste less on halos, but need more memory and fall out of the cache
HALO, HALO_PER_EXTENT = 32, 1.25  # pixels, and more for each pixel of the kernel's size
FADE = 8  # neighbours cross-fade over twice this
GRID = 4  # the networks' stride: blocks that start on one grid agree better


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """One layer of the blur, in one tile of the photo."""

    layer: Layer
    tile: Region
    kept: Region  # what it contributes: the tile and its overlap with its neighbours, as far as the layer applies
    context: Region  # what is solved: that, and a halo
    interior: bool  # whether its halo is whole, so that its padding hardly matters

    def weights(self, area: Region, scene: Region) -> Array:
        """Over `kept`. The fades of the blocks that cover `area` sum to 1."""
        tile, kept = self.tile, self.kept
        down = _fade(kept.top, kept.bottom, tile.top, tile.bottom, (tile.top > area.top, tile.bottom < area.bottom))
        across = _fade(kept.left, kept.right, tile.left, tile.right, (tile.left > area.left, tile.right < area.right))
        own = self.layer.weights_in(kept, scene)
        return np.outer(down, across) if own is None else np.outer(down, across) * own


def plan_blocks(area: Region, scene: Region, blur: BlurField, side: int = BLOCK_SIDE) -> list[Block]:
    """Blocks that cover `area` wherever a layer applies, row by row. Their halos stay inside `scene`."""
    blocks = []
    for tile in tiles(area, max(side, round(side * _halo(blur.extent) / 200))) if area.area else ():
        for layer in blur.layers:
            kept = _in_use(layer, tile.grown(FADE).within(area), scene)
            if kept.area:
                left, top, width, height = wanted = kept.grown(_halo(max(layer.kernel.shape)))
                off_x, off_y = (left - scene.left) % GRID, (top - scene.top) % GRID
                context = Region(left - off_x, top - off_y, width + off_x, height + off_y).within(scene)
                blocks.append(Block(layer, tile, kept, context, wanted.within(scene) == wanted))
    return blocks


def _in_use(layer: Layer, region: Region, scene: Region) -> Region:
    """The part of a region in which a layer has any weight."""
    weights = layer.weights_in(region, scene)
    return region if weights is None else Region.around(weights > 0).moved(region.left, region.top)


def _fade(start: int, stop: int, first: int, last: int, has_neighbours: tuple[bool, bool]) -> Array:
    """From `start` to `stop`, for a tile that runs from `first` to `last`."""
    places = np.arange(start, stop, dtype=np.float32) + 0.5
    rising, falling = (((places - edge) / (2 * FADE) + 0.5).clip(0, 1) for edge in (first, last))
    fade: Array = (rising if has_neighbours[0] else np.ones_like(places)) - falling * has_neighbours[1]
    return fade


def _halo(extent: int) -> int:
    return HALO + round(HALO_PER_EXTENT * extent)
