"""The operators that `solve` knows. Each fits images of any size, and takes arrays as well as tensors."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from molgrad_studio.errors import KernelError, PhotoError, SettingsError
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.numerics.layouts import Layout, as_array
from molgrad_studio.numerics.tensors import Shape, shape_of
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.operators.decimation import Decimation, bicubic_kernel
from molgrad_studio.operators.operator import Diagonalised, Operator
from molgrad_studio.operators.sampling import Sampling
from molgrad_studio.operators.varying import VaryingConvolution
from molgrad_studio.psf.kernels import as_kernel


class BuiltIn(ABC):
    factor = 1  # by which the image is larger than its observation

    def forward(self, x: Any) -> Any:
        """A x, for an array (H x W or H x W x 3) or a tensor (B x C x H x W)."""
        return _in_its_layout(x, lambda image: self.for_images(shape_of(image), image).forward(image))

    def adjoint(self, y: Any) -> Any:
        """Aᵀ y, in the same way."""
        return _in_its_layout(y, lambda seen: self.for_images(self.image_shape(seen), seen).adjoint(seen))

    def image_shape(self, observed: Tensor) -> Shape:
        return observed.shape[-2] * self.factor, observed.shape[-1] * self.factor

    @abstractmethod
    def norm_bound(self) -> float:
        """An upper bound on ‖A‖."""

    @abstractmethod
    def for_images(self, shape: Shape, like: Tensor) -> Operator:
        """For images of one shape, and of the type and device of `like`."""


class Blur(BuiltIn):
    """True convolution, which wraps around the borders. For a camera's open borders, use `deblur`.

    Args:
        kernel: A 2-D array with its origin at (rows // 2, columns // 2). It is scaled to a sum of 1.
    """

    def __init__(self, kernel: ArrayLike) -> None:
        self.kernel = as_kernel(as_array(kernel))

    def norm_bound(self) -> float:
        return float(np.abs(self.kernel).sum())

    def for_images(self, shape: Shape, like: Tensor) -> Diagonalised:
        return self._convolution(shape, like)

    def _convolution(self, shape: Shape, like: Tensor) -> Convolution:
        _check_fit(self.kernel.shape, shape)
        return Convolution(kernel_otf(self.kernel, shape, like))


class VaryingBlur(BuiltIn):
    """A `Blur` whose kernel differs from place to place. Each pixel is blurred by the kernel for its own place.

    Args:
        kernels: rows x columns x h x w. They stand on a regular grid from corner to corner of the image, and are
            interpolated bilinearly. Each is scaled to a sum of 1.
    """

    def __init__(self, kernels: ArrayLike) -> None:
        grid = as_array(kernels)
        if grid.ndim != 4 or grid.size == 0:
            raise KernelError(f"The kernels must be rows x columns x h x w, but their shape is {grid.shape}.")
        self.kernels = np.array([[as_kernel(kernel) for kernel in row] for row in grid])

    def norm_bound(self) -> float:
        """Schur's, for an image of any size. The solver uses a tighter one, for the size at hand."""
        sizes = np.abs(self.kernels)
        return float(np.sqrt(sizes.sum((2, 3)).max() * sizes.max((0, 1)).sum()))

    def for_images(self, shape: Shape, like: Tensor) -> Operator:
        _check_fit(self.kernels.shape[2:], shape)
        if self.kernels.shape[0] > shape[0] or self.kernels.shape[1] > shape[1]:
            raise KernelError(f"The grid ({_size(self.kernels.shape)}) is finer than the image ({_size(shape)}).")
        return VaryingConvolution.of(self.kernels, like.new_empty(shape))


class Downsample(Blur):
    """A `Blur`, of which only rows and columns 0, factor, 2·factor and so on are seen.

    Args:
        factor: A whole number from 1 to 16. The shipped model was trained on 2, 3 and 4.
        kernel: At the size of the large image. None is the bicubic one.
    """

    def __init__(self, factor: int, kernel: ArrayLike | None = None) -> None:
        if isinstance(factor, bool) or not isinstance(factor, numbers.Integral) or not 1 <= int(factor) <= 16:
            raise SettingsError(f"The factor must be a whole number from 1 to 16, not {factor!r}.")
        self.factor = int(factor)
        super().__init__(bicubic_kernel(self.factor) if kernel is None else kernel)

    def for_images(self, shape: Shape, like: Tensor) -> Diagonalised:
        if shape[0] % self.factor or shape[1] % self.factor:
            raise PhotoError(f"The image is {_size(shape)}, and its sides must be multiples of {self.factor}.")
        return Decimation(self._convolution(shape, like), self.factor, shape)


class Mask(BuiltIn):
    """Only some pixels are seen. `forward` sets the rest to zero, and `solve` ignores whatever they hold.

    Args:
        known: H x W booleans, true where the pixel was seen.
    """

    def __init__(self, known: ArrayLike) -> None:
        values = as_array(known)
        if values.ndim != 2 or values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
            raise SettingsError("A mask must be H x W booleans, true where the pixel is known.")
        if not values.any():
            raise SettingsError("The mask has no known pixel.")
        self.known = values.astype(bool)

    def norm_bound(self) -> float:
        return 1.0

    def for_images(self, shape: Shape, like: Tensor) -> Diagonalised:
        if self.known.shape != shape:
            raise SettingsError(f"The mask is {_size(self.known.shape)}, but the image is {_size(shape)}.")
        return Sampling(torch.from_numpy(self.known).to(like.device))


def _check_fit(kernel: tuple[int, ...], shape: Shape) -> None:
    if kernel[0] > shape[0] or kernel[1] > shape[1]:
        raise KernelError(f"The kernel ({_size(kernel)}) is larger than the image ({_size(shape)}).")


def _in_its_layout(values: Any, apply: Callable[[Tensor], Tensor]) -> Any:
    layout = Layout.of(values)
    return layout.restored(apply(layout.as_batch(values)))


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]} x {shape[0]}"
