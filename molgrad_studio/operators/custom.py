"""A user's own operator. The theorem needs it to be linear, with a true adjoint, so both are tested."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import MolGradError, SettingsError, reason
from molgrad_studio.numerics.layouts import from_parts, parts_of
from molgrad_studio.numerics.power_iteration import ImageMap, power_iteration

TOLERANCE = 2e-3
NORM_ITERATIONS, NORM_MARGIN = 40, 1.05


@dataclass(frozen=True, slots=True)
class CustomOperator:
    apply: ImageMap
    apply_adjoint: ImageMap
    norm: float = 1.0
    is_complex: bool = False  # whether the user's image is

    @classmethod
    def of(cls, operator: Any, y: Tensor) -> "CustomOperator":
        """For a complex y, it maps real tensors whose channels are the real and then the imaginary parts."""
        # A deepinv physics has a `forward` too, but that one adds noise.
        for names in (("A", "A_adjoint"), ("forward", "adjoint")):
            if all(callable(getattr(operator, name, None)) for name in names):
                forward, adjoint = (getattr(operator, name) for name in names)
                return cls._between_parts(forward, adjoint, y) if y.is_complex() else cls(forward, adjoint)
        raise SettingsError(
            f"An operator needs the methods forward and adjoint, or deepinv's A and A_adjoint. "
            f"A {type(operator).__name__} has neither."
        )

    @classmethod
    def _between_parts(cls, forward: ImageMap, adjoint: ImageMap, y: Tensor) -> "CustomOperator":
        if not _tried(adjoint, y).is_complex():  # a real image with a complex measurement
            return cls(lambda x: parts_of(forward(x)), lambda seen: adjoint(from_parts(seen)))
        return cls(
            lambda x: parts_of(forward(from_parts(x))),
            lambda seen: parts_of(adjoint(from_parts(seen))),
            is_complex=True,
        )

    def tested(self, observed: Tensor) -> "CustomOperator":
        return replace(self, norm=self._tested_norm(observed))

    def forward(self, x: Tensor) -> Tensor:
        return _called(self.apply, x)

    def adjoint(self, y: Tensor) -> Tensor:
        return _called(self.apply_adjoint, y)

    def norm_bound(self) -> float:
        """Only estimated. The solver with exact data steps does not rest on it."""
        return self.norm

    def _tested_norm(self, observed: Tensor) -> float:
        generator, image = torch.Generator().manual_seed(0), self.adjoint(observed)
        first, second, probe = (torch.randn(t.shape, generator=generator).to(t) for t in (image, image, observed))
        seen, other = self.forward(first), self.forward(second)
        if seen.shape != observed.shape:
            raise SettingsError(f"The operator gives {tuple(seen.shape)}, but y is {tuple(observed.shape)}.")
        size = float(seen.norm())
        if not 0 < size < math.inf:
            raise SettingsError("The operator gives only zeros, or values that are not finite.")
        if not float((self.forward(first - 2 * second) - seen + 2 * other).norm()) < TOLERANCE * size:
            raise SettingsError("The operator is not linear.")
        for x, measured, y in ((first, seen, probe), (second, other, probe), (first, seen, seen / seen.std())):
            there, back = _dot(measured, y), _dot(x, self.adjoint(y))
            if not abs(there - back) < TOLERANCE * (size + abs(there)):
                raise SettingsError(
                    f"The adjoint is not the operator's: ⟨Ax, y⟩ is {there:.6g}, but ⟨x, Aᵀy⟩ is {back:.6g}."
                )
        steps = power_iteration(lambda x: self.adjoint(self.forward(x)), image)
        return NORM_MARGIN * math.sqrt(float(next(itertools.islice(steps, NORM_ITERATIONS, None))[1]))


def _dot(first: Tensor, second: Tensor) -> float:
    return float((first * second).cpu().double().sum())


def _called(function: ImageMap, values: Tensor) -> Tensor:
    result = _tried(function, values)
    if result.is_complex():
        raise SettingsError("The operator gives complex numbers, but y is real. Give y as a complex tensor.")
    return result.detach().to(values)


def _tried(function: ImageMap, values: Tensor) -> Tensor:
    try:
        with torch.no_grad():
            return torch.as_tensor(function(values.clone()))  # it may write to what it is given
    except (MolGradError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        raise SettingsError(f"The operator failed on a tensor of {tuple(values.shape)}: {reason(error)}.") from error
