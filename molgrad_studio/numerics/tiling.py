"""Cutting a periodic image into overlapping patches, and adding patches back: each is the other's adjoint."""

import itertools
from collections.abc import Iterator

import torch
from torch import Tensor

from molgrad_studio.numerics.region import Region


def whole_region(image: Tensor) -> Region:
    return Region(0, 0, image.shape[-1], image.shape[-2])


def cut_periodic(image: Tensor, region: Region) -> Tensor:
    """The region may reach past the image's edges, where it wraps. If it does not, the result is a view."""
    # The axis that does not wrap comes first, so that only the region is ever copied.
    axes = [(-1, region.left, region.right), (-2, region.top, region.bottom)]
    for axis, start, stop in sorted(axes, key=lambda span: span[1] < 0 or span[2] > image.shape[span[0]]):
        runs = [image.narrow(axis, at, length) for at, _, length in _runs(start, stop, image.shape[axis])]
        image = runs[0] if len(runs) == 1 else torch.cat(runs, axis)
    return image


def with_periodic_margin(image: Tensor, margin: int) -> Tensor:
    return cut_periodic(image, whole_region(image).grown(margin))


def add_periodic(image: Tensor, region: Region, patch: Tensor) -> None:
    for y, patch_y, rows in _runs(region.top, region.bottom, image.shape[-2]):
        for x, patch_x, columns in _runs(region.left, region.right, image.shape[-1]):
            part = patch[..., patch_y : patch_y + rows, patch_x : patch_x + columns]
            image[..., y : y + rows, x : x + columns].add_(part)


def tiles(whole: Region, side: int, stride: int = 1) -> list[Region]:
    """Nearly equal regions of at most about `side`, row by row, that cover `whole` once and start `stride` apart."""

    def spans(start: int, length: int) -> list[tuple[int, int]]:
        cells = -(-length // stride)
        count = min(cells, -(-length // side))
        edges = [min(length, cells * index // count * stride) for index in range(count + 1)]
        return [(start + first, last - first) for first, last in itertools.pairwise(edges)]

    rows, columns = spans(whole.top, whole.height), spans(whole.left, whole.width)
    return [Region(left, top, width, height) for top, height in rows for left, width in columns]


def _runs(start: int, stop: int, period: int) -> Iterator[tuple[int, int, int]]:
    """Split start..stop where it wraps: (place in the image, place in the patch, length)."""
    at = start
    while at < stop:
        length = min(stop - at, period - at % period)
        yield at % period, at - start, length
        at += length
