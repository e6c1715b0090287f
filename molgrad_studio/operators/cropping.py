"""An operator for an image with a few more rows and columns than it was made for, which it does not see."""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.numerics.tensors import Shape
from molgrad_studio.operators.operator import Diagonalised, Operator


@dataclass(frozen=True, slots=True)
class Cropped:
    inner: Operator
    shape: Shape  # what that one sees
    padded: Shape

    def forward(self, x: Tensor) -> Tensor:
        return self.inner.forward(x[..., : self.shape[0], : self.shape[1]])

    def adjoint(self, y: Tensor) -> Tensor:
        return F.pad(self.inner.adjoint(y), [0, self.padded[1] - self.shape[1], 0, self.padded[0] - self.shape[0]])

    def norm_bound(self) -> float:
        return self.inner.norm_bound()


@dataclass(frozen=True, slots=True)
class CroppedDiagonalised(Cropped):
    inner: Diagonalised

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        return self.inner.solve_gram(y, weight)


def for_stride(operator: Operator, shape: Shape, stride: int) -> Operator:
    """For images whose sides are rounded up to multiples of `stride`."""
    padded = shape[0] + -shape[0] % stride, shape[1] + -shape[1] % stride
    if padded == shape:
        return operator
    return (
        CroppedDiagonalised(operator, shape, padded)
        if isinstance(operator, Diagonalised)
        else Cropped(operator, shape, padded)
    )
