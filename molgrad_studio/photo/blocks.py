"""Cutting a photo into blocks that are solved one by one, and joining them without a seam."""

from dataclasses import dataclass

import numpy as np

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.psf.field import BlurField

BLOCK_SIDE = 1100  # larger blocks waste less on halos, but fall out of the cache
HALO, HALO_PER_EXTENT = 32, 1.25  # pixels, and more for each pixel of the kernel's size
FADE = 8  # neighbours cross-fade over twice this
GRID = 4  # the networks' stride: blocks that start on one grid agree better


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    kept: Region  # what it contributes, which overlaps its neighbours
    context: Region  # what is solved: that, and a halo
    kernel: Array
    fades: tuple[bool, bool]  # into a block above, and one to the left
    interior: bool  # whether its halo is whole, so that its padding hardly matters

    def lay(self, values: Array, canvas: Array, canvas_region: Region) -> None:
        """Put values that cover the context on a canvas, over the blocks before this one."""
        target = self.kept.relative_to(canvas_region).cut(canvas)
        values = self.kept.relative_to(self.context).cut(values)
        down, across = (
            np.minimum(1, (np.arange(length, dtype=np.float32) + 0.5) / (2 * FADE))
            if fades
            else np.ones(length, np.float32)
            for length, fades in zip(target.shape, self.fades, strict=False)
        )
        share = np.outer(down, across).reshape(target.shape[:2] + (1,) * (target.ndim - 2))
        target[:] = values * share + target * (1 - share)


def plan_blocks(area: Region, bounds: Region, blur: BlurField, side: int = BLOCK_SIDE) -> list[Block]:
    """Blocks that cover `area`, row by row. Their halos stay inside `bounds`."""
    blocks = []
    for tile in tiles(area, max(side, round(side * _halo(blur.kernel_at(area)) / 200))) if area.area else ():
        kernel, kept = blur.kernel_at(tile), tile.grown(FADE).within(area)
        left, top, width, height = wanted = kept.grown(_halo(kernel))
        off_x, off_y = (left - bounds.left) % GRID, (top - bounds.top) % GRID
        context = Region(left - off_x, top - off_y, width + off_x, height + off_y).within(bounds)
        fades = tile.top > area.top, tile.left > area.left
        blocks.append(Block(kept, context, kernel, fades, wanted.within(bounds) == wanted))
    return blocks


def _halo(kernel: Array) -> int:
    return HALO + round(HALO_PER_EXTENT * max(kernel.shape))
