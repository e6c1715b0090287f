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
THRESHOLD = 0.3  # of a new network: twice the noise that the paper trains for
STEEPEST = 4.0  # the last activation is a parabola up to this slope, and then a line


class Residual(nn.Module):
    """x + W₂ * sReLU(W₁ * x + b₁) + b₂, with W₁ and W₂ nonnegative."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))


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
        with torch.no_grad():
            self._start_as_wavelet_shrinkage()

    def _start_as_wavelet_shrinkage(self) -> None:
        """From random weights it takes many times longer to learn as much.

        The trunk's first channels carry the colours down to the coarsest scale, which alone gives them back. The others
        are pairs of opposite filters of detail, so that the last activation is a soft threshold.
        """
        self.direct.weight.copy_(_detail_filters(self.width))
        self.direct.get_parameter("bias").fill_(-THRESHOLD / self.width**0.5)
        for depth, (stage, arm) in enumerate(zip(self.stages, self.arms, strict=True)):
            channels, colours, coarsest = stage.out_channels, min(3, stage.in_channels), depth == BRANCHES - 1
            # At the coarsest scale four channels share each colour, since the slope of one stops at STEEPEST.
            carriers = min(channels, 12 if coarsest else 3)
            gain = 2.0 if depth else 1.0  # pooling and its adjoint lose three quarters of the energy
            stage.weight.mul_(0.002)
            stage.weight[range(carriers), torch.arange(carriers) % colours, 1, 1] = gain / 2 if coarsest else gain
            stage.weight[carriers:, :colours] = gain * _detail_filters(channels - carriers)[:, :colours]
            arm.bias.fill_(-THRESHOLD / channels**0.5)
            arm.bias[0, :carriers] = 0.0 if coarsest else -1.2 * 2**depth  # below white's level, so they are off
            for block in arm.chain:
                _start_as_pooling(block, carriers)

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


def _detail_filters(count: int) -> Tensor:
    """Random 3 x 3 filters of brightness, mostly, which ignore flat colour. Each is followed by its opposite."""
    pairs = (count + 1) // 2
    filters = torch.randn(pairs, 1, 3, 3) * (1 + 0.25 * torch.randn(pairs, 3, 1, 1))
    filters -= filters.mean((2, 3), keepdim=True)
    filters /= filters.flatten(1).norm(dim=1).view(-1, 1, 1, 1) * max(count, 1) ** 0.5
    return torch.stack([filters, -filters], 1).flatten(0, 1)[:count]


def _start_as_pooling(block: Residual, carriers: int) -> None:
    """Detail nearby lifts every filter towards its threshold, as in group shrinkage."""
    width = block.first.out_channels
    for layer, most in ((block.first, 0.04), (block.second, 0.4)):
        nn.init.uniform_(layer.weight, 0, most / (9 * width))
        nn.init.zeros_(layer.get_parameter("bias"))
    block.first.weight[range(width), range(width), 1, 1] = 1
    block.first.weight[:, :carriers] = block.second.weight[:carriers] = 1e-6


def _adjoint(layer: nn.Conv2d, back: Tensor) -> Tensor:
    return F.conv_transpose2d(back, layer.weight, padding=1)


def _summed(ends: list[Tensor]) -> Tensor:
    slopes = (end.clamp(0, STEEPEST) for end in ends)
    return torch.cat([(slope * (end - slope / 2)).sum((1, 3)) for end, slope in zip(ends, slopes, strict=True)], 1)
