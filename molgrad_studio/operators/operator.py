"""What every forward operator offers."""

from typing import Protocol

from torch import Tensor


class Operator(Protocol):
    """A linear map A on images, B x C x H x W."""

    def forward(self, x: Tensor) -> Tensor:
        """A x."""

    def adjoint(self, y: Tensor) -> Tensor:
        """Aᵀ y."""

    def norm_bound(self) -> float:
        """An upper bound on ‖A‖."""
