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
from molgrad_studio.priors.networks.paper import PAPER_WIDTH, PaperNetwork
from molgrad_studio.training.soap import Soap

LOG_RATE = 3e-2  # for logarithms of weights, and biases
PLAIN_RATE = 2e-3
PAPER_RATE = 1e-4  # at the paper's width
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

    def optimiser(self) -> torch.optim.Optimizer:
        """One group for each parameter. Its "rate" is the learning rate that suits its kind."""
        guided = isinstance(self.network, GuidedNetwork)
        groups: list[dict[str, Any]] = [{"params": [self.law], "rate": SCALAR_RATE}]
        for name, parameter in self.network.named_parameters():
            matrix = guided and name.endswith(("weight", "original"))
            if guided:
                rate = FRAME_RATE if name.endswith("original") else GUIDE_RATE if matrix else SCALAR_RATE
                rate = BODY_RATE if matrix and "body." in name else rate
            else:
                rate = LOG_RATE if id(parameter) in self._logarithms or name.endswith("bias") else PLAIN_RATE
                if isinstance(self.network, PaperNetwork) and id(parameter) not in self._logarithms:
                    rate = PAPER_RATE * PAPER_WIDTH / self.network.width
            groups.append({"params": [parameter], "rate": rate, "matrix": matrix})
        return Soap(groups) if guided else torch.optim.Adam(groups, betas=(0.9, 0.99))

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
