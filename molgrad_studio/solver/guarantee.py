"""The theorem's conditions, checked with a run's own numbers."""

from dataclasses import dataclass
from enum import Enum

from molgrad_studio.priors.lipschitz import sigma_bound


class Standing(Enum):
    CONSTRUCTION = "holds by construction"
    ESTIMATE = "rests on an estimate"
    VIOLATED = "violated"


@dataclass(frozen=True, slots=True)
class Condition:
    name: str
    standing: Standing
    numbers: str


@dataclass(frozen=True, slots=True)
class Guarantee:
    """That the iterates converge to a minimiser of the stated objective. It says nothing of the kernel being right."""

    sigma: float
    kappa: float
    tau: float | None  # None: the data step is exact
    lipschitz: float
    proved: bool  # whether `lipschitz` is a proved bound or an estimate
    negative_mass: float
    observed: float = 0.0  # the largest ‖Δv‖/‖Δz‖ so far
    diverged: bool = False
    blocks: int = 1  # a large photo is several problems; the other numbers are then those of the weakest

    @property
    def bound(self) -> float:
        # On a proved bound, only more than rounding counts against it.
        return sigma_bound(max(self.lipschitz, self.observed * (0.999 if self.proved else 1)))

    @property
    def conditions(self) -> tuple[Condition, ...]:
        sound = Standing.CONSTRUCTION if self.negative_mass == 0 else Standing.VIOLATED
        return (
            Condition("Nonnegative weights", sound, f"mass of negative weights {self.negative_mass:.3g}"),
            Condition("Convex, nondecreasing, smooth activation", Standing.CONSTRUCTION, "sReLU, slope from 0 to 1"),
            self._convexity(),
            self._step(),
        )

    @property
    def holds(self) -> bool:
        return not self.diverged and all(c.standing is not Standing.VIOLATED for c in self.conditions)

    @property
    def label(self) -> str:
        if not self.holds:
            broken = [c.name for c in self.conditions if c.standing is Standing.VIOLATED]
            return f"Not guaranteed: {f'{broken[0]} is violated' if broken else 'the run diverged'}"
        estimated = any(c.standing is Standing.ESTIMATE for c in self.conditions)
        scope = f" for each of {self.blocks} blocks" if self.blocks > 1 else ""
        return f"Convergence guaranteed{scope}" + (", given the estimate of L_D" if estimated else "")

    def _convexity(self) -> Condition:
        name = "σ ≤ β/(1 − β)"
        if self.sigma == 0:
            return Condition(name, Standing.CONSTRUCTION, "σ = 0, inside the bound for every L_D")
        standing = Standing.CONSTRUCTION if self.proved else Standing.ESTIMATE
        known = f"L_D ≤ {self.lipschitz:.4f} (proved)" if self.proved else f"L̂_D = {self.lipschitz:.3f}"
        seen = f", largest ‖Δv‖/‖Δz‖ = {self.observed:.3f}" if self.observed else ""
        numbers = f"σ = {self.sigma:.3g}, bound {self.bound:.3g}; {known}{seen}"
        return Condition(name, standing if self.sigma <= self.bound * (1 + 1e-9) else Standing.VIOLATED, numbers)

    def _step(self) -> Condition:
        name = "τ(σ + κ/2) < 1"
        if self.tau is None:
            return Condition(
                name, Standing.CONSTRUCTION, f"the data step is exact, so no τ is needed; κ = {self.kappa:.3g}"
            )
        product = self.tau * (self.sigma + self.kappa / 2)
        numbers = f"{product:.3g}, with τ = {self.tau:.3g} and κ = {self.kappa:.3g}"
        return Condition(name, Standing.CONSTRUCTION if product < 1 else Standing.VIOLATED, numbers)
