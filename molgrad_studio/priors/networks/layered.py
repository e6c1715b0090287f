"""The paper's general family (Theorems 1 and 2): convolutions, sReLU, skip connections and average pooling."""

from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.priors.networks.activation import srelu, srelu_slope
from molgrad_studio.priors.networks.filters import block_means, block_means_adjoint, correlate, correlate_adjoint
from molgrad_studio.priors.networks.network import Network, trim

DEFAULT_LAYERS = (("conv", 5, 48), ("conv", 1, 32), ("skip", 3, 2), ("pool",), ("conv", 3, 32))


class TiedLayer(nn.Module):
    """A map T. `encode` returns T(x) and what `decode` needs to apply the transposed Jacobian of T at x."""

    margin = 0
    stride = 1

    def encode(self, x: Tensor) -> tuple[Tensor, Any]:
        raise NotImplementedError

    def decode(self, back: Tensor, memo: Any) -> Tensor:
        raise NotImplementedError


class ConvolutionLayer(TiedLayer):
    """sReLU(W * x + b). Only the network's first W may be signed."""

    def __init__(self, inputs: int, outputs: int, size: int, gamma: float, signed: bool) -> None:
        super().__init__()
        if size % 2 == 0:
            raise ValueError("a convolution's size must be odd")
        self.margin, self.gamma, self.signed = size // 2, gamma, signed
        fan_in = inputs * size * size
        shape = (outputs, inputs, size, size)
        start = torch.randn(shape) / fan_in**0.5 if signed else (torch.rand(shape) + 0.05) / fan_in
        self.weight = nn.Parameter(start)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def encode(self, x: Tensor) -> tuple[Tensor, Tensor]:
        level = correlate(x, self.weight, self.bias)
        return srelu(level, self.gamma), level

    def decode(self, back: Tensor, memo: Tensor) -> Tensor:
        return correlate_adjoint(back * srelu_slope(memo, self.gamma), self.weight)


class Pooling(TiedLayer):
    """2 x 2 average pooling: a fixed nonnegative linear map."""

    stride = 2

    def encode(self, x: Tensor) -> tuple[Tensor, None]:
        return block_means(x, 2, 2), None

    def decode(self, back: Tensor, memo: None) -> Tensor:
        return block_means_adjoint(back, 2, 2)


class Chain(TiedLayer):
    def __init__(self, layers: Sequence[TiedLayer]) -> None:
        super().__init__()
        self.order = list(layers)
        self.layers = nn.ModuleList(layers)
        for layer in layers:
            self.margin += layer.margin * self.stride
            self.stride *= layer.stride

    def encode(self, x: Tensor) -> tuple[Tensor, list[Any]]:
        memos = []
        for layer in self.order:
            x, memo = layer.encode(x)
            memos.append(memo)
        return x, memos

    def decode(self, back: Tensor, memo: list[Any]) -> Tensor:
        for layer, remembered in zip(reversed(self.order), reversed(memo), strict=True):
            back = layer.decode(back, remembered)
        return back


class Skip(Chain):
    """Id + a chain of convolutions: Theorem 2's skip connection, or with two layers a residual block."""

    def encode(self, x: Tensor) -> tuple[Tensor, list[Any]]:
        inner, memos = super().encode(x)
        return trim(x, self.margin) + inner, memos

    def decode(self, back: Tensor, memo: list[Any]) -> Tensor:
        return F.pad(back, [self.margin] * 4) + super().decode(back, memo)


class LayeredNetwork(Network):
    """ψ is the sum of the last layer's outputs.

    Layers are ("conv", size, channels), ("skip", size, depth) and ("pool",). The first must be a convolution.
    """

    def __init__(self, layers: Sequence[Sequence[Any]] = DEFAULT_LAYERS, gamma: float = 1.0) -> None:
        super().__init__()
        if not layers or layers[0][0] != "conv" or not 0 < gamma < float("inf"):
            raise ValueError("the first layer must be a convolution, and gamma positive")
        self.shape, self.gamma = [list(layer) for layer in layers], gamma
        built: list[TiedLayer] = []
        channels = 3
        for layer in layers:
            match layer:
                case ["conv", int(size), int(outputs)]:
                    built.append(ConvolutionLayer(channels, outputs, size, gamma, signed=not built))
                    channels = outputs
                case ["skip", int(size), int(depth)]:
                    built.append(Skip([ConvolutionLayer(channels, channels, size, gamma, False) for _ in range(depth)]))
                case ["pool"]:
                    built.append(Pooling())
                case _:
                    raise ValueError(f"unknown layer {layer}")
        self.chain = Chain(built)
        self.margin, self.stride = self.chain.margin, self.chain.stride

    def architecture(self) -> dict[str, Any]:
        return {"family": "layered", "layers": self.shape, "gamma": self.gamma}

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        return [
            (layer, "weight") for layer in self.modules() if isinstance(layer, ConvolutionLayer) and not layer.signed
        ]

    def potential(self, patch: Tensor) -> Tensor:
        return self.chain.encode(patch)[0].sum((1, 3))

    def gradient(self, patch: Tensor, with_potential: bool = False) -> tuple[Tensor, Tensor | None]:
        outputs, memos = self.chain.encode(patch)
        return self.chain.decode(torch.ones_like(outputs), memos), outputs.sum((1, 3)) if with_potential else None
