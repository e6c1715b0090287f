"""An operator for the image as a network wants it, made from one for the image as it is."""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.numerics.power_iteration import ImageMap
from molgrad_studio.numerics.tensors import Shape
from molgrad_studio.operators.operator import Diagonalised, Operator


@dataclass(frozen=True, slots=True)
class Rearranged:
    """A R, where R only moves or drops pixels. Then R Rᵀ is the identity, so A's norm and A Aᵀ stay as they are."""

    inner: Operator
    arrange: ImageMap  # R
    arrange_back: ImageMap  # Rᵀ

    def forward(self, x: Tensor) -> Tensor:
        return self.inner.forward(self.arrange(x))

    def adjoint(self, y: Tensor) -> Tensor:
        return self.arrange_back(self.inner.adjoint(y))

    def norm_bound(self) -> float:
        return self.inner.norm_bound()


@dataclass(frozen=True, slots=True)
class RearrangedDiagonalised(Rearranged):
    inner: Diagonalised

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        return self.inner.solve_gram(y, weight)


def for_stride(operator: Operator, shape: Shape, stride: int) -> Operator:
    """For images whose sides are rounded up to multiples of `stride`. It does not see what that adds."""
    rows, columns = (-side % stride for side in shape)
    if not rows and not columns:
        return operator
    return _rearranged(operator, lambda x: x[..., : shape[0], : shape[1]], lambda x: F.pad(x, [0, columns, 0, rows]))


def as_one_grey_image(operator: Operator, channels: int) -> Operator:
    """For the channels laid one above the other. Our networks know only grey and colour."""
    return _rearranged(operator, lambda x: as_channels(x, channels), lambda x: x.flatten(1, 2)[:, None])


def as_channels(image: Tensor, channels: int) -> Tensor:
    return image.reshape(len(image), channels, -1, image.shape[-1])


def _rearranged(operator: Operator, arrange: ImageMap, arrange_back: ImageMap) -> Operator:
    if isinstance(operator, Diagonalised):
        return RearrangedDiagonalised(operator, arrange, arrange_back)
    return Rearranged(operator, arrange, arrange_back)
