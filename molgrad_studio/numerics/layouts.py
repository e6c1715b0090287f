"""Images as callers hold them, arrays or tensors in any usual order of axes, and as batches of B x C x H x W."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError
from molgrad_studio.numerics.arrays import Array

_CHANNELS = (1, 2, 3)


@dataclass(frozen=True, slots=True)
class Layout:
    axes: str  # HW, HWC, CHW or BCHW
    device: torch.device | None  # None for an array
    is_complex: bool = False  # a batch then has the real parts' channels, and after them the imaginary ones

    @classmethod
    def of(cls, values: Any) -> "Layout":
        device = values.device if isinstance(values, Tensor) else None
        values = values if isinstance(values, Tensor) else as_array(values)
        shape, is_complex = tuple(values.shape), _is_complex(values)
        if len(shape) == 2:
            return cls("HW", device, is_complex)
        if len(shape) == 3 and (shape[2] in _CHANNELS or shape[0] in _CHANNELS):
            return cls("HWC" if shape[2] in _CHANNELS else "CHW", device, is_complex)
        if len(shape) == 4 and shape[1] in _CHANNELS:
            return cls("BCHW", device, is_complex)
        raise PhotoError(f"An image must be H x W, H x W x 3, C x H x W or B x C x H x W, but its shape is {shape}.")

    def as_batch(self, values: Any) -> Tensor:
        image = as_floats(values)
        image = image.permute(2, 0, 1) if self.axes == "HWC" else image
        batch = image.reshape((1,) * (4 - image.ndim) + image.shape)
        return parts_of(batch) if self.is_complex else batch

    def restored(self, batch: Tensor) -> Any:
        batch = from_parts(batch) if self.is_complex else batch
        axes = "HWC" if self.axes == "HW" and batch.shape[1] > 1 else self.axes
        image = {"HW": batch[0, 0], "HWC": batch[0].permute(1, 2, 0), "CHW": batch[0], "BCHW": batch}[axes]
        return image.contiguous().cpu().numpy() if self.device is None else image.contiguous().to(self.device)


def parts_of(values: Tensor) -> Tensor:
    """A complex tensor as a real one, with twice the channels. A vector gets twice the length."""
    values = torch.as_tensor(values).resolve_conj()
    imaginary = values.imag if values.is_complex() else torch.zeros_like(values)
    return torch.cat([values.real, imaginary], min(1, values.ndim - 1))


def from_parts(parts: Tensor) -> Tensor:
    return torch.complex(*parts.chunk(2, min(1, parts.ndim - 1)))


def _is_complex(values: Tensor | Array) -> bool:
    return values.is_complex() if isinstance(values, Tensor) else values.dtype.kind == "c"


def as_array(values: Any) -> Array:
    try:
        return np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values)
    except (TypeError, ValueError) as error:
        raise PhotoError("An argument is not a rectangular array of numbers.") from error


def as_floats(values: Any) -> Tensor:
    """Unsigned integers of 8 or 16 bits are scaled by their range."""
    if isinstance(values, Tensor) and (values.is_floating_point() or values.is_complex()):
        return values
    array = as_array(values)
    if array.dtype.kind == "c" and array.size:
        return torch.from_numpy(np.array(array, np.complex128 if array.dtype.itemsize > 8 else np.complex64))
    if array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        array = np.divide(array, np.iinfo(array.dtype).max, dtype=np.float32)
    if array.dtype.kind != "f" or array.size == 0:
        raise PhotoError(
            f"An image must be floating point, complex, uint8 or uint16, and not empty; this is {array.dtype}."
        )
    return torch.from_numpy(np.array(array, np.float64 if array.dtype.itemsize >= 8 else np.float32))
