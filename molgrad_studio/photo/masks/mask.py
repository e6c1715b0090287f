"""A mask as a recipe holds it, and the layers that masks add to a photo's blur."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy import ndimage

from molgrad_studio.estimation.subject.inside import smeared
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, checked_kernel, described, kernel_values
from molgrad_studio.photo.masks.brush import Stroke, brush_canvas
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.psf.field import FULL, KINDS, BlurField, Layer
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.solver.settings import check_choice, check_number

MOST_MASKS, MOST_ALTERNATIVES = 32, 3
MASK_SIDE = 1024
RIM = 9  # cells. Two outlines of one thing differ by a hairline, which removing it must not leave behind.


@dataclass(frozen=True, slots=True)
class PhotoMask:
    extent: SoftMask
    kernel: KernelChoice = AUTO  # which is yet to be found inside it
    kind: str = "given"
    amount: float = 1.0
    noise: float = 0.0  # the least level to restore at
    linear: bool = True  # whether its blur acted in linear light; the rest of the photo's blur has the last word
    outlined: bool = False  # the extent is the thing as it would be if sharp, and its blur reaches further
    alternatives: Annotated[tuple[KernelChoice, ...], Meta(max_length=MOST_ALTERNATIVES)] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "kernel", checked_kernel(self.kernel))
        object.__setattr__(self, "alternatives", tuple(map(checked_kernel, self.alternatives)))
        if AUTO in self.alternatives:
            raise ValueError("an alternative cannot be auto")
        check_choice("kind", self.kind, KINDS)
        for name in ("amount", "noise"):
            object.__setattr__(self, name, check_number(name, getattr(self, name), 0, 1))

    @classmethod
    def empty(cls) -> "PhotoMask":
        return cls(SoftMask.of(np.zeros((1, 1)), Region(0, 0, 1, 1)), outlined=True)

    def with_blurs(self, layers: list[Layer]) -> "PhotoMask":
        """The best comes first."""
        best, *others = (described(layer.kernel) for layer in layers[: 1 + MOST_ALTERNATIVES])
        return replace(self, kernel=best, kind=layers[0].kind, noise=layers[0].noise, alternatives=tuple(others))

    def painted(self, stroke: Stroke, feather: float, size: tuple[int, int]) -> "PhotoMask":
        cover = np.asarray(brush_canvas((replace(stroke, erase=False),), feather, size, MASK_SIDE)) / np.float32(255)
        before = self.extent.over(whole := Region(0, 0, *size), (cover.shape[0], cover.shape[1]))
        if stroke.erase and not stroke.radius:
            cover = ndimage.maximum_filter(cover, RIM)
        after = np.minimum(before, 1 - cover) if stroke.erase else np.maximum(before, cover)
        return replace(self, extent=SoftMask.of(after, whole))


@lru_cache(maxsize=1)
def masks_from(blur: BlurField, scene: Region) -> tuple[PhotoMask, ...]:
    """Of a blur that was found on subjects alone. Any other has none."""
    if not blur.is_outlined:
        return ()
    outlines = ((layer, layer.weights == FULL) for layer in blur.layers)
    return tuple(
        PhotoMask(SoftMask.of(np.asarray(at), scene), outlined=True).with_blurs([layer]) for layer, at in outlines
    )


@lru_cache(maxsize=2)
def with_masks(blur: BlurField, masks: tuple[PhotoMask, ...], scene: Region) -> BlurField:
    """Each mask takes its place from the blur, and from the masks before it. They replace subjects that were found."""
    layers = () if blur.is_outlined else blur.layers
    shapes = [mask.extent.shape for mask in masks] + [x.weights.shape for x in layers if x.weights is not None]
    rows, columns = max(shapes, key=math.prod)
    free, own = np.ones((rows, columns), np.float32), []
    for mask in reversed([mask for mask in masks if mask.kernel != AUTO]):
        kernel = kernel_values(mask.kernel)
        share = free * _reach(mask, kernel, scene, (rows, columns))
        free -= share
        weights = np.rint(FULL * mask.amount * share).astype(np.uint8)
        own.append(Layer(CameraPath.of(kernel), mask.kind, weights, mask.noise, outlined=mask.outlined))
    return BlurField((*(layer.without(1 - free) for layer in layers), *reversed(own)))


def _reach(mask: PhotoMask, kernel: Array, scene: Region, shape: tuple[int, int]) -> Array:
    extent = mask.extent.over(scene, shape)
    # A painted edge keeps its feather.
    return np.maximum(extent, smeared(extent > 0.9, kernel, scene.width)) if mask.outlined else extent
