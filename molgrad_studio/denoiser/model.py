"""A trained network with the numbers needed to run it."""

from dataclasses import dataclass, field
from typing import Any

from molgrad_studio.denoiser.guided import GuidedNetwork
from molgrad_studio.denoiser.network import Network

REFERENCE_NOISE = 0.02
LIPSCHITZ_MARGIN = 1.1  # L̂_D is a lower bound, so the default σ keeps this far inside it


@dataclass(frozen=True, slots=True)
class Law:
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


@dataclass(frozen=True, slots=True)
class Model:
    network: Network
    law: Law
    lipschitz: float  # L̂_D; for a guided model, a proved bound on L_D
    card: dict[str, Any] = field(default_factory=dict)  # how it was trained
    name: str = ""
    sha256: str = ""  # of its file

    @property
    def guided(self) -> bool:
        """Whether the regulariser depends on the photo."""
        return isinstance(self.network, GuidedNetwork)

    @property
    def rho(self) -> float:
        """The default ρ = 1/(σ + 1), which is inside the bound."""
        margin = 1.001 if self.guided else LIPSCHITZ_MARGIN
        return max(self.law.rho, 1 - 1 / (margin * max(self.lipschitz, 1e-6)))
