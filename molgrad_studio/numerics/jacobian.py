"""The Jacobian of a map that we did not write, and the ends of its spectrum."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.power_iteration import ImageMap, linearised
from molgrad_studio.numerics.reductions import norm, total
from molgrad_studio.runtime.jobs import Job, Progress

LANCZOS_STEPS = 30
PROBE = 0.03  # the r.m.s. of a finite difference, over the scale on which the map bends
AGREEMENT = 0.5  # autograd is believed if it is this near to a finite difference


@dataclass(frozen=True, slots=True)
class Jacobian:
    times: ImageMap
    transposed: ImageMap | None  # None if autograd does not pass through the map
    probe: Tensor  # a random direction of norm 1

    @classmethod
    def of(cls, function: ImageMap, x: Tensor, scale: float) -> "Jacobian":
        """By autograd, unless the map hides some or all of itself from it, as with detach or NumPy."""
        probe, reach = _random_direction(x), PROBE * scale * math.sqrt(x.numel())

        def difference(direction: Tensor) -> Tensor:
            step = reach / max(norm(direction), 1e-30)
            with torch.no_grad():
                return (function(x + step * direction) - function(x - step * direction)) / (2 * step)

        rough = difference(probe)
        try:
            exact = cls(*linearised(function, x), probe)
            if norm(exact.times(probe) - rough) <= AGREEMENT * norm(rough):
                return exact
        except Exception:
            pass
        return cls(difference, None, probe)

    @property
    def is_exact(self) -> bool:
        return self.transposed is not None

    def symmetric_part(self, direction: Tensor) -> Tensor:
        """(J + Jᵀ)/2, or J if there is no Jᵀ."""
        image = self.times(direction)
        return image if self.transposed is None else (image + self.transposed(direction)) / 2

    def gram(self, direction: Tensor) -> Tensor:
        assert self.transposed is not None
        return self.transposed(self.times(direction))

    def asymmetry(self) -> float:
        """About ‖J − Jᵀ‖ over ‖J‖, in Frobenius's norm."""
        image = self.times(self.probe)
        size = max(norm(image), 1e-30)
        if self.transposed is not None:
            return norm(image - self.transposed(self.probe)) / size
        # For a random a, ‖Ja‖² − ⟨a, JJa⟩ is about ½‖(J − Jᵀ)a‖².
        return math.sqrt(2 * abs(size**2 - total(self.probe * self.times(image)))) / size


def extreme_directions(apply: ImageMap, like: Tensor) -> Job[tuple[Tensor, Tensor]]:
    """The unit directions that a symmetric map stretches least and most, by Lanczos's method.

    It needs far fewer steps than power iteration where the eigenvalues lie close together, as a convolution's do.
    """
    basis, images = [_random_direction(like)], []
    for step in range(min(LANCZOS_STEPS, like.numel())):
        yield Progress("Estimating the Lipschitz constant", step / LANCZOS_STEPS)
        images.append(apply(basis[-1]))
        rest = images[-1]
        for earlier in basis * 2:  # twice, since float32 soon loses orthogonality
            rest = rest - total(rest * earlier) * earlier
        if not norm(rest) > 1e-5 * norm(images[-1]):
            break
        basis.append(rest / norm(rest))
    vectors = torch.stack(basis[: len(images)]).flatten(1)
    reduced = (vectors @ torch.stack(images).flatten(1).T).cpu().double()
    ends = torch.linalg.eigh((reduced + reduced.T) / 2).eigenvectors[:, [0, -1]].T.to(vectors) @ vectors
    least, most = (end.reshape(like.shape) / end.norm() for end in ends)
    return least, most


def _random_direction(like: Tensor) -> Tensor:
    direction = torch.randn(like.shape, generator=torch.Generator().manual_seed(0)).to(like)
    return direction / norm(direction)
