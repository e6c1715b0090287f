"""Blur that differs from place to place in a periodic image."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length, kernel_otf
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import Shape, shape_of
from molgrad_studio.numerics.tiling import add_periodic, cut_periodic
from molgrad_studio.operators.convolution import Convolution, Design, Filter
from molgrad_studio.psf.kernel_field import KernelField, Kernels

ROUNDING = 1e-4  # of a sum by the FFT, in float32


@dataclass(frozen=True, slots=True)
class _Nodes:
    """Evenly spaced along one axis. Each has a patch, which holds its window and all that is blurred into that."""

    starts: list[int]  # of the patches, which may wrap around
    windows: Tensor  # nodes x the length of a patch. They are triangles, and sum to 1 at every place of the image.

    @classmethod
    def of(cls, count: int, seen: int, period: int, extent: int, like: Tensor) -> "_Nodes":
        """The nodes span the first `seen` pixels. Over the padding, the last one fades into the first."""
        nodes = np.linspace(0, seen - 1, count) if count > 1 else np.zeros(1)
        before, after = np.append(nodes[-1] - period, nodes[:-1]), np.append(nodes[1:], period)
        side = fast_length(int((after - before).max()) + extent + 1, 4)
        starts = np.rint((before + after - side) / 2).astype(int) + 1
        corners = zip(starts, before, nodes, after, strict=True)
        windows = np.stack([np.interp(start + np.arange(side), places, [0, 1, 0]) for start, *places in corners])
        return cls(starts.tolist(), torch.from_numpy(windows).to(like))


@dataclass(frozen=True)
class VaryingConvolution:
    """A x = Σ w_i·(k_i ∗ x), for a grid of kernels k_i and bilinear windows w_i.

    So each pixel is blurred by the kernel that is interpolated for its place, and an even image stays even.
    """

    kernels: Tensor  # rows x columns x h x w
    down: _Nodes
    across: _Nodes
    shape: Shape  # of the images

    @classmethod
    def of(cls, kernels: Array, like: Tensor, seen: Shape | None = None) -> "VaryingConvolution":
        """For images such as `like`. The grid runs from corner to corner of their part that is `seen`."""
        axes = zip(kernels.shape[:2], seen or shape_of(like), shape_of(like), kernels.shape[2:], strict=True)
        down, across = (_Nodes.of(*axis, like) for axis in axes)
        return cls(torch.from_numpy(kernels).to(like), down, across, shape_of(like))

    @property
    def period(self) -> Shape:
        """The shape of the patches, which is what `otf` is for."""
        return self.down.windows.shape[1], self.across.windows.shape[1]

    @cached_property
    def otf(self) -> Tensor:
        """For each node. In memory it lies turned, as the patches do."""
        return kernel_otf(self.kernels, self.period).mT.contiguous().mT

    def forward(self, x: Tensor) -> Tensor:
        return self._by_patches(x, self.otf, 0, 1)

    def adjoint(self, y: Tensor) -> Tensor:
        return self._by_patches(y, self.otf.conj(), 1, 0)

    def filter(self, design: Design, shape: Shape) -> Filter:
        """Each node's own, in its window. If the responses are positive, it is symmetric and positive definite."""
        return partial(self._by_patches, responses=design(self.otf, self.period), before=0.5, after=0.5)

    def norm_bound(self) -> float:
        """Schur's: ‖A‖² is at most the largest sum over a row of |A|, times the largest over a column."""
        sizes = replace(self, kernels=self.kernels.abs())
        columns = sizes.adjoint(self.kernels.new_ones(self.shape))
        return (1 + ROUNDING) * float((sizes.kernels.sum((2, 3)).max() * columns.max()).sqrt())

    def _by_patches(self, x: Tensor, responses: Tensor, before: float, after: float) -> Tensor:
        """Each patch is multiplied by these powers of its window before and after it is filtered.

        A column of patches shares its transform along the rows. The image is turned, so that a column lies together.
        """
        turned, (height, width) = x.reshape(-1, 1, *x.shape[-2:]).mT.contiguous(), self.period
        result, down = torch.zeros_like(turned), self.down.windows[:, None, None, None]
        spans = [Region(start, 0, height, width // 2 + 1) for start in self.down.starts]
        for start, across, response in zip(self.across.starts, self.across.windows, responses.unbind(1), strict=True):
            column = Region(0, start, turned.shape[-1], width)
            strip = torch.fft.rfft(_windowed(cut_periodic(turned, column).clone(), across[:, None], before), dim=-2)
            patches = _windowed(torch.stack([cut_periodic(strip, span) for span in spans]), down, before)
            patches = torch.fft.ifft(torch.fft.fft(patches).mul_(response.mT[:, None, None]))
            strip.zero_()
            for span, patch in zip(spans, _windowed(patches, down, after), strict=True):
                add_periodic(strip, span, patch)
            add_periodic(result, column, _windowed(torch.fft.irfft(strip, width, dim=-2), across[:, None], after))
        return result.mT.contiguous().view(x.shape)


@dataclass(frozen=True, slots=True)
class WindowedSum:
    """A x = Σ w_j·(A_j x), for blurs A_j and windows w_j of any shape that sum to 1."""

    parts: tuple[Convolution | VaryingConvolution, ...]
    windows: Tensor  # parts x H x W

    @property
    def otf(self) -> Tensor:
        """Of the main part."""
        return self.parts[0].otf

    def forward(self, x: Tensor) -> Tensor:
        return reduce(Tensor.add_, (part.forward(x).mul_(w) for part, w in zip(self.parts, self.windows, strict=True)))

    def adjoint(self, y: Tensor) -> Tensor:
        return reduce(Tensor.add_, (part.adjoint(w * y) for part, w in zip(self.parts, self.windows, strict=True)))

    def filter(self, design: Design, shape: Shape) -> Filter:
        filters = list(zip((part.filter(design, shape) for part in self.parts), self.windows.sqrt(), strict=True))
        return lambda x: reduce(Tensor.add_, (apply(root * x).mul_(root) for apply, root in filters))

    def norm_bound(self) -> float:
        """By Jensen's inequality at each pixel, ‖Ax‖² is at most Σ ‖A_j x‖²."""
        return math.hypot(*(part.norm_bound() for part in self.parts))


Blurring: TypeAlias = Convolution | VaryingConvolution | WindowedSum


def blur_operator(kernels: Kernels, like: Tensor, seen: Shape | None = None) -> Blurring:
    """For images such as `like`, of which the first `seen` rows and columns are picture, and the rest padding."""
    if not isinstance(kernels, KernelField):
        return Convolution.of(kernels, like)
    parts = tuple(
        Convolution.of(grid[0, 0], like) if grid.shape[:2] == (1, 1) else VaryingConvolution.of(grid, like, seen)
        for grid in kernels.grids
    )
    if kernels.windows is None:
        return parts[0]
    windows = torch.from_numpy(kernels.windows).to(like)
    # Over the padding, each edge fades into the opposite one.
    for axis, period in enumerate(shape_of(like), 1):
        steps = torch.linspace(0, 1, period - windows.shape[axis]).to(like).view(-1, *[1] * (2 - axis))
        windows = torch.cat([windows, torch.lerp(windows.narrow(axis, -1, 1), windows.narrow(axis, 0, 1), steps)], axis)
    return WindowedSum(parts, windows)


def _windowed(values: Tensor, window: Tensor, exponent: float) -> Tensor:
    return values.mul_(window**exponent) if exponent else values
