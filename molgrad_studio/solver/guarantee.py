"""The theorem's conditions, checked with a run's own numbers."""

from dataclasses import asdict, dataclass
from typing import Literal

from molgrad_studio.priors.conditions import Condition, Standing, rounded_up, sigma_bound

ROUNDING = 1e-3  # of a slope measured in float32


@dataclass(frozen=True, slots=True)
class Guarantee:
    """That the iterates converge to a minimiser of the stated objective. It says nothing of the kernel being right."""

    sigma: float
    kappa: float
    tau: float | None  # None: the data step is exact
    lipschitz: float  # L̂_D, as stored with the weights
    proved_lipschitz: float | None = None  # an upper bound on L_D
    given: tuple[Condition, ...] = ()  # those of the prior and the data term
    observed: float = 0.0  # the largest slope of D that has been seen
    diverged: bool = False
    blocks: int = 1  # a large photo is several problems; the other numbers are then those of the weakest
    guided: bool = False  # a network fitted the objective to this photo
    stated_lipschitz: float | None = None  # a user's own bound on L_D

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return (*self.given, self._convexity(), self._step())

    @property
    def proof(self) -> Literal["proved", "estimated", "violated"]:
        standings = {condition.standing for condition in self.conditions}
        if self.diverged or Standing.VIOLATED in standings:
            return "violated"
        return "estimated" if standings & {Standing.ESTIMATE, Standing.STATED} else "proved"

    @property
    def label(self) -> str:
        if self.proof == "proved":
            solve = f"each of {self.blocks} blocks" if self.blocks > 1 else "the solve"
            fitted = ", which a network fitted to this photo" if self.guided else ""
            return f"Convergence guaranteed: {solve} converges to a minimiser of its objective{fitted}"
        if self.proof == "estimated":
            weak = next(c for c in self.conditions if c.standing in (Standing.ESTIMATE, Standing.STATED))
            return f"Convergence only estimated: {weak.name} {weak.standing.value}"
        names = [condition.name for condition in self.conditions if condition.standing is Standing.VIOLATED]
        cause = f"{names[0]} is violated, so the theorem does not apply" if names else "the run diverged"
        return f"Not guaranteed: {cause}"

    def report(self) -> list[dict[str, str]]:
        return [asdict(condition) | {"standing": condition.standing.value} for condition in self.conditions]

    def _convexity(self) -> Condition:
        name, upper = "σ ≤ 1/(L_D − 1)", self.proved_lipschitz
        if self.sigma == 0:
            return Condition(name, Standing.CONSTRUCTION, "σ = 0, inside the bound for every L_D")
        facts = [f"σ = {self.sigma:.3g}"]
        if upper is not None:
            facts.append(f"L_D ≤ {rounded_up(upper)} is proved, and allows {sigma_bound(upper):.3g}")
        estimate = max(self.lipschitz, self.observed * (1 - ROUNDING))
        if estimate != upper:
            facts.append(f"L̂_D = {estimate:.3f} would allow {sigma_bound(estimate):.3g}")
        facts += [f"steepest seen {self.observed:.3f}"] if self.observed else []
        if (stated := self.stated_lipschitz) is not None:
            holds = estimate * (1 - ROUNDING) <= stated
            verdict = f"allows {sigma_bound(stated):.3g}" if holds else "is disproved"
            facts.append(f"your bound L_D ≤ {stated:g} {verdict}")
            if holds and self._is_inside(stated):
                return Condition(name, Standing.STATED, "; ".join(facts))
        if upper is not None and self.observed * (1 - ROUNDING) <= upper and self._is_inside(upper):
            return Condition(name, Standing.PROVED, "; ".join(facts))
        return Condition(name, Standing.ESTIMATE if self._is_inside(estimate) else Standing.VIOLATED, "; ".join(facts))

    def _is_inside(self, lipschitz: float) -> bool:
        return self.sigma <= sigma_bound(lipschitz) * (1 + 1e-9)

    def _step(self) -> Condition:
        name = "τ(σ + κ/2) < 1"
        if self.tau is None:
            return Condition(
                name, Standing.CONSTRUCTION, f"the data step is exact, so no τ is needed; κ = {self.kappa:.3g}"
            )
        product = self.tau * (self.sigma + self.kappa / 2)
        numbers = f"{product:.3g}, with τ = {self.tau:.3g} and κ = {self.kappa:.3g}"
        return Condition(name, Standing.CHECKED if product < 1 else Standing.VIOLATED, numbers)
