"""A model in the form that the optimiser sees, and back."""

import math
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from molgrad_studio.priors.model import REFERENCE_NOISE, Model, NoiseScaling
from molgrad_studio.priors.model_file import build_network
from molgrad_studio.priors.networks.energy import EnergyNetwork
from molgrad_studio.priors.networks.filters import tighten
from molgrad_studio.priors.networks.guided import GuidedNetwork
from molgrad_studio.priors.networks.paper import PaperNetwork
from molgrad_studio.training.soap import Soap

LOG_RATE = 3e-2  # for logarithms of weights, and biases
PLAIN_RATE = 2e-3
PAPER_RATE = 0.048  # over its width
NONNEGATIVE_RATE = 2.4e-3  # in the paper's network, over the channels of the layer
SCALAR_RATE = 1e-2
GUIDE_RATE = 4e-3
BODY_RATE = 1.2e-3  # of the guide's residual blocks, which a higher rate switches off
FRAME_RATE = 3e-3
PROVABLE_RHO = 0.8


class _Exponential(nn.Module):
    def forward(self, logarithm: Tensor) -> Tensor:
        return logarithm.exp()

    def right_inverse(self, weight: Tensor) -> Tensor:
        return weight.clamp(min=1e-12).log()


class _ZeroMean(nn.Module):
    def forward(self, filters: Tensor) -> Tensor:
        return filters - filters.mean((2, 3), keepdim=True)


class _Tight(nn.Module):
    def forward(self, filters: Tensor) -> Tensor:
        return (
            tighten(filters.cpu()).to(filters.device) if filters.is_mps else tighten(filters)
        )  # MPS lacks parts of linalg


class TrainableModel(nn.Module):
    """Nonnegative weights are exp(θ) by construction, or plain under the paper's barrier.

    The noise scaling is learned too. Checkpoints know its parameter as `law`.
    """

    def __init__(self, model: Model, by_construction: bool) -> None:
        super().__init__()
        self.start = model
        self.network = build_network(model.network.architecture())
        self.network.load_state_dict(model.network.state_dict())
        for owner, name in self.network.zero_mean_filters():
            parametrize.register_parametrization(owner, name, _ZeroMean())
        for owner, name in self.network.tight_frames():
            parametrize.register_parametrization(owner, name, _Tight())
        self._logarithms = set()
        for owner, name in self.network.nonnegative_weights() if by_construction else ():
            self._logarithms.add(id(getattr(owner, name)))
            parametrize.register_parametrization(owner, name, _Exponential())
        scaling = model.scaling
        self.law = nn.Parameter(
            torch.tensor([math.log(scaling.scale), scaling.scale_power, math.log(scaling.weight), scaling.weight_power])
        )

    def scale_and_weight(self, noise: Tensor) -> tuple[Tensor, Tensor]:
        level = (noise / REFERENCE_NOISE).log()
        return (self.law[0] + self.law[1] * level).exp(), (self.law[2] + self.law[3] * level).exp()

    def barrier(self) -> Tensor:
        weights = (getattr(owner, name) for owner, name in self.network.nonnegative_weights())
        return sum((weight.clamp(max=0).square().sum() for weight in weights), self.law.new_zeros(()))

    @property
    def keeps_inside_bound(self) -> bool:
        """Whether the proved bound on L_D is held to what ρ allows. A smaller ρ than this rests on the estimate."""
        return isinstance(self.network, EnergyNetwork) and PROVABLE_RHO <= self.start.scaling.rho < 1

    def penalise_curvature(self) -> None:
        """Add to the gradients that of a penalty on how far that bound is past 1/(1 − ρ)."""
        if not (self.keeps_inside_bound and isinstance(self.network, EnergyNetwork)):
            return
        weights = [weight for weight in self.network.parameters() if weight.grad is not None]
        with torch.enable_grad():
            excess = (self.network.curvature_bound() * (1.03 * (1 - self.start.scaling.rho))).log().relu()
            slopes = torch.autograd.grad(excess * (0.1 + excess), weights, materialize_grads=True)
        for weight, slope in zip(weights, slopes, strict=True):
            assert weight.grad is not None
            weight.grad.add_(slope)

    def optimiser(self, soap: bool = False) -> torch.optim.Optimizer:
        groups = self.parameter_groups()
        if soap or isinstance(self.network, GuidedNetwork):
            return Soap(groups)
        return torch.optim.Adam(groups, betas=(0.9, 0.99))

    def parameter_groups(self) -> list[dict[str, Any]]:
        """One for each parameter, with the "rate" that suits its kind, and whether SOAP takes it as a "matrix"."""
        groups: list[dict[str, Any]] = [{"params": [self.law], "rate": SCALAR_RATE}]
        for name, parameter in self.network.named_parameters():
            rate, matrix = self._rate_of(name, parameter)
            groups.append({"params": [parameter], "rate": rate, "matrix": matrix})
        return groups

    def _rate_of(self, name: str, parameter: Tensor) -> tuple[float, bool]:
        network, matrix = self.network, name.endswith(("weight", "original"))
        if isinstance(network, GuidedNetwork):
            if not matrix:
                return SCALAR_RATE, False
            return BODY_RATE if "body." in name else FRAME_RATE if name.endswith("original") else GUIDE_RATE, True
        if id(parameter) in self._logarithms:
            return LOG_RATE, False
        if not isinstance(network, PaperNetwork):
            return LOG_RATE if name.endswith("bias") else PLAIN_RATE, matrix
        if matrix and "blocks." in name:
            return NONNEGATIVE_RATE / len(parameter), False
        return PAPER_RATE / max(network.width, 16), matrix

    def export(self) -> Model:
        """A copy with plain weights on the CPU. What the barrier left negative is clamped, as in the paper."""
        network = build_network(self.network.architecture()).requires_grad_(False)
        for name, parameter in network.named_parameters():
            path, _, leaf = name.rpartition(".")
            parameter.copy_(getattr(self.network.get_submodule(path), leaf).detach())
        for name, buffer in network.named_buffers():
            buffer.copy_(self.network.get_buffer(name))
        for owner, name in network.nonnegative_weights():
            getattr(owner, name).clamp_(min=0)
        scale, scale_power, weight, weight_power = self.law.cpu().tolist()
        rho = self.start.scaling.rho
        if self.keeps_inside_bound and (bound := network.lipschitz_bound()):
            rho = max(rho, 1 - 1 / (1.001 * bound))
        scaling = NoiseScaling(math.exp(scale), scale_power, math.exp(weight), weight_power, rho)
        return replace(self.start, network=network, scaling=scaling)
