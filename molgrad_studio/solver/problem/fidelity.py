"""The data term of any linear operator, with pixel weights and any likelihood."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import torch
from torch import Tensor

from molgrad_studio.numerics.conjugate_gradients import conjugate_gradients
from molgrad_studio.numerics.fourier import band_means, fft, power
from molgrad_studio.numerics.neighbourhoods import gradients, gradients_adjoint
from molgrad_studio.numerics.reductions import norm, total
from molgrad_studio.operators.operator import Diagonalised, Operator
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.runtime.jobs import Job, Progress, as_part, finish
from molgrad_studio.solver.problem.likelihoods import Gaussian, Likelihood

FIRST_STEPS, FIRST_SMOOTHING = 60, 0.03
NEWTON_STEPS, INNER_STEPS, HALVINGS = 60, 400, 30
INNER_SOLVES = "Accurate data steps"
ROUNDING = 1e-6  # of a float32 product with the operator


@dataclass(slots=True)
class InnerSolves:
    """How the data steps that have no closed form went."""

    count: int = 0
    worst: float = 0.0  # the largest error, over its tolerance. Past 1 a step was not solved.
    latest: Tensor | None = None  # where the next one starts

    def condition(self) -> Condition:
        numbers = f"{self.count} solved by inner iterations; the worst left {self.worst:.2g} of its tolerance"
        return Condition(INNER_SOLVES, Standing.CHECKED if self.worst <= 1 else Standing.ESTIMATE, numbers)


@dataclass(frozen=True)
class Fidelity:
    """f(x) = m·Σ w·ℓ(Ax), where w are the `pixel_weights` and ℓ is the likelihood."""

    operator: Operator
    likelihood: Likelihood
    weight: Tensor | float  # m
    pixel_weights: Tensor | None = None
    gain: float = 1.0  # about how much the operator magnifies an image's values
    inner: InnerSolves = field(default_factory=InnerSolves)

    def value(self, x: Tensor) -> float:
        return total(self._weights * self.likelihood.value(self.operator.forward(x)))

    def gradient(self, x: Tensor) -> Tensor:
        return self.operator.adjoint(self._weights * self.likelihood.slope(self.operator.forward(x)))

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        yield Progress("Restoring", 0)
        if not self.has_closed_form:
            return (yield from self._newton(x, float(step)))
        return x + self._pulled_back(self.likelihood.observed - self.operator.forward(x), step)

    def divergence(self, x: Tensor, at: Tensor) -> float:
        u, base, likelihood = self.operator.forward(x), self.operator.forward(at), self.likelihood
        if isinstance(likelihood, Gaussian):
            return total(self._weights * (u - base).square()) / 2
        return total(
            self._weights * (likelihood.value(u) - likelihood.value(base) - likelihood.slope(base) * (u - base))
        )

    def smoothness(self) -> float:
        return self._stiffness * self.likelihood.greatest_curvature()

    @cached_property
    def has_closed_form(self) -> bool:
        least_squares = isinstance(self.likelihood, Gaussian) and self.pixel_weights is None
        return least_squares and isinstance(self.operator, Diagonalised)

    def observation(self) -> Tensor:
        """The observation as an image: a least-squares fit with a little smoothing, which fills what was not seen."""
        return self._first_estimate

    def first_estimate(self) -> Tensor:
        return self._first_estimate

    def trust(self, bands: tuple[int, int]) -> Tensor:
        """The share of random noise, band by band, that a data step takes away."""
        with torch.no_grad():
            like = self._first_estimate
            probe = _probe(like.shape, like.dtype, like.device)
            if self.has_closed_form:
                taken = self._pulled_back(self.operator.forward(probe), 1.0)
            else:
                left, system = torch.zeros_like(probe), partial(self._shifted_normal, self._weights)
                finish(conjugate_gradients(system, left, probe.clone(), FIRST_STEPS))
                taken = probe - left
            shared = (fft(taken) * fft(probe).conj()).real.mean(1, keepdim=True)
            return band_means(shared, bands) / band_means(power(fft(probe)).mean(1, keepdim=True), bands)

    @cached_property
    def _weights(self) -> Tensor | float:
        return self.weight if self.pixel_weights is None else self.weight * self.pixel_weights

    @cached_property
    def _stiffness(self) -> float:
        return float(torch.as_tensor(self._weights).max()) * self.operator.norm_bound() ** 2

    @cached_property
    def _first_estimate(self) -> Tensor:
        weights = (1.0 if self.pixel_weights is None else self.pixel_weights) / self.gain**2
        pull = self.operator.adjoint(weights * self.likelihood.observed)
        flat = self._normal(torch.ones_like(pull), weights)
        level = pull.mean((2, 3), keepdim=True) / flat.mean((2, 3), keepdim=True).clamp(min=1e-6)

        def curvature(direction: Tensor) -> Tensor:
            return self._normal(direction, weights) + FIRST_SMOOTHING * gradients_adjoint(*gradients(direction))

        estimate = level.expand_as(pull).clone()
        finish(conjugate_gradients(curvature, estimate, pull - curvature(estimate), FIRST_STEPS))
        return estimate

    def _normal(self, x: Tensor, weights: Tensor | float) -> Tensor:
        return self.operator.adjoint(weights * self.operator.forward(x))

    def _shifted_normal(self, weights: Tensor | float, x: Tensor) -> Tensor:
        return x + self._normal(x, weights)

    def _pulled_back(self, misfit: Tensor, step: Tensor | float) -> Tensor:
        """The change that a data step makes, by Woodbury's identity."""
        assert isinstance(self.operator, Diagonalised)
        weight = step * self.weight
        return self.operator.adjoint(weight * self.operator.solve_gram(misfit, weight))

    def _newton(self, x: Tensor, step: float) -> Job[Tensor]:
        """The problem is 1-strongly convex, so the norm of its gradient bounds the error."""
        u = x if self.inner.latest is None else self.inner.latest
        tolerance = ROUNDING * (10 + step * self._stiffness) * max(norm(x), norm(u), 1e-6)

        def residual_at(point: Tensor) -> Tensor:
            return x - point - step * self.gradient(point)

        residual = residual_at(u)
        for _ in range(NEWTON_STEPS):
            if not (error := norm(residual)) > tolerance:
                break
            weights = step * self._weights * self.likelihood.curvature(self.operator.forward(u))
            change = torch.zeros_like(u)
            enough = tolerance / 2 if isinstance(self.likelihood, Gaussian) else max(tolerance / 2, error / 10)
            solving = conjugate_gradients(partial(self._shifted_normal, weights), change, residual, INNER_STEPS, enough)
            yield from as_part(solving, 0, 0)
            for _ in range(HALVINGS):  # until the step ends before the lowest point of its line, or helps as it is
                residual = residual_at(u + change)
                if norm(residual) < error / 2 or total(residual * change) >= 0:
                    break
                change /= 2
            u = u + change
        self.inner.count += 1
        self.inner.worst, self.inner.latest = max(self.inner.worst, norm(residual) / tolerance), u
        return u


@dataclass(frozen=True, slots=True)
class Tilted:
    """f(x) − ⟨pull, x⟩."""

    data: Fidelity
    pull: Tensor

    def value(self, x: Tensor) -> float:
        return self.data.value(x) - total(self.pull * x)

    def gradient(self, x: Tensor) -> Tensor:
        return self.data.gradient(x) - self.pull

    def prox(self, x: Tensor, step: Tensor | float) -> Job[Tensor]:
        return self.data.prox(x + step * self.pull, step)

    def divergence(self, x: Tensor, at: Tensor) -> float:
        return self.data.divergence(x, at)

    def smoothness(self) -> float:
        return self.data.smoothness()


@lru_cache(maxsize=4)
def _probe(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    return torch.randn(shape, generator=torch.Generator().manual_seed(0)).to(device, dtype)
