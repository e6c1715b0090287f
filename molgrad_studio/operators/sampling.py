"""Seeing only some pixels."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True, slots=True)
class Sampling:
    """Keeps the pixels where `kept` (H x W booleans, perhaps for each image) is true, and sets the rest to zero."""

    kept: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x * self.kept

    def adjoint(self, y: Tensor) -> Tensor:
        return self.forward(y)

    def norm_bound(self) -> float:
        return 1.0

    def solve_gram(self, y: Tensor, weight: Tensor | float) -> Tensor:
        return y / (1 + weight * self.kept)

    def complement(self) -> "Sampling":
        return Sampling(~self.kept)
