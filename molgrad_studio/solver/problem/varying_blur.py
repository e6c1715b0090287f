"""The data term of a blur that varies. Its data step has no closed form, so it is solved to a shrinking tolerance.

Douglas-Rachford converges all the same if the errors of its steps have a finite sum (Eckstein and Bertsekas 1992).
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.conjugate_gradients import conjugate_gradients
from molgrad_studio.numerics.fourier import band_means, power
from molgrad_studio.numerics.reductions import norm
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.operators.convolution import Filter
from molgrad_studio.operators.varying import Blurring
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.solver.problem.fidelity import INNER_STEPS, ROUNDING, Fidelity

LEAST_FALL = 0.35  # of the residual, in every data step
HALVED_AFTER = 10  # data steps; from there on the tolerance falls with the square of their number


@dataclass(frozen=True)
class VaryingDeconvolution(Fidelity):
    """f(x) = (m/2)‖Ax − y‖². `first_error` is the r.m.s. error that the first data step may have."""

    operator: Blurring
    first_error: float = 0.0

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        """With w = step·m, it is x + Aᵀλ, where (AAᵀ + 1/w)λ = y − Ax. A residual r leaves at most √w·‖r‖/2."""
        blur, weight, inner = self.operator, float(step * self.weight), self.inner
        allowed = self.first_error * math.sqrt(x.numel()) / (1 + (inner.count / HALVED_AFTER) ** 2)
        tolerance, floor = 2 * allowed / math.sqrt(weight), 10 * ROUNDING * norm(self.likelihood.observed) + 1e-12

        def gram(values: Tensor) -> Tensor:
            return blur.forward(blur.adjoint(values)).add_(values, alpha=1 / weight)

        dual, residual = torch.zeros_like(x), self.likelihood.observed - blur.forward(x)
        tolerance = max(floor, min(tolerance, LEAST_FALL * norm(residual)))
        solving = conjugate_gradients(gram, dual, residual, INNER_STEPS, tolerance, self._inverse(1 / weight))
        yield from as_part(solving, 0, 0, "Restoring")
        inner.count, inner.worst = inner.count + 1, max(inner.worst, norm(residual) / tolerance)
        return blur.adjoint(dual).add_(x)

    def observation(self) -> Tensor:
        return self.likelihood.observed

    def trust(self, bands: tuple[int, int]) -> Tensor:
        curvature = self.weight * power(self.operator.otf)
        shares = (curvature / (curvature + 1)).reshape(-1, *curvature.shape[-2:])
        return band_means(shares.mean(0)[None, None], bands)

    def first_estimate(self) -> Tensor:
        """Wiener's."""
        y, inverse = self.observation(), self._inverse(0.3 / self.weight)
        return y + self.operator.adjoint(inverse(y - self.operator.forward(y)))

    def _inverse(self, shift: Tensor | float) -> Filter:
        """Nearly (AAᵀ + shift)⁻¹: that of each kernel, in its own window."""
        return self.operator.filter(lambda otf, _: 1 / (power(otf) + shift), shape_of(self.observation()))
