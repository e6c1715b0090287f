"""A soft mask over a part of a photo, as a value that a recipe can hold."""

from dataclasses import dataclass, field

import numpy as np

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.storage.packing import PackedArray


@dataclass(frozen=True, slots=True)
class SoftMask:
    box: Region  # outside it the mask is 0
    shape: tuple[int, int]  # of the samples, which may be coarser than the photo
    data: bytes = field(repr=False)  # the samples, as in a `PackedArray`

    def __post_init__(self) -> None:
        if min(self.box[2:]) < 1 or max(map(abs, self.box)) > 1e6:
            raise ValueError("its box is empty or too large")
        self.values()

    @classmethod
    def of(cls, mask: Array, box: Region) -> "SoftMask":
        packed = PackedArray.of(quantise(mask.astype(np.float32)))
        return cls(box, packed.shape, packed.data)

    def values(self) -> Array:
        return PackedArray(self.shape, self.data).unpack("u1").astype(np.float32) / 255

    def over(self, whole: Region, shape: tuple[int, int]) -> Array:
        """From 0 to 1, on a grid of this shape that spans `whole`."""
        box, mask = self.box.relative_to(whole), self.values()
        for axis, (start, length, span) in enumerate(
            ((box.top, box.height, whole.height), (box.left, box.width, whole.width))
        ):
            places = ((np.arange(shape[axis], dtype=np.float32) + 0.5) * span / shape[axis] - start) / length
            mask = _sampled(mask, places, axis)
        return mask


def _sampled(values: Array, places: Array, axis: int) -> Array:
    """Linearly along one axis, which runs from 0 to 1. Beyond that the result is 0."""
    count = values.shape[axis]
    index = (places * count - 0.5).clip(0, count - 1)
    first = index.astype(int)
    share, inside = (np.expand_dims(part, 1 - axis) for part in (index % 1, (places >= 0) & (places <= 1)))
    return inside * ((1 - share) * values.take(first, axis) + share * values.take(first + 1, axis, mode="clip"))
