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
from molgrad_studio.solver.problem import Point, Problem
from molgrad_studio.solver.stopping import LEAST_ITERATIONS, Measures, Stop, StopRule

STAGE = "Restoring"
ROUNDING = 1e-4  # steps below this share of z are too near rounding to judge L_D by
RUNAWAY = 1e3


@dataclass(frozen=True, slots=True)
class Iterated(Progress):
    measures: Measures
    guarantee: Guarantee
    v: Tensor
    dual: Tensor | None  # the paper's u over σ + 1, in a detailed run


class Run:
    """A `detailed` run also evaluates the objective and the dual variable, for about a third more time."""

    def __init__(
        self, problem: Problem, algorithm: Algorithm, denoiser: Denoiser, guarantee: Guarantee, detailed: bool
    ) -> None:
        self.problem, self.denoiser, self.guarantee = problem, denoiser, guarantee
        self._algorithm, self._detailed = algorithm, detailed
        self.history: list[Measures] = []
        self.v: Tensor | None = None
        self.dual: Tensor | None = None
        self.last: Point | None = None  # the latest evaluation of D
        self._seconds = 0.0
        self._largest = RUNAWAY * (math.sqrt(problem.observed.numel()) + norm(problem.observed))

    def until(self, rule: StopRule) -> Job[Stop]:
        expected = float(min(rule.limit, LEAST_ITERATIONS + 2) if rule.early else rule.limit)
        done = 0.0
        while True:
            index = len(self.history) + 1
            end = done + (1 - done) / max(1, expected - index + 1)
            point = yield from self._timed(self._algorithm.step(self._denoise), done, end)
            if not norm(point.v) < self._largest:  # also catches NaN
                self.guarantee = replace(self.guarantee, diverged=True)
                return Stop.DIVERGED
            measures = self._measure(index, point)
            stop, expected = rule.verdict(measures), rule.expected(measures)
            done, v = 1.0 if stop else end, point.v
            del point
            yield Iterated(STAGE, done, measures, self.guarantee, v, self.dual)
            if stop:
                return stop

    def _timed(self, step: Job[Point], start: float, end: float) -> Job[Point]:
        """Time spent paused, or drawing, does not count."""
        done = 0.0
        while True:
            began = time.perf_counter()
            try:
                done = max(done, next(step).fraction)
            except StopIteration as stop:
                point: Point = stop.value
                return point
            finally:
                self._seconds += time.perf_counter() - began
            yield Progress(STAGE, start + (end - start) * done)

    def _measure(self, index: int, point: Point) -> Measures:
        root = math.sqrt(point.v.numel())
        step = None if self.v is None else distance(point.v, self.v) / root
        self.v = point.v
        first_gap = self.history[0].first_gap if self.history else point.gap or 0.0
        measures = Measures(index, self._seconds, step, gap=point.gap, change=point.change, first_gap=first_gap)
        if self._detailed:
            dual = point.z.sub(point.v, alpha=1 - self.problem.rho)
            dual_step = None if self.dual is None else distance(dual, self.dual) / root
            self.dual = dual
            measures = replace(measures, dual_step=dual_step, objective=self.problem.objective(point))
        self.history.append(measures)
        return measures

    def _denoise(self, z: Tensor) -> Job[Point]:
        moved, before = (0.0, None) if self.last is None else (distance(z, self.last.z), self.last.v)
        self.last = None  # a whole photo's z is too large to keep for nothing
        v, potential = yield from self.denoiser.in_tiles(z, self._detailed)
        if before is not None and moved > ROUNDING * norm(z):
            self.guarantee = replace(self.guarantee, observed=max(self.guarantee.observed, distance(v, before) / moved))
        self.last = Point(z, v, potential)
        return self.last
