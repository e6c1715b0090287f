"""When a run ends, and why."""

from dataclasses import dataclass
from enum import Enum

from molgrad_studio.solver.problem import Point

SETTLED_CHANGE = 0.012  # r.m.s. change of an iteration, over the square root of the noise level
LEAST_ITERATIONS = 5
PAPER_CHANGE = 1e-10  # ‖Δv‖²/‖v‖²
GAP_SHARE = 1e-3  # of the data term that noise alone would leave
DEFAULT_LIMITS = {"exact": 60, "algorithm1": 500, "certified": 300}


class Stop(Enum):
    SETTLED = "the picture settled"
    CONVERGED = "the paper's stopping rule was met"
    GAP = "the duality gap fell below its threshold"
    COUNT = "the iterations asked for were done"
    LIMIT = "the iteration limit was reached before the picture settled"
    DIVERGED = "the iterates diverged"


@dataclass(frozen=True, slots=True)
class StopRule:
    limit: int
    early: bool = False  # whether to stop before the limit
    change: float = 0.0
    gap: float = 0.0

    def verdict(self, index: int, point: Point, change: float) -> Stop | None:
        if not self.early:
            return Stop.COUNT if index >= self.limit else None
        if point.gap is not None:
            if point.gap <= self.gap:
                return Stop.GAP
        elif point.change is not None:
            if point.change**2 < PAPER_CHANGE:
                return Stop.CONVERGED
        elif index >= LEAST_ITERATIONS and change <= self.change:
            return Stop.SETTLED
        return Stop.LIMIT if index >= self.limit else None

    def expected(self, index: int, point: Point, change: float) -> float:
        """A guess at the whole run's iterations, for the progress bar."""
        if not self.early or point.change is not None:
            return self.limit
        if point.gap is not None:
            needed = index * (point.gap / max(self.gap, 1e-30)) ** 0.3
        else:
            needed = max(LEAST_ITERATIONS, index * min(3, change / self.change) ** 0.7)
        return float(min(self.limit, max(index + 1, needed)))
