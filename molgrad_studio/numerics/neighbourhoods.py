"""Means, dilations and differences over the last two axes."""

import torch
import torch.nn.functional as F
from torch import Tensor


def box_mean(image: Tensor, reach: int) -> Tensor:
    """The mean over a square, of the last two axes."""
    for axis, padding in ((-1, [reach + 1, reach, 0, 0]), (-2, [0, 0, reach + 1, reach])):
        sums = F.pad(image[None], padding, "replicate")[0].cumsum(axis)
        length = image.shape[axis]
        image = (sums.narrow(axis, 2 * reach + 1, length) - sums.narrow(axis, 0, length)) / (2 * reach + 1)
    return image


def dilate(mask: Tensor, reach: int) -> Tensor:
    return (box_mean(mask, reach) > 0.5 / (2 * reach + 1) ** 2).float() if bool(mask.any()) else mask


def gradients(image: Tensor) -> Tensor:
    return torch.stack([image.roll(-1, -2) - image, image.roll(-1, -1) - image])


def gradients_adjoint(down: Tensor, across: Tensor) -> Tensor:
    """The negative divergence."""
    return (down.roll(1, -2) - down).add_(across.roll(1, -1)).sub_(across)
