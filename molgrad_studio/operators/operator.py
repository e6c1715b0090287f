"""What every forward operator offers."""

from typing import Protocol, runtime_checkable

from torch import Tensor


class Operator(Protocol):
    """A linear map A on images, B x C x H x W."""

    def forward(self, x: Tensor) -> Tensor:
        """A x."""

    def adjoint(self, y: Tensor) -> Tensor:
        """Aᵀ y."""

    def norm_bound(self) -> float:
        """An upper bound on ‖A‖."""


@runtime_checkable
class Diagonalised(Operator, Protocol):
    """One whose AAᵀ has known eigenvectors, so that a data step needs no inner loop."""

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        """(I + weight·AAᵀ)⁻¹ y."""
