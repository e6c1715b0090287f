"""The objective, which is the paper's divided by σ + 1. With ρ = 1/(σ + 1) and m = μ/(σ + 1):

    J(v) = (m/2)‖Av − y‖² + φ(v) + ½ vᵀQv,        φ = ψ* − ½‖·‖²

Its quadratic part has the Hessian H = m|K|² + Q ≥ ρ and the linear term b = m·conj(K)·Y, diagonal in Fourier space.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.blur.operator import Shape, fourier, power, shape_of, spectral_sum
from molgrad_studio.runtime.devices import total


@dataclass(frozen=True, slots=True)
class Point:
    """v = D(z). Only at such pairs can the implicit φ be evaluated."""

    z: Tensor
    v: Tensor
    potential: float | None = None  # ψ(z)
    gap: float | None = None  # a proved bound on J(v) - min J, where the algorithm has one
    change: float | None = None  # ‖Δv‖/‖v‖ of the algorithm's own primal iterate, where that is not D(z)


@dataclass(frozen=True, slots=True)
class Objective:
    data: float
    regulariser: float
    penalty: float
    gradient_norm: float

    @property
    def value(self) -> float:
        return self.data + self.regulariser + self.penalty


class Problem:
    """`observed` is B x C x H x W and periodic. `weight` (m) and `spectrum` (K) broadcast over it."""

    def __init__(self, observed: Tensor, spectrum: Tensor, weight: Tensor | float, rho: float, penalty: str) -> None:
        self.shape: Shape = shape_of(observed)
        self.observed = fourier(observed)
        self.spectrum, self.weight, self.rho = spectrum, weight, rho
        self.data_curvature = weight * power(spectrum)
        if penalty == "tight":
            self.curvature = self.data_curvature.clamp(min=rho)
        else:  # the paper's: ρ on the whole of the complement of M
            self.curvature = self.data_curvature + rho * (self.data_curvature < rho)

    def linear_factor(self) -> Tensor:
        """b divided by Y."""
        return self.weight * self.spectrum.conj()

    def wiener(self) -> Tensor:
        """The spectrum of a first estimate."""
        return self.observed * (self.linear_factor() / (self.data_curvature + 0.3))

    @property
    def sigma(self) -> float:
        return 1 / self.rho - 1

    @property
    def kappa(self) -> float:
        """The smoothness constant of the paper's h, in the paper's units."""
        return (float(self.curvature.max()) - self.rho) / self.rho

    def objective(self, point: Point) -> Objective:
        """J and ‖∇J‖ at point.v, using φ(v) = ⟨z, v⟩ − ψ(z) − ½‖v‖² and ∇J = (H − 1)v − b + z."""
        assert point.potential is not None
        data = penalty = pairing = gradient = 0.0
        weights = self.curvature - self.data_curvature
        for channel in range(point.v.shape[1]):  # one at a time, to keep temporaries small
            z, v = point.z[:, channel], point.v[:, channel]
            pairing += total(torch.add(z, v, alpha=-0.5).mul_(v))
            spectrum = fourier(v)
            residual = (spectrum * self.spectrum).sub_(self.observed[:, channel])
            data += spectral_sum(power(residual), self.shape)
            penalty += spectral_sum(power(spectrum).mul_(weights), self.shape)
            slope = fourier(z - v).addcmul_(residual, self.linear_factor()).addcmul_(spectrum, weights)
            gradient += spectral_sum(power(slope), self.shape)
        return Objective(float(self.weight) * data / 2, pairing - point.potential, penalty / 2, gradient**0.5)
