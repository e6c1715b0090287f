"""What a run needs of an algorithm."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from torch import Tensor

from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job

Denoise: TypeAlias = Callable[[Tensor], Job[Point]]


class Algorithm(Protocol):
    @property
    def tau(self) -> float | None:
        """The size of a gradient step on the data; None if the data step is exact."""

    def step(self, denoise: Denoise) -> Job[Point]:
        """Advance by one iteration. `denoise` is the prior's, perhaps watched by the caller."""


class Differentiable(Algorithm, Protocol):
    """An algorithm to train through. `state` is all that one iteration hands to the next."""

    state: Tensor
