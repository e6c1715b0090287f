"""Seeing only some pixels."""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True, slots=True)
class Mask:
    """Keeps the pixels where `kept` (H x W booleans) is true, and sets the rest to zero."""

    kept: Tensor

    def forward(self, x: Tensor) -> Tensor:
        return x * self.kept

    def adjoint(self, y: Tensor) -> Tensor:
        return self.forward(y)

    def norm_bound(self) -> float:
        return 1.0

    def complement(self) -> "Mask":
        return Mask(~self.kept)
