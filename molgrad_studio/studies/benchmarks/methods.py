"""The methods that a benchmark can name. Each turns an observation into an image."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeAlias

import torch
from torch import Tensor

from molgrad_studio.errors import SettingsError
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.priors.own.denoiser import OwnDenoiser
from molgrad_studio.priors.own.model import is_users_code, run_users_code
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Progress, as_quiet_part, finish
from molgrad_studio.solver.general import solve_measurement
from molgrad_studio.solver.measurement import Measurement
from molgrad_studio.solver.parameters import model_for, solver_and_penalty
from molgrad_studio.solver.problem.borders import open_borders
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve_at_any_scale
from molgrad_studio.workbench import baselines
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.steppers import Method, least_squares, start_stepper

BASELINES = ("wiener", "richardson-lucy", "tv")
Restorer: TypeAlias = Callable[[Experiment], Job["MethodResult"]]


@dataclass(frozen=True, slots=True)
class MethodResult:
    image: Array
    iterations: int
    proof: str = ""  # empty for a method that claims none


def restorer(spec: str, device: str) -> Restorer:
    """`spec` is a model with settings, as in plain,iterations=200; a baseline, as in tv,0.001; or FILE.py:NAME."""
    if is_users_code(spec):
        return _plug_and_play(run_users_code(spec).module, device)
    name, *options = spec.split(",")
    try:
        if name in BASELINES:
            (parameter,) = map(float, options) if options else (None,)
            return _baseline(Method(name, parameter=parameter), device)
        given = dict(map(_setting, options))
        given |= solver_and_penalty(name, given.get("solver"), given.get("penalty"))
        settings = Settings(model=name, device=device, **given)
    except (TypeError, ValueError) as error:
        raise SettingsError(
            f"Cannot read the method {spec}: write it as plain,iterations=200 or as tv,0.001."
        ) from error
    model_for(settings)
    return _ours(settings)


def _setting(text: str) -> tuple[str, Any]:
    name, value = text.split("=")
    return name, value if name in ("solver", "penalty") else float(value)


def _ours(settings: Settings) -> Restorer:
    def restore(scene: Experiment) -> Job[MethodResult]:
        job: Job[Result]
        if scene.task.name == "deblur":
            job = solve_at_any_scale(
                scene.observed, scene.kernel, replace(settings, noise=scene.noise, boundary=scene.boundary)
            )
        else:
            job = solve_measurement(Measurement.of(scene.observed, scene.operator), scene.noise, settings, Options())
        result = yield from as_quiet_part(job, 0, 1, "")
        return MethodResult(result.image, result.iterations, result.proof)

    return restore


def _baseline(method: Method, device: str) -> Restorer:
    def attempt(scene: Experiment, chosen: torch.device) -> Job[MethodResult]:
        stepper = yield from start_stepper(scene, method, chosen)
        while (step := stepper.step()) is not None and step.stop is None:
            yield Progress("", 0)
        if step is None:
            raise SettingsError(f"{stepper.title} diverged.")
        return MethodResult(_cropped(step.v, scene), step.measures.index)

    return lambda scene: on_device(lambda chosen: attempt(scene, chosen), device)


def _plug_and_play(module: Any, device: str) -> Restorer:
    def denoise(x: Tensor, level: float) -> Tensor:
        return finish(OwnDenoiser(module, level).denoise(x)).v

    def attempt(scene: Experiment, chosen: torch.device) -> Job[MethodResult]:
        padded = scene
        if isinstance(module, torch.nn.Module):
            module.to(chosen)
        if scene.boundary == "open":
            filled = yield from open_borders(to_tensor(scene.observed), scene.kernel, max(scene.noise, 0.001), 8)
            padded = replace(scene, observed=to_pixels(filled))
        steps = baselines.half_quadratic(denoise, least_squares(padded, chosen), scene.noise)
        return MethodResult(_cropped(deque(islice(steps, baselines.DPIR_STEPS), 1)[0], scene), baselines.DPIR_STEPS)

    return lambda scene: on_device(lambda chosen: attempt(scene, chosen), device)


def _cropped(image: Tensor, scene: Experiment) -> Array:
    height, width = (side * scene.operator.factor for side in scene.observed.shape[:2])
    return to_pixels(image)[:height, :width]
