"""Cutting a periodic image into overlapping patches, and adding patches back: each is the other's adjoint."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True, slots=True)
class Window:
    """Rows top..bottom and columns left..right of a periodic image. They may reach past its edges."""

    top: int
    bottom: int
    left: int
    right: int

    def grown(self, margin: int) -> "Window":
        return Window(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)

    def shrunk(self, factor: int) -> "Window":
        return Window(self.top // factor, self.bottom // factor, self.left // factor, self.right // factor)

    def cut(self, image: Tensor) -> Tensor:
        # The axis that does not wrap comes first, so that only the window is ever copied.
        axes = [(-1, self.left, self.right), (-2, self.top, self.bottom)]
        for axis, start, stop in sorted(axes, key=lambda span: span[1] < 0 or span[2] > image.shape[span[0]]):
            runs = [image.narrow(axis, at, length) for at, _, length in _runs(start, stop, image.shape[axis])]
            image = runs[0] if len(runs) == 1 else torch.cat(runs, axis)
        return image

    def add(self, image: Tensor, patch: Tensor) -> None:
        for y, patch_y, rows in _runs(self.top, self.bottom, image.shape[-2]):
            for x, patch_x, columns in _runs(self.left, self.right, image.shape[-1]):
                part = patch[..., patch_y : patch_y + rows, patch_x : patch_x + columns]
                image[..., y : y + rows, x : x + columns].add_(part)


def _runs(start: int, stop: int, period: int) -> Iterator[tuple[int, int, int]]:
    """Split start..stop where it wraps: (place in the image, place in the patch, length)."""
    at = start
    while at < stop:
        length = min(stop - at, period - at % period)
        yield at % period, at - start, length
        at += length


def tiles(height: int, width: int, side: int, stride: int) -> list[Window]:
    """Nearly equal windows of at most about `side`, aligned to `stride`, that cover an image once."""

    def edges(length: int) -> list[tuple[int, int]]:
        cells = length // stride
        count = min(cells, -(-length // side))
        return [(cells * i // count * stride, cells * (i + 1) // count * stride) for i in range(count)]

    return [Window(*rows, *columns) for rows in edges(height) for columns in edges(width)]
