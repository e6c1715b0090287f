"""When a run ends, and why."""

import math
from dataclasses import dataclass, fields
from enum import Enum
from typing import Protocol

LEAST_ITERATIONS = 3
PAPER_CHANGE = 1e-10  # ‖Δv‖²/‖v‖²
GAP_FALL = 1e-4  # of the first iteration's gap
GAP_SHARE = 1e-6  # of the data term that noise alone would leave; for a run that starts nearly solved


class Stop(Enum):
    SETTLED = "the picture settled"
    PAPERS_RULE = "the paper's stopping rule was met"
    GAP = "the duality gap fell below its threshold"
    COUNT = "the iterations asked for were done"
    LIMIT = "the iteration limit was reached before the picture settled"
    DIVERGED = "the iterates diverged"


@dataclass(frozen=True, slots=True)
class Measures:
    """The numbers of one iteration. Steps are root mean squares. What a run or its prior cannot give is None."""

    index: int
    seconds: float
    step: float | None
    dual_step: float | None = None
    objective: float | None = None  # J, which is the sum of the next three
    data: float | None = None
    regulariser: float | None = None
    penalty: float | None = None
    residual: float | None = None  # ‖∇J‖
    gap: float | None = None
    change: float | None = None  # Algorithm 1's ‖Δv‖/‖v‖
    first_gap: float = 0.0


class History(tuple[Measures, ...]):
    """The `Measures` of each iteration."""

    def table(self) -> dict[str, list[float]]:
        """Columns by name, with NaN for what is missing. pandas.DataFrame takes it as it is."""
        names = [entry.name for entry in fields(Measures) if entry.name != "first_gap"]
        columns = {name: [getattr(measures, name) for measures in self] for name in names}
        return {name: [math.nan if value is None else value for value in column] for name, column in columns.items()}


class Criterion(Protocol):
    def verdict(self, now: Measures) -> Stop | None:
        """Why to stop after this iteration, or None to go on."""

    def expected(self, now: Measures) -> float:
        """A guess at the iteration at which it will stop, for the progress bar."""


@dataclass(frozen=True, slots=True)
class After:
    count: int
    reason: Stop = Stop.COUNT

    def verdict(self, now: Measures) -> Stop | None:
        return self.reason if now.index >= self.count else None

    def expected(self, now: Measures) -> float:
        return self.count


@dataclass(frozen=True, slots=True)
class Settled:
    step: float

    def verdict(self, now: Measures) -> Stop | None:
        settled = now.index >= LEAST_ITERATIONS and now.step is not None and now.step <= self.step
        return Stop.SETTLED if settled else None

    def expected(self, now: Measures) -> float:
        return float(max(LEAST_ITERATIONS + 1, now.index * min(3, (now.step or math.inf) / self.step) ** 0.5))


class PapersRule:
    def verdict(self, now: Measures) -> Stop | None:
        return Stop.PAPERS_RULE if now.change is not None and now.change**2 < PAPER_CHANGE else None

    def expected(self, now: Measures) -> float:
        return math.inf


@dataclass(frozen=True, slots=True)
class SmallGap:
    gap: float
    fall: float = 0.0  # or this share of the first iteration's gap

    def verdict(self, now: Measures) -> Stop | None:
        return Stop.GAP if now.gap is not None and now.gap <= self._wanted(now) else None

    def expected(self, now: Measures) -> float:
        return math.inf if now.gap is None else now.index * (now.gap / max(self._wanted(now), 1e-30)) ** 0.3

    def _wanted(self, now: Measures) -> float:
        return max(self.gap, self.fall * now.first_gap)


class FirstOf:
    def __init__(self, *criteria: Criterion) -> None:
        self._criteria = criteria

    def verdict(self, now: Measures) -> Stop | None:
        return next(filter(None, (criterion.verdict(now) for criterion in self._criteria)), None)

    def expected(self, now: Measures) -> float:
        return min(criterion.expected(now) for criterion in self._criteria)
