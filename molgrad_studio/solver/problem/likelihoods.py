"""How well a prediction u = Ax explains each measurement. Each is convex and smooth, with a curvature near 1."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor


class Likelihood(Protocol):
    @property
    def observed(self) -> Tensor: ...

    def value(self, u: Tensor) -> Tensor:
        """The negative log likelihood of each measurement, up to a constant."""

    def slope(self, u: Tensor) -> Tensor: ...

    def curvature(self, u: Tensor) -> Tensor | float: ...

    def greatest_curvature(self) -> float: ...


@dataclass(frozen=True, slots=True)
class Gaussian:
    observed: Tensor

    def value(self, u: Tensor) -> Tensor:
        return (u - self.observed).square() / 2

    def slope(self, u: Tensor) -> Tensor:
        return u - self.observed

    def curvature(self, u: Tensor) -> float:
        return 1.0

    def greatest_curvature(self) -> float:
        return 1.0


@dataclass(frozen=True, slots=True)
class Poisson:
    """mean·(u − y·log u), for y that counts photons each worth `photon`. `mean` is that of y.

    Below half a photon it goes on as a parabola, which is finite everywhere and still holds u up.
    """

    observed: Tensor
    photon: float
    mean: float

    def value(self, u: Tensor) -> Tensor:
        y, above, below = self.observed, *self._split(u)
        divergence = above - y + torch.xlogy(y, y / above)
        return self.mean * (divergence + below * (1 - y / above + below * self._bend / 2))

    def slope(self, u: Tensor) -> Tensor:
        above, below = self._split(u)
        return self.mean * (1 - self.observed / above + below * self._bend)

    def curvature(self, u: Tensor) -> Tensor:
        above, below = self._split(u)
        return self.mean * torch.where(below < 0, self._bend, self.observed / above.square())

    def greatest_curvature(self) -> float:
        return self.mean * float(self._bend.max())

    @property
    def _bend(self) -> Tensor:
        return (self.observed + self.photon / 2) / (self.photon / 2) ** 2

    def _split(self, u: Tensor) -> tuple[Tensor, Tensor]:
        above = u.clamp(min=self.photon / 2)
        return above, u - above
