"""When a run ends, and why."""

import math
from dataclasses import dataclass
from enum import Enum

from molgrad_studio.solver.problem import Objective

# The r.m.s. step of an iteration, over the square root of the noise level. A guided problem's steps shrink faster.
SETTLED_STEP, SETTLED_GUIDED_STEP = 0.007, 0.06
LEAST_ITERATIONS = 3
PAPER_CHANGE = 1e-10  # ‖Δv‖²/‖v‖²
GAP_FALL = 1e-4  # of the first iteration's gap
GAP_SHARE = 1e-6  # of the data term that noise alone would leave; for a run that starts nearly solved
DEFAULT_LIMITS = {"exact": 60, "algorithm1": 500, "certified": 300}


class Stop(Enum):
    SETTLED = "the picture settled"
    CONVERGED = "the paper's stopping rule was met"
    GAP = "the duality gap fell below its threshold"
    COUNT = "the iterations asked for were done"
    LIMIT = "the iteration limit was reached before the picture settled"
    DIVERGED = "the iterates diverged"


@dataclass(frozen=True, slots=True)
class Measures:
    """The numbers of one iteration. Steps are root mean squares."""

    index: int
    seconds: float
    step: float | None
    dual_step: float | None = None
    objective: Objective | None = None
    gap: float | None = None
    change: float | None = None  # Algorithm 1's ‖Δv‖/‖v‖
    first_gap: float = 0.0


@dataclass(frozen=True, slots=True)
class StopRule:
    limit: int
    early: bool = False  # whether to stop before the limit
    step: float = 0.0
    gap: float = 0.0
    gap_fall: float = 0.0

    def verdict(self, now: Measures) -> Stop | None:
        if not self.early:
            return Stop.COUNT if now.index >= self.limit else None
        if now.gap is not None:
            if now.gap <= self._gap_wanted(now):
                return Stop.GAP
        elif now.change is not None:
            if now.change**2 < PAPER_CHANGE:
                return Stop.CONVERGED
        elif now.index >= LEAST_ITERATIONS and now.step is not None and now.step <= self.step:
            return Stop.SETTLED
        return Stop.LIMIT if now.index >= self.limit else None

    def expected(self, now: Measures) -> float:
        """A guess at the whole run's iterations, for the progress bar."""
        if not self.early or now.change is not None:
            return self.limit
        if now.gap is not None:
            needed = now.index * (now.gap / max(self._gap_wanted(now), 1e-30)) ** 0.3
        else:
            needed = max(LEAST_ITERATIONS, now.index * min(3, (now.step or math.inf) / self.step) ** 0.5)
        return float(min(self.limit, max(now.index + 1, needed)))

    def _gap_wanted(self, now: Measures) -> float:
        return max(self.gap, self.gap_fall * now.first_gap)
