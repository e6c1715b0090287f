"""A user's module as a prior. This is the only place where it is called."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from molgrad_studio.errors import ModelError, reason
from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job, Progress


@dataclass(frozen=True, slots=True)
class OwnDenoiser:
    """D is the gradient of the module's `potential` if it has one, and otherwise what calling it gives."""

    module: Any
    level: float  # what it is called with as sigma

    @classmethod
    def of(cls, module: Any, level: float) -> "OwnDenoiser":
        if isinstance(module, type) or not (callable(module) or callable(getattr(module, "potential", None))):
            given = f"the class {module.__name__}" if isinstance(module, type) else f"a {type(module).__name__}"
            raise ModelError(
                f"A model is a name, a file, or a module with potential(x, sigma) or forward(x, sigma), not {given}."
            )
        return cls(module, level)

    @property
    def has_potential(self) -> bool:
        return callable(getattr(self.module, "potential", None))

    def __call__(self, image: Tensor) -> Tensor:
        return self._evaluate(image)[0]

    def denoise(self, z: Tensor, with_potential: bool = False) -> Job[Point]:
        yield Progress("Restoring", 0)
        with torch.no_grad():
            v, potential = self._evaluate(z)
        return Point(z, v.detach(), potential)

    def _evaluate(self, image: Tensor) -> tuple[Tensor, float | None]:
        if not self.has_potential:
            denoised = self._run(self.module, image)
            if denoised.shape != image.shape:
                raise ModelError(f"Your denoiser gave {tuple(denoised.shape)} for an image of {tuple(image.shape)}.")
            return denoised.to(image), None
        differentiable = torch.is_grad_enabled() and image.requires_grad
        with torch.enable_grad():
            image = image if differentiable else image.detach().requires_grad_()
            potential = self._run(self.module.potential, image).sum()
            if not potential.requires_grad:
                raise ModelError("Your potential has no gradient: compute it in torch, without detach or no_grad.")
            (gradient,) = torch.autograd.grad(potential, image, create_graph=differentiable, materialize_grads=True)
        return gradient, float(potential.detach())

    def _run(self, function: Callable[[Tensor, float], Any], image: Tensor) -> Tensor:
        """On the module's own device and in its own precision, with a copy that it may write to."""
        parts = self.module.modules() if isinstance(self.module, nn.Module) else ()
        tensors = (t for part in parts for t in itertools.chain(part.parameters(False), part.buffers(False)))
        like = next((tensor for tensor in tensors if tensor.is_floating_point()), image)
        try:
            with _evaluating(self.module):
                return torch.as_tensor(function(image.to(like, copy=True), self.level))
        except torch.OutOfMemoryError:
            raise
        except Exception as error:
            raise ModelError(f"Your prior failed on a tensor of {tuple(image.shape)}: {reason(error)}.") from error


@contextmanager
def _evaluating(module: Any) -> Iterator[None]:
    """In training mode, dropout would make D random, and batch norm would learn from our iterates."""
    training = [part for part in module.modules() if part.training] if isinstance(module, nn.Module) else []
    for part in training:
        part.training = False
    try:
        yield
    finally:
        for part in training:
            part.training = True
