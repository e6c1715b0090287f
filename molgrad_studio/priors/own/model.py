"""A user's prior as a model, which the solvers take like any of ours."""

import hashlib
import math
import numbers
import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from molgrad_studio.errors import ModelError, reason
from molgrad_studio.priors.conditions import Condition
from molgrad_studio.priors.model import Model, NoiseScaling
from molgrad_studio.priors.networks.network import Network
from molgrad_studio.priors.own.denoiser import OwnDenoiser
from molgrad_studio.priors.own.examination import examine
from molgrad_studio.priors.prior import Evidence, Guidance, Tiling
from molgrad_studio.runtime.jobs import Job, Progress

# The level is 0.8√noise, and m is half the square of level over noise. That suits our own `denoiser`.
SCALING = NoiseScaling(0.8 * math.sqrt(0.02), 0.5, 16.0, -1.0, 0.01)


class OwnNetwork(Network):
    """All that the solvers ask of a network whose inside they do not know."""

    def __init__(self, stride: int, tested: tuple[Condition, ...] = ()) -> None:
        super().__init__()
        self.stride, self._tested = stride, tested

    def conditions(self) -> tuple[Condition, ...]:
        return self._tested


@dataclass(frozen=True)
class OwnModel(Model):
    module: Any = None

    lipschitz_margin = 1.1
    settled_step = 1e-5
    least_limit = 300
    expects_unclipped = False
    preparing_share = 0.2

    @classmethod
    def of(cls, module: Any) -> "OwnModel":
        OwnDenoiser.of(module, 1.0)
        bound = getattr(module, "lipschitz_bound", None)
        bound = bound() if callable(bound) else bound
        bound = bound.item() if isinstance(bound, Tensor) and bound.numel() == 1 else bound
        if bound is not None and not (isinstance(bound, numbers.Real) and float(bound) > 0):
            raise ModelError(f"Your prior's lipschitz_bound must be a number above 0, not {bound!r}.")
        stated = None if bound is None or math.isinf(bound) else float(bound)
        stride = getattr(module, "stride", 1)
        network = OwnNetwork(stride if isinstance(stride, int) and stride > 0 else 1)
        name = getattr(module, "__name__", type(module).__name__)
        return cls(network, SCALING, stated or 1.0, name=name, stated_lipschitz=stated, module=module)

    @property
    def rho(self) -> float:
        """Inside the user's bound, unless that was disproved."""
        if self.stated_lipschitz is None or self.lipschitz > 1.001 * self.stated_lipschitz:
            return super().rho
        return max(self.scaling.rho, 1 - 1 / (1.001 * self.stated_lipschitz))

    def examined(self, image: Tensor, noise: float) -> Job[Self]:
        found = yield from examine(OwnDenoiser(self.module, self.scaling.scale_at(noise)), image)
        return replace(self, network=OwnNetwork(self.network.stride, found.conditions), lipschitz=found.lipschitz)

    def make_prior(self, data: Evidence, scale: Tensor, tiling: Tiling) -> Job[Guidance]:
        yield Progress("Starting", 1)
        return Guidance(OwnDenoiser(self.module, float(scale)))

    def on(self, device: torch.device, fast: bool = False) -> Self:
        """The module stays where its owner put it."""
        return self


def is_users_code(spec: str) -> bool:
    return spec.rpartition(":")[0].endswith(".py")


def run_users_code(spec: str) -> OwnModel:
    """Run FILE.py:NAME, and call NAME for the prior. Call this only with what the user has just named themselves."""
    file, _, name = spec.rpartition(":")
    if not is_users_code(spec):
        raise ModelError(f"Name your prior as FILE.py:NAME, not as {spec!r}.")
    try:
        sha256, names = hashlib.sha256(Path(file).read_bytes()).hexdigest(), runpy.run_path(file)
        if name not in names:
            raise ModelError("it defines nothing of that name")
        module = names[name]()
    except (Exception, SystemExit) as error:
        raise ModelError(f"Cannot get a prior by calling {name}() of {file}: {reason(error)}.") from error
    return replace(OwnModel.of(module), name=f"{Path(file).name}:{name}", sha256=sha256)
