"""What a solver needs of a prior, and what a model needs of a problem to make one."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from torch import Tensor

from molgrad_studio.runtime.jobs import Job

Tiling: TypeAlias = int | Literal["auto", "none"]  # "none" takes a batch in one piece, and is differentiable


@dataclass(frozen=True, slots=True)
class Point:
    """v = D(z). Only at such pairs can the implicit φ be evaluated."""

    z: Tensor
    v: Tensor
    potential: float | None = None  # ψ(z), if it was asked for and there is one
    gap: float | None = None  # a proved bound on J(v) - min J, where the algorithm has one
    primal: Tensor | None = None  # the algorithm's own primal iterate, where that is not D(z)
    change: float | None = None  # its ‖Δv‖/‖v‖


class Prior(Protocol):
    """The gradient D of a frozen, convex potential ψ."""

    def __call__(self, image: Tensor) -> Tensor:
        """D in one piece, differentiably."""

    def denoise(self, z: Tensor, with_potential: bool = False) -> Job[Point]:
        """D(z), and on request ψ(z)."""


class Evidence(Protocol):
    """What a guide may ask of a data term."""

    def observation(self) -> Tensor:
        """y, or an image made from it."""

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        """The minimiser of step·f(u) + ½‖u − x‖²."""

    def trust(self, bands: tuple[int, int]) -> Tensor:
        """For each image, how far the data decides each of rows x columns frequency bands, from 0 to 1."""


@dataclass(frozen=True, slots=True)
class Guidance:
    prior: Prior
    start: Tensor | None = None  # where the solve may begin; the minimiser does not depend on it
