"""The blur of a whole photo, place by place: a few kernels, each with a map of where it applies."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region

FULL, MOSTLY = 255, 191
KINDS = ("shake", "motion", "defocus", "softness", "given")


@dataclass(frozen=True, slots=True, eq=False)
class Layer:
    kernel: Array
    kind: str = "given"
    weights: Array | None = None  # bytes out of `FULL`, on a coarse grid over the scene; None is everywhere
    noise: float = 0.0  # the least level to restore at: a kernel's error acts like noise
    rough: bool = False  # lifted from light trails, so it may not fit the rest of the scene
    guarded: bool = False  # the judge looks again at each block, for the map is coarse or there is none

    def weights_in(self, region: Region, scene: Region) -> Array | None:
        """From 0 to 1 at each pixel of a region inside the scene."""
        return None if self.weights is None else enlarged(self.weights / np.float32(FULL), region, scene)


@dataclass(frozen=True, slots=True, eq=False)
class BlurField:
    """The main layer comes first. At each place the weights sum to at most 1, and the rest stays as it was."""

    layers: tuple[Layer, ...] = ()

    @property
    def main_kernel(self) -> Array:
        return self.layers[0].kernel if self.layers else np.ones((1, 1), np.float32)

    @property
    def extent(self) -> int:
        return max((max(layer.kernel.shape) for layer in self.layers), default=1)

    @property
    def coverage(self) -> float:
        """The share of the scene that is treated. A place counts in full from `MOSTLY` on."""
        maps = (FULL if layer.weights is None else layer.weights for layer in self.layers)
        return min(1.0, sum(float(np.mean(np.minimum(weights, MOSTLY))) / MOSTLY for weights in maps))


def enlarged(coarse: Array, region: Region, whole: Region) -> Array:
    """A region of a map that spans `whole`, at full size."""
    across, down = coarse.shape[1] / whole.width, coarse.shape[0] / whole.height
    part = region.relative_to(whole)
    right, bottom = min(part.right * across, coarse.shape[1]), min(part.bottom * down, coarse.shape[0])
    box = part.left * across, part.top * down, right, bottom
    return np.array(Image.fromarray(coarse.astype(np.float32)).resize(region[2:], Image.Resampling.BILINEAR, box))
