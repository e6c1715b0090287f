"""The network of the paper's deblurring study: four branches of residual blocks, at four scales."""

import itertools
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.priors.networks.activation import srelu, srelu_slope
from molgrad_studio.priors.networks.filters import block_means_adjoint
from molgrad_studio.priors.networks.network import Network

BRANCHES, BLOCKS, PAPER_WIDTH = 4, 4, 64
GAMMA = 0.05
STEEPEST = 4.0  # the last activation is a parabola up to this slope, and then a line


class Residual(nn.Module):
    """x + W₂ * sReLU(W₁ * x + b₁) + b₂, with W₁ and W₂ nonnegative."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        for layer, bias in ((self.first, -0.1), (self.second, 0.0)):
            nn.init.uniform_(layer.weight, 0.01 / (9 * width), 0.4 / (9 * width))
            nn.init.constant_(layer.get_parameter("bias"), bias)


class Branch(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.chain = [Residual(width) for _ in range(BLOCKS)]
        self.blocks = nn.ModuleList(self.chain)
        self.bias = nn.Parameter(torch.zeros(1, width, 1, 1))

    def encode(self, x: Tensor) -> tuple[Tensor, list[Tensor]]:
        """What the last activation reads, and what each sReLU read."""
        levels = []
        for block in self.chain:
            levels.append(block.first(x))
            x = x + block.second(srelu(levels[-1], GAMMA))
        return x + self.bias, levels

    def decode(self, back: Tensor, levels: list[Tensor]) -> Tensor:
        for block, level in zip(reversed(self.chain), reversed(levels), strict=True):
            back = back + _adjoint(block.first, _adjoint(block.second, back) * srelu_slope(level, GAMMA))
        return back


class PaperNetwork(Network):
    """A linear trunk doubles the channels at each halving, and feeds a branch at each scale. One more layer reads the
    image directly. Only linear maps come before the trunk's outputs, so its weights may be signed.

    Every layer pads with zeros, as the authors' do.
    """

    stride, margin = 2 ** (BRANCHES - 1), 0
    tiles_exactly = False
    noise_unit = 0.15

    def __init__(self, width: int = PAPER_WIDTH) -> None:
        super().__init__()
        if width < 1:
            raise ValueError("the width must be positive")
        self.width, widths = width, [width << depth for depth in range(BRANCHES)]
        self.stages = [nn.Conv2d(*pair, 3, padding=1, bias=False) for pair in itertools.pairwise([3, *widths])]
        self.arms = [Branch(channels) for channels in widths]
        self.trunk, self.branches = nn.ModuleList(self.stages), nn.ModuleList(self.arms)
        self.direct = nn.Conv2d(3, width, 3, padding=1)
        for layer in (self.stages[0], self.direct):
            nn.init.normal_(layer.weight, std=(1000 * width) ** -0.5)
        with torch.no_grad():  # the direct layer starts near the identity, with a colour for each channel in turn
            channels = torch.arange(width)
            self.direct.weight[channels, channels % 3, 1, 1] += (3 / max(3, width)) ** 0.5
            self.direct.get_parameter("bias").zero_()

    def architecture(self) -> dict[str, Any]:
        return {"family": "paper", "width": self.width}

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        return [(layer, "weight") for arm in self.arms for block in arm.chain for layer in (block.first, block.second)]

    def potential(self, patch: Tensor) -> Tensor:
        return _summed([self.direct(patch), *(end for end, _ in self._encode(patch))])

    def gradient(self, patch: Tensor, with_potential: bool = False) -> tuple[Tensor, Tensor | None]:
        encoded, direct = self._encode(patch), self.direct(patch)
        back: Tensor | float = 0.0
        for depth in reversed(range(BRANCHES)):
            end, levels = encoded[depth]
            back = _adjoint(self.stages[depth], back + self.arms[depth].decode(end.clamp(0, STEEPEST), levels))
            back = block_means_adjoint(back, 2, 2) if depth else back
        gradient = back + _adjoint(self.direct, direct.clamp(0, STEEPEST))
        return gradient, _summed([direct, *(end for end, _ in encoded)]) if with_potential else None

    def _encode(self, x: Tensor) -> list[tuple[Tensor, list[Tensor]]]:
        encoded = []
        for depth, (stage, arm) in enumerate(zip(self.stages, self.arms, strict=True)):
            x = stage(F.avg_pool2d(x, 2) if depth else x)
            encoded.append(arm.encode(x))
        return encoded


def _adjoint(layer: nn.Conv2d, back: Tensor) -> Tensor:
    return F.conv_transpose2d(back, layer.weight, padding=1)


def _summed(ends: list[Tensor]) -> Tensor:
    slopes = (end.clamp(0, STEEPEST) for end in ends)
    return torch.cat([(slope * (end - slope / 2)).sum((1, 3)) for end, slope in zip(ends, slopes, strict=True)], 1)
