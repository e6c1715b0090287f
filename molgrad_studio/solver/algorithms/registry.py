"""The solvers, each registered once. The command line reads this before torch has loaded, hence the late imports."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from molgrad_studio.solver.stopping import GAP_FALL, Criterion, PapersRule, Settled, SmallGap

if TYPE_CHECKING:
    from molgrad_studio.solver.algorithms.protocol import Algorithm
    from molgrad_studio.solver.problem.posing import Posed
    from molgrad_studio.solver.settings import Settings


@dataclass(frozen=True, slots=True)
class Tolerances:
    """What counts as small in one problem."""

    step: float
    gap: float


@dataclass(frozen=True, slots=True)
class Solver:
    caption: str
    start: Callable[["Posed", "Settings"], "Algorithm"]
    criterion: Callable[[Tolerances, "Settings"], Criterion]
    takes: tuple[str, ...]  # which of the settings sigma, tau and gap
    limit: int  # the default for max_iterations
    usual_iterations: int
    bytes_per_pixel: int  # at the peak
    rho: float | None = None  # if it works at only one
    model: str | None = None  # its own default weights


def _douglas_rachford(posed: "Posed", settings: "Settings") -> "Algorithm":
    from molgrad_studio.solver.algorithms.douglas_rachford import DouglasRachford

    return DouglasRachford(posed.problem, posed.start)


def _primal_dual(posed: "Posed", settings: "Settings") -> "Algorithm":
    from molgrad_studio.solver.algorithms.primal_dual import PrimalDual

    return PrimalDual(posed.problem, settings.tau)


def _certified(posed: "Posed", settings: "Settings") -> "Algorithm":
    from molgrad_studio.solver.algorithms.certified import Certified

    return Certified(posed.problem, 1 / posed.model.usual_slope)


def _small_gap(small: Tolerances, settings: "Settings") -> Criterion:
    return SmallGap(small.gap, GAP_FALL) if settings.gap is None else SmallGap(settings.gap)


SOLVERS = {
    "exact": Solver(
        "Exact data step",
        _douglas_rachford,
        lambda small, settings: Settled(small.step),
        takes=("sigma",),
        limit=60,
        usual_iterations=6,
        bytes_per_pixel=200,
    ),
    "algorithm1": Solver(
        "Algorithm 1",
        _primal_dual,
        lambda small, settings: PapersRule(),
        takes=("sigma", "tau"),
        limit=500,
        usual_iterations=500,
        bytes_per_pixel=240,
    ),
    "certified": Solver(
        "Certified",
        _certified,
        _small_gap,
        takes=("gap",),
        limit=300,
        usual_iterations=50,
        bytes_per_pixel=280,
        rho=1.0,
        model="certified",
    ),
}
