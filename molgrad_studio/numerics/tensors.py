"""Between pictures as arrays (H x W x C) and images as tensors (B x C x H x W)."""

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.numerics.arrays import Array

Shape = tuple[int, int]


def to_tensor(pixels: Array) -> Tensor:
    """H x W (x C) as a new 1 x C x H x W tensor."""
    return torch.from_numpy(np.array(np.moveaxis(np.atleast_3d(pixels), 2, 0), order="C"))[None]


def as_tensor(pixels: Array) -> Tensor:
    """The same as a view."""
    return torch.from_numpy(np.atleast_3d(pixels)).permute(2, 0, 1)[None]


def to_pixels(image: Tensor) -> Array:
    """The inverse of `to_tensor`, as a view where the device allows."""
    pixels = image[0].detach().cpu().numpy()
    return pixels[0] if len(pixels) == 1 else np.moveaxis(pixels, 0, 2)


def shape_of(image: Tensor) -> Shape:
    return image.shape[-2], image.shape[-1]
