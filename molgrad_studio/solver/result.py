"""What a restoration returns."""

from dataclasses import dataclass, replace
from typing import Any

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import Parameters
from molgrad_studio.solver.problem.exposure import Exposure
from molgrad_studio.solver.stopping import History, Stop


@dataclass(frozen=True, slots=True, eq=False)
class Result:
    """The outcome of a solve.

    Attributes:
        image: The restored picture, with the input's layout and range. It is not clipped. It is the last D(z).
        paper_iterate: From "algorithm1", the paper's own v_k, which has the same limit. Otherwise None.
        iterations: How many were run.
        proof: "proved" if every condition of the theorem is; "estimated" if one rests on an estimate that this run did
            not disprove; else "violated".
        guaranteed: Whether `proof` is "proved".
        label: That verdict in words, with what it covers.
        settled: Whether the solver's own stopping rule was met at the last iteration.
        converged: Whether a small residual ‖∇J‖, or the duality gap, shows that the minimum was reached.
        history: A record of each iteration, with its `index`, `seconds`, r.m.s. `step` and `dual_step`, `objective` J,
            `residual` and duality `gap`. `history.table()` has them as columns.
        anchor: From `solve`, the image a of the objective's term (ρ/2)‖v − a‖², if it has that term.
        stop_reason: Why the run ended, in words.
        gap: From the certified solver, a bound on how far the objective is above its minimum.
        noise: The standard deviation that was given or estimated.
        notices: Sentences about anything that was not done as asked.

    `report()` gives these and the run's parameters as plain values. The other fields are internal.
    """

    image: Any  # an array, unless `solve` was given a tensor
    stop: Stop
    guarantee: Guarantee
    parameters: Parameters
    history: History
    model: str
    model_sha256: str
    device: str
    notices: tuple[str, ...]
    settled: bool = False
    converged: bool = False
    paper_iterate: Any = None
    anchor: Any = None

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def guaranteed(self) -> bool:
        return self.proof == "proved"

    @property
    def proof(self) -> str:
        return self.guarantee.proof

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
            "proof": self.proof,
            "settled": self.settled,
            "converged": self.converged,
            "label": self.label,
            "blocks": self.guarantee.blocks,
            "conditions": self.guarantee.report(),
            "gap": self.gap,
            "noise": self.noise,
            "mu": parameters.mu,
            "sigma": parameters.sigma,
            "tau": self.guarantee.tau,
            "lipschitz": self.guarantee.lipschitz,
            "proved_lipschitz": self.guarantee.proved_lipschitz,
            "stated_lipschitz": self.guarantee.stated_lipschitz,
            "scale": parameters.scale,
            "model": self.model,
            "model_sha256": self.model_sha256,
            "guided": self.guarantee.guided,
            "device": self.device,
            "notices": list(self.notices),
        }
