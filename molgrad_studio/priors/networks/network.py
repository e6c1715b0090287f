"""What every weight-tied network offers."""

from typing import Any

import torch
from torch import Tensor, nn

from molgrad_studio.errors import ModelError
from molgrad_studio.numerics.region import Region
from molgrad_studio.priors.conditions import Condition, Standing


class Network(nn.Module):
    """A convex potential ψ that is a sum of local terms, and its gradient D.

    A patch is B x 3 x (h + 2·margin) x (w + 2·margin), with h and w multiples of `stride`. It owns the terms of its
    inner h x w pixels. ψ of an image is the sum over patches that tile it, and D is their gradients, overlapped and
    added. That makes tiling exact.
    """

    stride: int
    margin: int
    tiles_exactly = True  # false if it pads each layer with zeros, and so must see a whole image
    takes_grey = False  # whether `gradient` also takes one channel for three equal ones, and gives their mean
    noise_unit = 1.0  # the noise level that it denoises at a scale of 1

    def architecture(self) -> dict[str, Any]:
        """The family's name and the arguments that build this network again."""
        raise NotImplementedError

    def potential(self, patch: Tensor) -> Tensor:
        """The patch's share of ψ, as B x rows partial sums, so that the caller can finish in float64."""
        raise NotImplementedError

    def gradient(self, patch: Tensor, with_potential: bool = False) -> tuple[Tensor, Tensor | None]:
        """The gradient of `potential` by the tied decoder, in the patch's shape, and on request `potential` too."""
        raise NotImplementedError

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        """Owner and name of each weight that Theorem 1 needs to be nonnegative."""
        raise NotImplementedError

    def zero_mean_filters(self) -> list[tuple[nn.Module, str]]:
        """Owner and name of each signed filter bank that training keeps blind to flat colour."""
        return []

    def tight_frames(self) -> list[tuple[nn.Module, str]]:
        """Owner and name of each signed filter bank that training keeps a tight frame."""
        return []

    def lipschitz_bound(self) -> float | None:
        """A proved upper bound on L_D, if the family has one."""
        return None

    def conditions(self) -> tuple[Condition, ...]:
        """What makes ψ convex and smooth."""
        mass = self.negative_mass()
        standing = Standing.CHECKED if mass == 0 else Standing.VIOLATED
        return (
            Condition("Nonnegative weights", standing, f"mass of negative weights {mass:.3g}"),
            Condition("Convex, nondecreasing, smooth activation", Standing.CONSTRUCTION, "sReLU, slope from 0 to 1"),
        )

    def within(self, tile: Region) -> "Network":
        """The network for the patch that owns this tile. It differs only where weights vary with the place."""
        return self

    def negative_mass(self) -> float:
        with torch.no_grad():
            return sum(
                float(getattr(owner, name).clamp(max=0).abs().sum()) for owner, name in self.nonnegative_weights()
            )

    def check(self) -> None:
        """Raise unless the weights are finite and meet Theorem 1."""
        for name, weight in self.state_dict().items():
            if not bool(weight.isfinite().all()):
                raise ModelError(f"the weight {name} is not finite")
        for owner, name in self.nonnegative_weights():
            if bool((getattr(owner, name) < 0).any()):
                raise ModelError(f"the weight {name} has negative values, so the potential need not be convex")


def trim(x: Tensor, amount: int) -> Tensor:
    """Drop `amount` rows and columns from every side."""
    return x[..., amount : x.shape[-2] - amount, amount : x.shape[-1] - amount]
