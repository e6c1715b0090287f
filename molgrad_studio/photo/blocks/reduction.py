"""Restoring a large blur in a reduced picture. Only the change is enlarged, so the photo keeps its own fine grain.

The network sees a few dozen pixels at once. A blur much larger than that rings, and its noise turns into worms.
studies/benchmarks/defaults.py measures the limits.
"""

import math

import numpy as np
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.psf.kernel_field import KernelField, Kernels
from molgrad_studio.psf.kernels import trim_kernel

LEAST_AREAS = (170, 450, 2500)  # pixels that a kernel covers, for a reduction by 2, 3 and 4


def reduction_for(kernel: Array) -> int:
    """By how much to reduce each side. A long thin trail keeps more detail than a broad blur, and is reduced less."""
    area = 1 / float(np.square(kernel).sum())
    return 1 + sum(area >= least for least in LEAST_AREAS)


def reduced_kernel(kernel: Array, factor: int) -> Array:
    """Of one, or of a grid. By Keys' cubic, which does not thicken it: a kernel that is too thick oversharpens."""

    def weights(side: int) -> Array:
        reach = math.ceil(side // 2 / factor) + 1
        far = np.abs(np.arange(-reach, reach + 1)[:, None] - (np.arange(side) - side // 2) / factor)
        return np.where(far < 1, (1.5 * far - 2.5) * far**2 + 1, (((2.5 - 0.5 * far) * far - 4) * far + 2) * (far < 2))

    small = (weights(kernel.shape[-2]) @ kernel @ weights(kernel.shape[-1]).T).clip(0)
    small = (small / small.sum((-2, -1), keepdims=True)).astype(np.float32)
    return trim_kernel(small) if small.ndim == 2 else small


class Reduction:
    """`small` and `kernel` are what is solved. With a factor of 1 they are what was given."""

    def __init__(self, crop: Crop, kernel: Kernels, factor: int) -> None:
        self.factor, self.small, self.kernel = factor, crop, kernel
        if factor > 1:
            self._whole = to_tensor(crop.source).to(crop.device)
            self._small = F.avg_pool2d(self._whole, factor, ceil_mode=True)
            excluded = None if crop.excluded is None else _any_in_cells(crop.excluded, factor)
            self.small = Crop(to_pixels(self._small), excluded, crop.device)
            if isinstance(kernel, KernelField):
                windows = None if kernel.windows is None else kernel.windows[:, ::factor, ::factor].copy()
                self.kernel = KernelField(tuple(reduced_kernel(grid, factor) for grid in kernel.grids), windows)
            else:
                self.kernel = reduced_kernel(kernel, factor)

    def at_full_size(self, restored: Tensor) -> Tensor:
        """`restored` may be padded."""
        if self.factor == 1:
            return restored
        rows, columns = shape_of(self._small)
        return self._enlarged(restored[..., :rows, :columns].to(self._small) - self._small) + self._whole

    def texture_at_full_size(self, texture: Array) -> Array:
        return texture if self.factor == 1 else to_pixels(self._enlarged(to_tensor(texture).to(self._small)))

    def _enlarged(self, small: Tensor) -> Tensor:
        rows, columns = shape_of(self._whole)
        return F.interpolate(small, scale_factor=self.factor, mode="bicubic")[..., :rows, :columns]


def _any_in_cells(mask: Array, side: int) -> Array:
    return to_pixels(F.max_pool2d(to_tensor(mask).float(), side, ceil_mode=True)) > 0
