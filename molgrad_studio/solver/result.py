"""What a restoration returns."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.solver.exposure import Exposure
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import Parameters
from molgrad_studio.solver.stopping import Measures, Stop


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """The outcome of a solve.

    Attributes:
        image: The restored picture, with the input's shape and range. It is not clipped.
        iterations: How many were run.
        guaranteed: Whether the theorem's conditions held with this run's numbers.
        label: That verdict in words.
        stop_reason: Why the run ended, in words.
        gap: From the certified solver, a bound on how far the objective is above its minimum.
        noise: The standard deviation that was given or estimated.
        notices: Sentences about anything that was not done as asked.

    `report()` gives these and the run's parameters as plain values. The other fields are internal.
    """

    image: Array  # the input's shape; not clipped to 0..1
    stop: Stop
    guarantee: Guarantee
    parameters: Parameters
    history: tuple[Measures, ...]
    model: str
    model_sha256: str
    guided: bool
    device: str
    notices: tuple[str, ...]

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def guaranteed(self) -> bool:
        """Whether the theorem's conditions held with this run's numbers."""
        return self.guarantee.holds

    @property
    def label(self) -> str:
        return self.guarantee.label

    @property
    def stop_reason(self) -> str:
        return self.stop.value

    @property
    def gap(self) -> float | None:
        """From the certified solver: a bound on how far the objective is above its minimum."""
        return self.history[-1].gap if self.history else None

    @property
    def noise(self) -> float:
        return self.parameters.noise

    def with_image(self, image: Array, exposure: Exposure) -> "Result":
        """With an image in the data's own range, and the noise stated for that range."""
        return replace(self, image=image, parameters=replace(self.parameters, noise=exposure.stated_noise(self.noise)))

    def report(self) -> dict[str, Any]:
        """Plain values, fit for JSON."""
        parameters = self.parameters
        return {
            "iterations": self.iterations,
            "stop_reason": self.stop_reason,
            "guaranteed": self.guaranteed,
            "label": self.label,
            "blocks": self.guarantee.blocks,
            "conditions": [asdict(c) | {"standing": c.standing.value} for c in self.guarantee.conditions],
            "gap": self.gap,
            "noise": self.noise,
            "mu": parameters.mu,
            "sigma": parameters.sigma,
            "tau": self.guarantee.tau,
            "lipschitz": self.guarantee.lipschitz,
            "model": self.model,
            "model_sha256": self.model_sha256,
            "guided": self.guided,
            "device": self.device,
            "notices": list(self.notices),
        }
