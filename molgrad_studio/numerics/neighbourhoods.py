"""Means, extremes and differences over the last two axes."""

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
    return maximum_filter(mask > 0, 2 * reach + 1).float() if bool(mask.any()) else mask


def maximum_filter(image: Tensor, rows: int, columns: int | None = None) -> Tensor:
    """The maximum over a rectangle, or a square, by doubling the stretch that each value stands for."""
    for axis, size in ((-2, rows), (-1, columns or rows)):
        first, last = image.narrow(axis, 0, 1), image.narrow(axis, -1, 1)
        image = torch.cat([*[first] * (size // 2), image, *[last] * ((size - 1) // 2)], axis)
        covered = 1
        while covered < size:
            step = min(covered, size - covered)
            length = image.shape[axis] - step
            image, covered = (
                torch.maximum(image.narrow(axis, 0, length), image.narrow(axis, step, length)),
                covered + step,
            )
    return image


def minimum_filter(image: Tensor, rows: int, columns: int | None = None) -> Tensor:
    return maximum_filter(-image, rows, columns).neg_()


def gradients(image: Tensor) -> Tensor:
    """Forward differences of a periodic image, down and across."""
    slopes = image.expand(2, *image.shape).neg()
    for index, axis in enumerate((-2, -1)):
        inner = image.shape[axis] - 1
        slopes[index].narrow(axis, 0, inner).add_(image.narrow(axis, 1, inner))
        slopes[index].narrow(axis, inner, 1).add_(image.narrow(axis, 0, 1))
    return slopes


def gradients_adjoint(down: Tensor, across: Tensor) -> Tensor:
    """The negative divergence."""
    pull = torch.add(down, across).neg_()
    for slope, axis in ((down, -2), (across, -1)):
        inner = slope.shape[axis] - 1
        pull.narrow(axis, 1, inner).add_(slope.narrow(axis, 0, inner))
        pull.narrow(axis, 0, 1).add_(slope.narrow(axis, inner, 1))
    return pull
