"""The objective, which is the paper's divided by σ + 1. With ρ = 1/(σ + 1) and m = μ/(σ + 1):

    J(v) = (m/2)‖Av − y‖² + φ(v) + ½ vᵀQv,        φ = ψ* − ½‖·‖²

The algorithms split it as h(v) + [φ(v) + (ρ/2)‖v‖²]. Q makes h convex, and the bound on σ does so for the bracket.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.reductions import norm, total
from molgrad_studio.priors.prior import Point, Prior
from molgrad_studio.solver.problem.data_terms import DataTerm


@dataclass(frozen=True, slots=True)
class Objective:
    data: float
    regulariser: float
    penalty: float
    gradient_norm: float

    @property
    def value(self) -> float:
        return self.data + self.regulariser + self.penalty


@dataclass(frozen=True, slots=True)
class Problem:
    data: DataTerm  # (m/2)‖Av − y‖²
    smooth: DataTerm  # h: that, plus ½ vᵀQv − (ρ/2)‖v‖²
    penalty: Callable[[Tensor], float]  # ½ vᵀQv
    prior: Prior
    rho: float
    first_estimate: Callable[[float], Tensor]  # Wiener's, with a factor on what the data decides firmly

    @property
    def sigma(self) -> float:
        return 1 / self.rho - 1

    @property
    def kappa(self) -> float:
        """The smoothness constant of the paper's h, in the paper's units."""
        return self.smooth.smoothness() / self.rho

    def objective(self, point: Point) -> Objective:
        """J and ‖∇J‖ at point.v, using φ(v) = ⟨z, v⟩ − ψ(z) − ½‖v‖² and ∇φ(v) = z − v."""
        assert point.potential is not None
        z, v = point.z, point.v
        regulariser = total(torch.add(z, v, alpha=-0.5).mul_(v)) - point.potential
        gradient = self.smooth.gradient(v).add_(z).sub_(v, alpha=1 - self.rho)
        return Objective(self.data.value(v), regulariser, self.penalty(v), norm(gradient))
