"""Our solver, the baselines and the rivals behind one interface: one more iteration."""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import torch
from torch import Tensor

from molgrad_studio.errors import ModelError, SettingsError
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.numerics.reductions import distance
from molgrad_studio.numerics.tensors import shape_of, to_tensor
from molgrad_studio.priors.own.model import run_users_code
from molgrad_studio.psf.kernels import trim_kernel
from molgrad_studio.runtime.jobs import Job, as_part, as_quiet_part, finish
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.general import start_general
from molgrad_studio.solver.measurement import Measurement
from molgrad_studio.solver.parameters import iteration_limit
from molgrad_studio.solver.problem.borders import open_borders
from molgrad_studio.solver.problem.fidelity import Fidelity
from molgrad_studio.solver.problem.likelihoods import Gaussian
from molgrad_studio.solver.settings import Settings, check_choice, check_number
from molgrad_studio.solver.solve import Options, Solve, check_inputs, start_solve
from molgrad_studio.solver.stopping import After, FirstOf, Measures, Settled, Stop
from molgrad_studio.workbench import baselines
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.rival import load_rival, restore_with

METHODS = {
    "molgrad": "MoL-Grad",
    "own": "Your own prior",
    "wiener": "Wiener",
    "richardson-lucy": "Richardson-Lucy",
    "tv": "Total variation",
    "rival": "Rival",
}


@dataclass(frozen=True, slots=True)
class Method:
    name: str = "molgrad"
    settings: Settings = field(default_factory=Settings)  # for molgrad, and a prior of one's own
    parameter: float | None = None  # a baseline's one number, or a rival's level; None is automatic
    path: str = ""  # a rival's weights, or FILE.py:NAME for a prior of one's own

    def __post_init__(self) -> None:
        check_choice("method", self.name, tuple(METHODS))
        if self.parameter is not None:
            check_number("parameter", self.parameter, 1e-9, 1e6)


@dataclass(frozen=True, slots=True)
class Step:
    v: Tensor
    dual: Tensor | None
    measures: Measures
    stop: Stop | None  # what the method's own rule says
    primal: Tensor | None = None  # Algorithm 1's own v


class OurStepper:
    def __init__(self, solve: Solve) -> None:
        self.solve, self.rule, self.sha256 = solve, solve.default_rule(), solve.model.sha256
        numbers = solve.parameters
        solver = "" if solve.settings.solver == "exact" else f", {SOLVERS[solve.settings.solver].caption}"
        self.title = f"MoL-Grad {solve.model.name}{solver}, μ {numbers.mu:.4g}, σ {numbers.sigma:.3g}"
        self.limit = solve.settings.iterations or iteration_limit(solve.settings, solve.model)

    def step(self) -> Step | None:
        """None once the iterates have diverged."""
        run = self.solve.run
        if run.guarantee.diverged or finish(run.until(After(len(run.history) + 1))) is Stop.DIVERGED:
            return None
        assert run.v is not None
        return Step(run.v, run.dual, run.history[-1], self.rule.verdict(run.history[-1]), run.primal)


class OtherStepper:
    def __init__(self, title: str, iterates: Iterator[Tensor], limit: int, settled: float, sha256: str = "") -> None:
        self.title, self.limit, self.sha256 = title, limit, sha256
        self._iterates = iterates
        self._rule = FirstOf(Settled(settled), After(limit, Stop.LIMIT)) if settled > 0 else After(limit)
        self._last: Step | None = None

    def step(self) -> Step | None:
        last, start = self._last, time.perf_counter()
        v = next(self._iterates)
        seconds = time.perf_counter() - start
        if not float(v.abs().max()) < 1e6:
            return None
        measures = Measures(1, seconds, None)
        if last is not None:
            measures = Measures(
                last.measures.index + 1, last.measures.seconds + seconds, distance(v, last.v) / math.sqrt(v.numel())
            )
        self._last = Step(v, None, measures, self._rule.verdict(measures))
        return self._last


def start_stepper(scene: Experiment, method: Method, device: torch.device) -> Job[OurStepper | OtherStepper]:
    if method.name in ("molgrad", "own"):
        noise = scene.noise if method.settings.noise is None else method.settings.noise
        settings = replace(method.settings, noise=noise, boundary=scene.boundary)
        options = Options(detailed=True, fast=False, own=run_users_code(method.path) if method.name == "own" else None)
        if scene.task.name == "deblur":
            job = start_solve(*check_inputs(scene.observed, scene.kernel), settings, device, options)
        else:
            job = start_general(Measurement.of(scene.observed, scene.operator), noise, settings, device, options)
        return OurStepper((yield from as_quiet_part(job, 0, 0, "Posing the problem")))
    observed, kernel = to_tensor(scene.observed).to(device), trim_kernel(scene.kernel)
    if scene.task.name != "deblur":
        if method.name != "tv":
            raise SettingsError(f"{METHODS[method.name]} can only deblur. For this task, choose total variation.")
        weight = method.parameter or baselines.default_parameter("tv", scene.noise)
        iterates = baselines.total_variation_of(least_squares(scene, device), weight)
        return OtherStepper(f"{METHODS['tv']} {weight:.3g}", iterates, baselines.TV_LIMIT, baselines.TV_SETTLED)
    if scene.boundary == "open":
        observed = yield from as_part(open_borders(observed, kernel, max(scene.noise, 0.001), 1), 0, 0)
    otf = kernel_otf(kernel, shape_of(observed), observed)
    if method.name == "rival":
        rival = load_rival(Path(method.path))
        if rival.network.shape["channels"] < observed.shape[1]:
            raise ModelError(f"{method.path} was trained on grey images, and this one has colour.")
        level, weight = rival.parameters_at(scene.noise)
        iterates = restore_with(rival.network.to(device), observed, otf, method.parameter or level, weight)
        return OtherStepper(
            f"{rival.network.kind}, level {method.parameter or level:.3g}", iterates, 300, 4e-5, rival.sha256
        )
    value = method.parameter or baselines.default_parameter(method.name, scene.noise)
    title = f"{METHODS[method.name]} {value:.3g}"
    if method.name == "wiener":
        return OtherStepper(title, (baselines.wiener(observed, otf, value) for _ in itertools.count()), 1, 0)
    if method.name == "richardson-lucy":
        return OtherStepper(title, baselines.richardson_lucy(observed, otf), math.ceil(value), 0)
    return OtherStepper(
        title, baselines.total_variation(observed, otf, value), baselines.TV_LIMIT, baselines.TV_SETTLED
    )


def least_squares(scene: Experiment, device: torch.device) -> Fidelity:
    """½‖Av − y‖², with periodic borders."""
    observed = to_tensor(scene.observed).to(device)
    return Fidelity(scene.operator.for_images(scene.operator.image_shape(observed), observed), Gaussian(observed), 1.0)
