"""The parts that both of the judge's networks are made of. Every picture is periodic."""

import itertools
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.priors.networks.filters import analyse, channels_last, correlate, log_energy

LEAK = 0.1


class Pointwise(nn.Conv2d):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 1)

    def forward(self, features: Tensor) -> Tensor:
        return correlate(channels_last(features.to(self.weight.dtype)), self.weight, self.bias)


class FilterBank(nn.Module):
    """Zero-mean filters at every second pixel: the log energies of most, and the `signed` rest compressed.

    They stay in float32 whatever the other layers use, for they measure faint detail on bright ground.
    """

    def __init__(self, pictures: int, count: int, size: int, unit: float, signed: int = 0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(count, pictures, size, size) / (size * (3 * pictures) ** 0.5))
        self.unit, self.signed = unit, signed

    def forward(self, pictures: Tensor) -> Tensor:
        filters = (self.weight - self.weight.mean((2, 3), keepdim=True)) / self.unit
        responses = analyse(with_periodic_margin(pictures, filters.shape[-1] // 2 - 1), filters, 2)
        if not self.signed:
            return log_energy(responses)
        signed, rest = responses.tensor_split([self.signed], 1)
        return torch.cat([signed * (signed.abs() + 1).rsqrt(), log_energy(rest)], 1)


class ResidualBlock(nn.Module):
    """A residual block, which starts as the identity."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Conv2d(width, width, 3), nn.Conv2d(width, width, 3)
        nn.init.zeros_(self.second.weight)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(_wrapped(self.first(_wrapped(features))))


class Hourglass(nn.Module):
    """A small U-net. Each level has half the size of the one before, and the result has the first level's."""

    def __init__(self, widths: Sequence[int], blocks: int) -> None:
        super().__init__()
        self.downward = nn.ModuleList(nn.Sequential(*(ResidualBlock(width) for _ in range(blocks))) for width in widths)
        self.halve = nn.ModuleList(nn.Conv2d(fine, coarse, 2, 2) for fine, coarse in itertools.pairwise(widths))
        self.double_up = nn.ModuleList(Pointwise(coarse, fine) for fine, coarse in itertools.pairwise(widths))
        self.upward = nn.ModuleList(ResidualBlock(width) for width in widths[:-1])

    def forward(self, inputs: Sequence[Tensor]) -> Tensor:
        """`inputs` are added to the first few levels."""
        levels = [self.downward[0](inputs[0])]
        for depth, halve in enumerate(self.halve, 1):
            features = halve(activated(levels[-1]))
            levels.append(self.downward[depth](features + inputs[depth] if depth < len(inputs) else features))
        features = levels.pop()
        for depth in reversed(range(len(levels))):
            coarse = F.interpolate(self.double_up[depth](activated(features)), scale_factor=2)
            features = self.upward[depth](levels[depth] + coarse)
        return activated(features)


def activated(features: Tensor) -> Tensor:
    return F.leaky_relu(features, LEAK)


def _wrapped(features: Tensor) -> Tensor:
    return channels_last(with_periodic_margin(activated(features), 1))
