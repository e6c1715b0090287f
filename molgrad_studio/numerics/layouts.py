"""Images as callers hold them, arrays or tensors in any usual order of axes, and as batches of B x C x H x W."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError
from molgrad_studio.numerics.arrays import Array

_CHANNELS = (1, 3)


@dataclass(frozen=True, slots=True)
class Layout:
    axes: str  # HW, HWC, CHW or BCHW
    device: torch.device | None  # None for an array

    @classmethod
    def of(cls, values: Any) -> "Layout":
        device = values.device if isinstance(values, Tensor) else None
        shape = tuple(values.shape if isinstance(values, Tensor) else as_array(values).shape)
        if len(shape) == 2:
            return cls("HW", device)
        if len(shape) == 3 and (shape[2] in _CHANNELS or shape[0] in _CHANNELS):
            return cls("HWC" if shape[2] in _CHANNELS else "CHW", device)
        if len(shape) == 4 and shape[1] in _CHANNELS:
            return cls("BCHW", device)
        raise PhotoError(f"An image must be H x W, H x W x 3, C x H x W or B x C x H x W, but its shape is {shape}.")

    def as_batch(self, values: Any) -> Tensor:
        image = as_floats(values)
        image = image.permute(2, 0, 1) if self.axes == "HWC" else image
        return image.reshape((1,) * (4 - image.ndim) + image.shape)

    def restored(self, batch: Tensor) -> Any:
        image = {"HW": batch[0, 0], "HWC": batch[0].permute(1, 2, 0), "CHW": batch[0], "BCHW": batch}[self.axes]
        return image.contiguous().cpu().numpy() if self.device is None else image.contiguous().to(self.device)


def as_array(values: Any) -> Array:
    try:
        return np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values)
    except (TypeError, ValueError) as error:
        raise PhotoError("An argument is not a rectangular array of numbers.") from error


def as_floats(values: Any) -> Tensor:
    """Unsigned integers of 8 or 16 bits are scaled by their range."""
    if isinstance(values, Tensor) and values.is_floating_point():
        return values
    array = as_array(values)
    if array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        array = np.divide(array, np.iinfo(array.dtype).max, dtype=np.float32)
    if array.dtype.kind != "f" or array.size == 0:
        raise PhotoError(
            f"An image must be real floating point, uint8 or uint16, and not empty; this is {array.dtype}."
        )
    return torch.from_numpy(np.array(array, np.float64 if array.dtype.itemsize >= 8 else np.float32))
