"""The blur of a whole photo, which holds a kernel for every place. Each cause of blur is a layer of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.kernel_field import Kernels, kernels_of
from molgrad_studio.psf.path import CameraPath

FULL, MOSTLY, NEGLIGIBLE = 255, 191, 8
KINDS = ("shake", "motion", "defocus", "softness", "given")


@dataclass(frozen=True, slots=True, eq=False)
class Layer:
    path: CameraPath  # in the scene's own rows and columns
    kind: str = "given"
    weights: Array | None = None  # bytes out of `FULL`, on a coarse grid over the scene; None is everywhere
    noise: float = 0.0  # the least level to restore at: a kernel's error acts like noise
    rough: bool = False  # lifted from light trails, so it may not fit the rest of the scene
    guarded: bool = False  # the judge looks again at each block, for the map is coarse or there is none
    outlined: bool = False  # its weights follow the edge of a thing, which hides what is behind it

    @property
    def kernel(self) -> Array:
        return self.path.kernel

    @property
    def is_movement(self) -> bool:
        return self.kind in ("shake", "motion")

    def without(self, extent: Array) -> "Layer":
        """With room for another layer, whose extent runs from 0 to 1 on any grid over the scene."""
        grid = Region.covering(extent)
        weights = self.weights_in(grid, grid)
        return replace(self, weights=as_bytes((1 - extent) * (1 if weights is None else weights)))

    def cover_in(self, region: Region, scene: Region) -> Array:
        """Its weights there, as they would be at full amount."""
        weights = np.ones((1, 1)) if self.weights is None else self.weights
        return enlarged(weights / max(1, weights.max()), region, scene)

    def weights_in(self, region: Region, scene: Region) -> Array | None:
        """From 0 to 1 at each pixel of a region inside the scene."""
        return None if self.weights is None else enlarged(self.weights / np.float32(FULL), region, scene)


@dataclass(frozen=True, eq=False)
class BlurField:
    """The main layer comes first. At each place the weights sum to at most 1.

    Their shares of that sum mix the layers' kernels. The sum itself is how much of the restoration is kept.
    """

    layers: tuple[Layer, ...] = ()

    @classmethod
    def of(cls, kernel: Array, guarded: bool = False) -> "BlurField":
        return cls((Layer(CameraPath.of(kernel), guarded=guarded),))

    @classmethod
    def largest_first(cls, layers: list[Layer]) -> "BlurField":
        """Without those that apply nowhere."""
        coverages = {layer: cls((layer,)).coverage for layer in layers}
        return cls(tuple(sorted(filter(coverages.get, layers), key=lambda layer: -coverages[layer])))

    @classmethod
    def stacked(cls, layers: list[Layer]) -> "BlurField":
        """Each outlined layer takes its place from those before it."""
        kept: list[Layer] = []
        for layer in layers:
            if layer.outlined and layer.weights is not None:
                kept = [other.without(layer.weights / np.float32(FULL)) for other in kept]
            kept.append(layer)
        return cls.largest_first(kept)

    def amount_in(self, region: Region, scene: Region) -> Array:
        """From 0 to 1 at each pixel of a region inside the scene."""
        amount = np.zeros((region.height, region.width), np.float32)
        for layer in self.layers:
            amount += 1 if (weights := layer.weights_in(region, scene)) is None else weights
        return amount.clip(max=1)

    def kernel_at(self, x: int, y: int, scene: Region) -> Array | None:
        """That of the layer which counts most at a pixel of the photo. None where it is left alone."""
        pixel = Region(x, y, 1, 1).within(scene)
        layers = self.layers_in(pixel, scene) if pixel.area else ()
        return layers[0].path.kernels_at(np.array(y - scene.top), np.array(x - scene.left)) if layers else None

    def layers_in(self, region: Region, scene: Region) -> tuple[Layer, ...]:
        """Those that have any weight there, the one with the most first."""
        maps = (layer.weights_in(region, scene) for layer in self.layers)
        totals = [region.area if weights is None else float(weights.sum()) for weights in maps]
        return tuple(self.layers[index] for index in np.argsort(np.negative(totals), kind="stable") if totals[index])

    def windows_in(self, layers: tuple[Layer, ...], region: Region, scene: Region) -> Array:
        """Some layers' shares of each pixel of a region. They sum to 1."""
        if len(layers) == 1:
            return np.ones((1, region.height, region.width), np.float32)
        windows = np.stack([enlarged(self._shares[self.layers.index(layer)], region, scene) for layer in layers])
        windows[0] += (1 - windows.sum(0)).clip(0)
        return windows

    def kernels_in(self, layers: tuple[Layer, ...], region: Region, scene: Region) -> Kernels:
        """The blur of a region, as some layers make it up."""
        left, top, width, height = region.relative_to(scene)
        grids = [layer.path.seen_from(left, top).grid((height, width)) for layer in layers]
        return kernels_of(grids, self.windows_in(layers, region, scene))

    @cached_property
    def _shares(self) -> Array:
        """On the finest of the layers' grids. A place that is left alone has those of the nearest that is not."""
        rows, columns = max((1, 1) if layer.weights is None else layer.weights.shape for layer in self.layers)
        grid = Region(0, 0, columns, rows)
        weights = np.stack([BlurField((layer,)).amount_in(grid, grid) for layer in self.layers])
        nearest = ndimage.distance_transform_edt(~weights.any(0), return_distances=False, return_indices=True)
        weights = weights[:, nearest[0], nearest[1]]
        return np.asarray(weights / weights.sum(0))

    @property
    def is_outlined(self) -> bool:
        """Whether it lies on things alone, and leaves their background as it is."""
        return bool(self.layers) and all(layer.outlined for layer in self.layers)

    @property
    def main_kernel(self) -> Array:
        return self.layers[0].kernel if self.layers else np.ones((1, 1), np.float32)

    @cached_property
    def extent(self) -> int:
        return max((layer.path.extent for layer in self.layers), default=1)

    @property
    def coverage(self) -> float:
        """The share of the scene that is treated. A place counts in full from `MOSTLY` on."""
        maps = (FULL if layer.weights is None else layer.weights for layer in self.layers)
        return min(1.0, sum(float(np.mean(np.minimum(weights, MOSTLY))) / MOSTLY for weights in maps))


def as_bytes(weights: Array) -> Array:
    rounded: Array = np.rint(FULL * weights).astype(np.uint8)
    return rounded * (rounded >= NEGLIGIBLE)


def enlarged(coarse: Array, region: Region, whole: Region) -> Array:
    """A region of a map that spans `whole`, at full size."""
    across, down = coarse.shape[1] / whole.width, coarse.shape[0] / whole.height
    part = region.relative_to(whole)
    right, bottom = min(part.right * across, coarse.shape[1]), min(part.bottom * down, coarse.shape[0])
    box = part.left * across, part.top * down, right, bottom
    return np.array(Image.fromarray(coarse.astype(np.float32)).resize(region[2:], Image.Resampling.BILINEAR, box))
