"""A trained network with the numbers needed to run it."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.guided import GuidedNetwork
from molgrad_studio.priors.network import Network
from molgrad_studio.priors.pilot import run_pilot
from molgrad_studio.priors.prior import Evidence, Guidance, Tiling
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress

REFERENCE_NOISE = 0.02


@dataclass(frozen=True, slots=True)
class NoiseScaling:
    """How the denoiser's scale s and the data weight m follow the noise: power laws around `REFERENCE_NOISE`."""

    scale: float = 0.11
    scale_power: float = 0.27
    weight: float = 28.0
    weight_power: float = -1.2
    rho: float = 0.6  # the least ρ = 1/(σ + 1) to run at, which is the one trained for

    def scale_at(self, noise: float) -> float:
        return float(self.scale * (noise / REFERENCE_NOISE) ** self.scale_power)

    def weight_at(self, noise: float) -> float:
        return float(self.weight * (noise / REFERENCE_NOISE) ** self.weight_power)


@dataclass(frozen=True)
class Model(ABC):
    network: Network
    scaling: NoiseScaling
    lipschitz: float  # L̂_D, or a bound on L_D if `proved`
    card: dict[str, Any] = field(default_factory=dict)  # how it was trained
    name: str = ""
    sha256: str = ""  # of its file

    proved: ClassVar[bool]
    lipschitz_margin: ClassVar[float]  # how far inside `lipschitz` the default σ keeps
    settled_step: ClassVar[float]  # the r.m.s. step at which a run has settled, over the root of the noise level
    expects_unclipped: ClassVar[bool]  # whether it was trained with the bias of clipped noise taken out
    preparing_share: ClassVar[float]  # of a usual run's time, before the first iteration

    @property
    def rho(self) -> float:
        """The default ρ = 1/(σ + 1), which is inside the bound."""
        return max(self.scaling.rho, 1 - 1 / (self.lipschitz_margin * max(self.lipschitz, 1e-6)))

    @abstractmethod
    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        """The frozen prior for one problem."""

    def on(self, device: torch.device) -> Self:
        return self if device == CPU else replace(self, network=copy.deepcopy(self.network).to(device))


@dataclass(frozen=True)
class PlainModel(Model):
    """One regulariser for every photo, as in the paper."""

    proved = False
    lipschitz_margin = 1.1  # L̂_D is only a lower bound
    settled_step = 0.007
    expects_unclipped = False
    preparing_share = 0.1

    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        yield Progress("Starting", 1)
        return Guidance(Denoiser(self.network, scale, tiling))


@dataclass(frozen=True)
class GuidedModel(Model):
    """A regulariser that a guide fits to each photo."""

    network: GuidedNetwork

    proved = True
    lipschitz_margin = 1.001
    settled_step = 0.06
    expects_unclipped = True
    preparing_share = 0.75

    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        return run_pilot(self.network, data, scale, tiling)


def model_of(network: Network, scaling: NoiseScaling, lipschitz: float) -> Model:
    """A model of the type that suits the network. A proved bound takes the place of `lipschitz`."""
    if isinstance(network, GuidedNetwork):
        return GuidedModel(network, scaling, network.lipschitz_bound())
    return PlainModel(network, scaling, lipschitz)
