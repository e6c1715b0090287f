"""A soft mask over a part of a photo, as a value that a recipe can hold."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.solver.settings import check_number
from molgrad_studio.storage.packing import packed, unpacked


@dataclass(frozen=True, slots=True)
class SoftMask:
    box: Region  # outside it the mask is 0
    shape: tuple[int, int]  # of the samples, which may be coarser than the photo
    samples: bytes = field(repr=False)

    @classmethod
    def of(cls, mask: Array, box: Region) -> "SoftMask":
        return cls(box, (mask.shape[0], mask.shape[1]), quantise(mask.astype(np.float32)).tobytes())

    @classmethod
    def parse(cls, body: Any) -> "SoftMask":
        samples = unpacked(body, "u1")
        left, top, width, height = (int(check_number("box", number, 0, 1e6)) for number in body["box"])
        return cls(Region(left, top, max(1, width), max(1, height)), samples.shape, samples.tobytes())

    def body(self) -> dict[str, Any]:
        return {"box": list(self.box), **packed(self._array())}

    def over(self, whole: Region, shape: tuple[int, int]) -> Array:
        """From 0 to 1, on a grid of this shape that spans `whole`."""
        box, mask = self.box.relative_to(whole), self._array().astype(np.float32) / 255
        for axis, (start, length, span) in enumerate(
            ((box.top, box.height, whole.height), (box.left, box.width, whole.width))
        ):
            places = ((np.arange(shape[axis], dtype=np.float32) + 0.5) * span / shape[axis] - start) / length
            mask = _sampled(mask, places, axis)
        return mask

    def _array(self) -> Array:
        return np.frombuffer(self.samples, np.uint8).reshape(self.shape)


def _sampled(values: Array, places: Array, axis: int) -> Array:
    """Linearly along one axis, which runs from 0 to 1. Beyond that the result is 0."""
    count = values.shape[axis]
    index = (places * count - 0.5).clip(0, count - 1)
    first = index.astype(int)
    share, inside = (np.expand_dims(part, 1 - axis) for part in (index % 1, (places >= 0) & (places <= 1)))
    return inside * ((1 - share) * values.take(first, axis) + share * values.take(first + 1, axis, mode="clip"))
