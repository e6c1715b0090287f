"""Blur that is the same everywhere in a periodic image."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, kernel_otf, power
from molgrad_studio.numerics.tensors import Shape, shape_of

Filter: TypeAlias = Callable[[Tensor], Tensor]
Design: TypeAlias = Callable[[Tensor, Shape], Tensor]  # a filter's response, from an OTF and the shape that it is for


@dataclass(frozen=True, slots=True)
class Convolution:
    """A product in Fourier space. `otf` is a half spectrum, and may differ for each image of a batch."""

    otf: Tensor

    @classmethod
    def of(cls, kernel: Array, like: Tensor) -> "Convolution":
        """True convolution, for images of the size, type and device of `like`."""
        return cls(kernel_otf(kernel, shape_of(like), like))

    def forward(self, x: Tensor) -> Tensor:
        return filtered(x, self.otf)

    def adjoint(self, y: Tensor) -> Tensor:
        return filtered(y, self.otf.conj())

    def filter(self, design: Design, shape: Shape) -> Filter:
        return partial(filtered, response=design(self.otf, shape))

    def norm_bound(self) -> float:
        return float(self.otf.abs().max())

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        return filtered(y, 1 / (1 + weight * power(self.otf)))


def blur(image: Tensor, kernel: Array) -> Tensor:
    return Convolution.of(kernel, image).forward(image)
