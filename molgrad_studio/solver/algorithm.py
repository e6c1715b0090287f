"""What the driver needs of an algorithm."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from torch import Tensor

from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.problem import Point

Denoise: TypeAlias = Callable[[Tensor], Job[Point]]


class Algorithm(Protocol):
    def step(self, denoise: Denoise) -> Job[Point]:
        """Advance by one iteration."""


class Differentiable(Protocol):
    """An iteration split around D, for training. `state` is all that one iteration hands to the next."""

    state: Tensor

    def reflect(self) -> Tensor:
        """Returns z."""

    def advance(self, v: Tensor) -> None:
        """Takes D(z)."""
