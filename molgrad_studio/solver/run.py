"""Drives an algorithm: measures each iteration, watches the guarantee and stops. A run can be continued."""

import math
import time
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from molgrad_studio.numerics.reductions import distance, norm
from molgrad_studio.priors.conditions import note_slope
from molgrad_studio.priors.prior import Point
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.algorithms.protocol import Algorithm
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.problem.fidelity import INNER_SOLVES, Fidelity
from molgrad_studio.solver.problem.objective import Problem
from molgrad_studio.solver.stopping import Criterion, Measures, Stop

STAGE = "Restoring"
ROUNDING = 1e-4  # steps below this share of z are too near rounding to judge L_D by
RUNAWAY = 1e3
SMALL_RESIDUAL, FLOAT_ROUNDING = 2e-4, 1e-6  # ‖∇J‖ over ‖v‖; and what float32 adds to it for each unit of curvature
CHECKS, PROBE = 24, 4e-3  # a smaller probe would drown in rounding


@dataclass(frozen=True, slots=True)
class Iterated(Progress):
    measures: Measures
    guarantee: Guarantee
    v: Tensor
    dual: Tensor | None  # the paper's u over σ + 1, in a detailed run


class Run:
    """A `detailed` run also evaluates the objective and the dual variable, for about a third more time."""

    def __init__(
        self, problem: Problem, algorithm: Algorithm, guarantee: Guarantee, detailed: bool, sha256: str = ""
    ) -> None:
        """`sha256` names the prior, if it is a fixed one: a slope that one run has seen counts in every later one."""
        self.problem, self.guarantee, self._sha256 = problem, guarantee, sha256
        self.note_slope(0.0)
        self._algorithm, self._detailed = algorithm, detailed
        self.history: list[Measures] = []
        self.v: Tensor | None = None
        self.dual: Tensor | None = None
        self.primal: Tensor | None = None  # Algorithm 1's own v
        self.last: Point | None = None  # the latest evaluation of D
        self._seconds = 0.0
        self._largest: float | None = None

    def until(self, rule: Criterion) -> Job[Stop]:
        expected = rule.expected(self.history[-1] if self.history else Measures(1, 0.0, None))
        done = 0.0
        while True:
            index = len(self.history) + 1
            end = done + (1 - done) / max(2 if index > expected else 1, expected - index + 1)
            point = yield from self._timed(self._algorithm.step(self._denoise), done, end)
            if self._ran_away(point.v):
                self.guarantee = replace(self.guarantee, diverged=True)
                return Stop.DIVERGED
            measures = self._measure(index, point)
            self._check_inner_solves()
            stop, expected = rule.verdict(measures), rule.expected(measures)
            done, v = 1.0 if stop else end, point.v
            del point
            yield Iterated(STAGE, done, measures, self.guarantee, v, self.dual)
            if stop:
                return stop

    def is_at_minimum(self) -> bool:
        """Whether ∇J has all but vanished. Small steps do not show that: a run may creep on for long."""
        if self.last is None:
            return False
        residual = self.history[-1].residual
        tolerance = (SMALL_RESIDUAL + FLOAT_ROUNDING * self.problem.smooth.smoothness()) * norm(self.last.v)
        return (self.problem.residual(self.last) if residual is None else residual) <= tolerance

    def note_slope(self, slope: float) -> None:
        slope = note_slope(self._sha256, slope)
        self.guarantee = replace(self.guarantee, observed=max(self.guarantee.observed, slope))

    def check_last_iterate(self) -> Job[None]:
        """If the guarantee rests on L̂_D, try to disprove that here: by power iteration on differences of D."""
        if self.guarantee.proof != "estimated" or self.last is None:
            return
        z, v = self.last.z, self.last.v
        change = torch.randn(z.shape, generator=torch.Generator().manual_seed(0)).to(z)
        for _ in range(CHECKS):
            change *= PROBE / max(float(change.abs().max()), 1e-30)
            moved = (yield from as_part(self.problem.prior.denoise(z + change), 1, 1, "Checking the estimate")).v - v
            self.note_slope(norm(moved) / max(norm(change), 1e-30))
            change = moved

    def _check_inner_solves(self) -> None:
        data = self.problem.data
        if isinstance(data, Fidelity) and data.inner.count:
            others = tuple(condition for condition in self.guarantee.given if condition.name != INNER_SOLVES)
            self.guarantee = replace(self.guarantee, given=(*others, data.inner.condition()))

    def _ran_away(self, v: Tensor) -> bool:
        if self._largest is None:
            self._largest = RUNAWAY * (math.sqrt(v.numel()) + norm(self.problem.first_estimate(1)))
        return not norm(v) < self._largest  # also catches NaN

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
        self.v, self.primal = point.v, point.primal
        first_gap = self.history[0].first_gap if self.history else point.gap or 0.0
        measures = Measures(index, self._seconds, step, gap=point.gap, change=point.change, first_gap=first_gap)
        if self._detailed:
            dual = point.z.sub(point.v, alpha=1 - self.problem.rho)
            dual_step = None if self.dual is None else distance(dual, self.dual) / root
            self.dual = dual
            terms = self.problem.terms(point) | {"residual": self.problem.residual(point)}
            measures = replace(measures, dual_step=dual_step, **terms)  # type: ignore[arg-type]
        self.history.append(measures)
        return measures

    def _denoise(self, z: Tensor) -> Job[Point]:
        moved, before = (0.0, None) if self.last is None else (distance(z, self.last.z), self.last.v)
        self.last = None  # a whole photo's z is too large to keep for nothing
        point = yield from self.problem.prior.denoise(z, self._detailed)
        if before is not None and moved > ROUNDING * norm(z):
            self.note_slope(distance(point.v, before) / moved)
        self.last = point
        return point
