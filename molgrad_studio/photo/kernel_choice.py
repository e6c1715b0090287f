"""A kernel as a recipe holds it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernel_files import AUTO as AUTO
from molgrad_studio.psf.kernel_files import SHAPES, is_shape, make_kernel, tidy_description
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.psf.moments import spreads

SAME_SHAPE, LARGEST_ROUND = 0.99, 100  # a likeness, and a spread in pixels
KernelChoice: TypeAlias = str | tuple[tuple[float, ...], ...]  # "auto", a shape such as "disk:3", or the values


def kernel_choice(kernel: str | Array, tell: Callable[[str], object] = lambda note: None) -> KernelChoice:
    """Checks a description. A file is read now, so that the recipe does not depend on it."""
    if isinstance(kernel, str):
        if (kernel := tidy_description(kernel)) == AUTO:
            return kernel
        values = make_kernel(kernel, tell)
        if is_shape(kernel):
            return kernel
        kernel = values
    return tuple(map(tuple, kernel.tolist()))


def described(kernel: Array) -> KernelChoice:
    """A disc or a Gaussian by its size, which can then be adjusted. Any other kernel by its values."""
    sigma = math.sqrt(max(spreads(kernel)[1] ** 2 - 1 / 12, 0.01))  # a pixel's own width adds that variance
    if 0.3 < sigma < LARGEST_ROUND:
        shapes = f"disk:{2 * sigma:.2f}", f"gaussian:{spreads(kernel)[1]:.2f}"
        alike, description = max((likeness(kernel, make_kernel(shape)), shape) for shape in shapes)
        if alike > SAME_SHAPE:
            return description
    return kernel_choice(kernel)


def kernel_values(choice: KernelChoice) -> Array:
    return make_kernel(choice) if isinstance(choice, str) else as_kernel(choice)


@lru_cache(64)
def checked_kernel(value: KernelChoice) -> KernelChoice:
    """A recipe cannot name a file."""
    if not isinstance(value, str):
        as_kernel(value)
        return value
    if (value := tidy_description(value)) != AUTO and value.partition(":")[0] not in SHAPES:
        raise KernelError(f"The kernel must be auto, a shape such as disk:3, or rows of numbers, not {value[:40]!r}.")
    return kernel_choice(value)
