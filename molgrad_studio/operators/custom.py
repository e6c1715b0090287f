"""A user's own operator. The theorem needs it to be linear, with a true adjoint, so both are tested."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import MolGradError, SettingsError, reason
from molgrad_studio.numerics.power_iteration import power_iteration

TOLERANCE = 2e-3
NORM_ITERATIONS, NORM_MARGIN = 40, 1.05


@dataclass(frozen=True, slots=True)
class CustomOperator:
    apply: Callable[[Tensor], Tensor]
    apply_adjoint: Callable[[Tensor], Tensor]
    norm: float = 1.0

    @classmethod
    def of(cls, operator: Any, observed: Tensor) -> "CustomOperator":
        # A deepinv physics has a `forward` too, but that one adds noise.
        for names in (("A", "A_adjoint"), ("forward", "adjoint")):
            if all(callable(getattr(operator, name, None)) for name in names):
                maps = [getattr(operator, name) for name in names]
                return cls(*maps, norm=cls(*maps)._tested_norm(observed))  # type: ignore[misc]
        raise SettingsError(
            f"An operator needs the methods forward and adjoint, or deepinv's A and A_adjoint. "
            f"A {type(operator).__name__} has neither."
        )

    def forward(self, x: Tensor) -> Tensor:
        return _called(self.apply, x)

    def adjoint(self, y: Tensor) -> Tensor:
        return _called(self.apply_adjoint, y)

    def norm_bound(self) -> float:
        """Only estimated. The solver with exact data steps does not rest on it."""
        return self.norm

    def _tested_norm(self, observed: Tensor) -> float:
        generator, image = torch.Generator().manual_seed(0), self.adjoint(observed)
        if image.ndim != 4 or image.shape[0] != 1 or image.shape[1] not in (1, 3):
            raise SettingsError(f"The adjoint must give 1 x C x H x W with C of 1 or 3, not {tuple(image.shape)}.")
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


def _called(function: Callable[[Tensor], Tensor], values: Tensor) -> Tensor:
    try:
        with torch.no_grad():
            result = torch.as_tensor(function(values.clone()))  # it may write to what it is given
    except (MolGradError, torch.OutOfMemoryError):
        raise
    except Exception as error:
        raise SettingsError(f"The operator failed on a tensor of {tuple(values.shape)}: {reason(error)}.") from error
    if result.is_complex():
        raise SettingsError("The operator gives complex numbers: stack their two parts instead.")
    return result.detach().to(values)
