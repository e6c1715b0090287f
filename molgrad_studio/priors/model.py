"""A trained network with the numbers needed to run it."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import torch
from msgspec import Meta
from torch import Tensor

from molgrad_studio.priors.conditions import Condition
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.networks.guided import GuidedNetwork
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.priors.pilot import run_pilot
from molgrad_studio.priors.prior import Evidence, Guidance, Tiling
from molgrad_studio.priors.steepest import Witness, steepest_pair
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.runtime.precision import fast_type

REFERENCE_NOISE = 0.02
SLOPE_ON_PHOTOS = "slope_on_photos"  # in a card
# The ranges of numbers in weight files.
Positive = Annotated[float, Meta(gt=0, le=1e30)]
Power = Annotated[float, Meta(ge=-1e30, le=1e30)]
Rho = Annotated[float, Meta(gt=0, le=1)]


@dataclass(frozen=True, slots=True)
class NoiseScaling:
    """How the denoiser's scale s and the data weight m follow the noise: power laws around `REFERENCE_NOISE`."""

    scale: Positive = 0.11
    scale_power: Power = 0.27
    weight: Positive = 28.0
    weight_power: Power = -1.2
    rho: Rho = 0.88  # the least ρ = 1/(σ + 1) to run at, which is the one trained for

    def scale_at(self, noise: float) -> float:
        return float(self.scale * (noise / REFERENCE_NOISE) ** self.scale_power)

    def weight_at(self, noise: float) -> float:
        return float(self.weight * (noise / REFERENCE_NOISE) ** self.weight_power)


@dataclass(frozen=True)
class Model(ABC):
    network: Network
    scaling: NoiseScaling
    lipschitz: float  # L̂_D: the most that has been seen, which L_D can only exceed
    card: dict[str, Any] = field(default_factory=dict)  # how it was trained
    name: str = ""
    sha256: str = ""  # of its file
    witness: Witness | None = None  # of `lipschitz`, at a scale of 1
    stated_lipschitz: float | None = None  # a bound that the user gave with a prior of their own

    lipschitz_margin: ClassVar[float]  # how far inside `lipschitz` the default σ keeps
    settled_step: ClassVar[float]  # the r.m.s. step at which a run has settled, over the root of the noise level
    least_limit: ClassVar[int]  # on the iterations, whatever the solver
    expects_unclipped: ClassVar[bool]  # whether it was trained with the bias of clipped noise taken out
    preparing_share: ClassVar[float]  # of a usual run's time, before the first iteration

    @cached_property
    def proved_lipschitz(self) -> float | None:
        """An upper bound on L_D, if the family has one."""
        return self.network.lipschitz_bound()

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return self.network.conditions()

    @property
    def from_authors(self) -> bool:
        return self.card.get("authors") is True

    @property
    def usual_slope(self) -> float:
        """L̂_D as the paper measures it: on photos. It suits a first step size, and proves nothing."""
        slope = self.card.get(SLOPE_ON_PHOTOS)
        return slope if isinstance(slope, float) and 0 < slope < self.lipschitz else self.lipschitz

    @property
    def rho(self) -> float:
        """The default ρ = 1/(σ + 1): the one trained for, or more if `lipschitz` asks for it."""
        if self.from_authors:
            return self.scaling.rho
        return max(self.scaling.rho, 1 - 1 / (self.lipschitz_margin * max(self.lipschitz, 1e-6)))

    def examined(self, image: Tensor, noise: float) -> Job[Self]:
        """With what can be learned of it only at a problem's own image. Our models bring all that with them."""
        yield Progress("Starting", 1)
        return self

    def labelled(self, heats: int = 2) -> Job[Self]:
        """With the L̂_D that a search over all images finds, and its witness."""
        witness = yield from steepest_pair(self.network, heats)
        if self.witness is not None and self.witness.slope > witness.slope:
            witness = self.witness
        card = self.card | {SLOPE_ON_PHOTOS: self.usual_slope}
        return replace(self, lipschitz=max(witness.slope, self.lipschitz), witness=witness, card=card)

    @abstractmethod
    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        """The frozen prior for one problem."""

    def on(self, device: torch.device, fast: bool = False) -> Self:
        """A copy, which is kept for the next block. If it may be `fast`, a guide uses bfloat16 where that helps."""
        kind = fast_type(device) if fast and isinstance(self.network, GuidedNetwork) else torch.float32
        if (key := (device, kind)) != (CPU, torch.float32) and key not in self._copies:
            network = (
                self.network.guiding_in(kind)
                if isinstance(self.network, GuidedNetwork)
                else copy.deepcopy(self.network)
            )
            self._copies[key] = replace(self, network=network.to(device))
        return self._copies.get(key, self)

    @cached_property
    def _copies(self) -> dict[tuple[torch.device, torch.dtype], Self]:
        return {}


@dataclass(frozen=True)
class PlainModel(Model):
    """One regulariser for every photo, as in the paper."""

    lipschitz_margin = 1.1  # L̂_D is only a lower bound
    settled_step = 0.0003
    least_limit = 300
    expects_unclipped = False
    preparing_share = 0.1

    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        yield Progress("Starting", 1)
        return Guidance(Denoiser(self.network, scale, tiling))


@dataclass(frozen=True)
class GuidedModel(Model):
    """A regulariser that a guide fits to each photo. It is our extension, and not in the paper."""

    network: GuidedNetwork

    lipschitz_margin = 1.001
    settled_step = 0.06
    least_limit = 1
    expects_unclipped = True
    preparing_share = 0.75

    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        return run_pilot(self.network, data, scale, tiling)

    def labelled(self, heats: int = 2) -> Job[Self]:
        """Its bound is proved, so there is nothing to search for."""
        yield Progress("Starting", 1)
        return self


def model_of(network: Network, scaling: NoiseScaling, lipschitz: float) -> Model:
    """A model of the type that suits the network. A proved bound takes the place of `lipschitz`."""
    if isinstance(network, GuidedNetwork):
        return GuidedModel(network, scaling, network.lipschitz_bound())
    return PlainModel(network, scaling, lipschitz)
