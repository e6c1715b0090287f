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

    def terms(self, point: Point) -> dict[str, float]:
        """J at point.v, and its parts, using φ(v) = ⟨z, v⟩ − ψ(z) − ½‖v‖². Without a ψ there is neither φ nor J."""
        z, v = point.z, point.v
        terms = {"data": self.data.value(v), "penalty": self.penalty(v)}
        if point.potential is not None:
            terms["regulariser"] = total(torch.add(z, v, alpha=-0.5).mul_(v)) - point.potential
            terms["objective"] = sum(terms.values())
        return terms

    def residual(self, point: Point) -> float:
        """‖∇J‖ at point.v, using ∇φ(v) = z − v. For any D, it is 0 just at the iteration's fixed points."""
        return norm(self.smooth.gradient(point.v).add_(point.z).sub_(point.v, alpha=1 - self.rho))
