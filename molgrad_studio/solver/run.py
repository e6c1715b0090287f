"""Drives an algorithm: measures each iteration, watches the guarantee and stops. A run can be continued."""

import math
import time
from dataclasses import dataclass, replace

from torch import Tensor

from molgrad_studio.denoiser.denoiser import Denoiser
from molgrad_studio.runtime.devices import distance, norm
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.algorithm import Algorithm
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.problem import Objective, Point, Problem
from molgrad_studio.solver.stopping import LEAST_ITERATIONS, Stop, StopRule

STAGE = "Restoring"
ROUNDING = 1e-4  # steps below this share of z are too near rounding to judge L_D by
RUNAWAY = 1e3


@dataclass(frozen=True, slots=True)
class Measures:
    """The numbers of one iteration. Steps are root mean squares."""

    index: int
    seconds: float
    step: float | None
    dual_step: float | None = None
    objective: Objective | None = None
    gap: float | None = None


@dataclass(frozen=True, slots=True)
class Iterated(Progress):
    measures: Measures
    guarantee: Guarantee
    v: Tensor
    dual: Tensor | None  # the paper's u over σ + 1, in a detailed run


class Run:
    """A `detailed` run also evaluates the objective and the dual variable, for about a third more time."""

    def __init__(self, problem: Problem, algorithm: Algorithm, denoiser: Denoiser, guarantee: Guarantee, detailed: bool) -> None:
        self.problem, self.denoiser, self.guarantee = problem, denoiser, guarantee
        self._algorithm, self._detailed = algorithm, detailed
        self.history: list[Measures] = []
        self.v: Tensor | None = None
        self._dual: Tensor | None = None
        self.last: Point | None = None  # the latest evaluation of D
        self._seconds = 0.0
        self._fraction = self._share = 0.0
        self._largest = RUNAWAY * (math.sqrt(problem.observed.numel()) + norm(problem.observed))

    def until(self, rule: StopRule) -> Job[Stop]:
        first = len(self.history)
        expected = float(max(first + 1, min(rule.limit, LEAST_ITERATIONS + 3) if rule.early else rule.limit))
        self._fraction = 0.0
        while True:
            index = len(self.history) + 1
            self._share = (1 - self._fraction) / max(1, expected - index + 1)
            end = self._fraction + self._share
            self._clock = time.perf_counter()
            point = yield from self._algorithm.step(self._denoise)
            if not norm(point.v) < self._largest:  # also catches NaN
                self.guarantee = replace(self.guarantee, diverged=True)
                return Stop.DIVERGED
            measures = yield from self._measure(index, point)
            change = math.inf if measures.step is None else measures.step
            stop, expected = rule.verdict(index, point, change), rule.expected(index, point, change)
            self._fraction = 1.0 if stop else end
            v = point.v
            del point
            yield Iterated(STAGE, self._fraction, measures, self.guarantee, v, self._dual)
            if stop:
                return stop

    def _measure(self, index: int, point: Point) -> Job[Measures]:
        root = math.sqrt(point.v.numel())
        step = None if self.v is None else distance(point.v, self.v) / root
        self.v = point.v
        self._seconds += time.perf_counter() - self._clock
        measures = Measures(index, self._seconds, step, gap=point.gap)
        if self._detailed:
            yield Progress(STAGE, self._fraction)
            dual = point.z.sub(point.v, alpha=1 - self.problem.rho)
            dual_step = None if self._dual is None else distance(dual, self._dual) / root
            self._dual = dual
            measures = replace(measures, dual_step=dual_step, objective=self.problem.objective(point))
        self.history.append(measures)
        return measures

    def _denoise(self, z: Tensor) -> Job[Point]:
        moved, before = (0.0, None) if self.last is None else (distance(z, self.last.z), self.last.v)
        self.last = None  # a whole photo's z is too large to keep for nothing
        start, tiles = self._fraction, self.denoiser.in_tiles(z, self._detailed)
        while True:
            try:
                done = next(tiles).fraction
            except StopIteration as end:
                v, potential = end.value
                break
            self._fraction = start + 0.5 * self._share * done
            self._seconds += time.perf_counter() - self._clock  # time spent paused or drawing does not count
            yield Progress(STAGE, min(self._fraction, 1.0))
            self._clock = time.perf_counter()
        if before is not None and moved > ROUNDING * norm(z):
            self.guarantee = replace(self.guarantee, observed=max(self.guarantee.observed, distance(v, before) / moved))
        self.last = Point(z, v, potential)
        return self.last
