"""Restoring an image from any linear measurement of it: pose the convex problem."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.built_in import Blur, BuiltIn
from molgrad_studio.operators.operator import Operator
from molgrad_studio.operators.rearranging import as_one_grey_image, for_stride
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, as_part, relay
from molgrad_studio.solver.algorithms.registry import Tolerances
from molgrad_studio.solver.measurement import Measurement
from molgrad_studio.solver.parameters import (
    LEAST_NOISE,
    choose_parameters,
    for_other_operators,
    working_noise,
)
from molgrad_studio.solver.problem.fidelity import Fidelity
from molgrad_studio.solver.problem.likelihoods import Gaussian, Likelihood, Poisson
from molgrad_studio.solver.problem.posing import Weighting, pose_general
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.settings import Settings, check_number
from molgrad_studio.solver.solve import (
    SMALLEST_SIDE,
    Options,
    Solve,
    start_run,
    start_solve,
    with_fallback,
)
from molgrad_studio.solver.stopping import GAP_SHARE

BRIGHTEST = 1e3
SETTLED_SHARE = 0.04  # of a deblurring run's last step: pixels that were not seen settle more slowly
SMALLEST_STEP = 3e-7  # below it there is only rounding


def solve_measurement(
    measurement: Measurement,
    noise: float,
    settings: Settings,
    options: Options,
    callback: Callable[[int, Any], object] | None = None,
) -> Job[Result]:
    layout = measurement.layout
    if settings.device == "auto" and (layout.device or not isinstance(measurement.operator, BuiltIn)):
        settings = replace(settings, device=str(layout.device or CPU))

    def attempt(device: torch.device) -> Job[Result]:
        solve = yield from start_general(measurement, noise, settings, device, options)

        def watch(progress: Progress) -> Progress:
            if callback is not None and isinstance(progress, Iterated):
                image = progress.v[..., : solve.shape[0], : solve.shape[1]]
                callback(progress.measures.index, measurement.as_given(image.clone()))
            return progress

        return (yield from relay(solve.to_the_end(), watch))

    result = yield from with_fallback(attempt, settings.device)
    images = {name: getattr(result, name) for name in ("image", "paper_iterate", "anchor")}
    given = {name: measurement.as_given(to_tensor(image)) for name, image in images.items() if image is not None}
    return replace(result, **given)


def start_general(
    measurement: Measurement, noise: float, settings: Settings, device: torch.device, options: Options
) -> Job[Solve]:
    """`noise` is in the units of y, and takes the place of the settings' own."""
    yield Progress("Starting", 0)
    observed, given = measurement.observed.to(device), measurement.operator
    if isinstance(given, Blur) and _is_deblurring(measurement, options.model(settings).network.stride):
        return (
            yield from start_solve(
                to_pixels(observed), given.kernel, replace(settings, boundary="periodic", noise=noise), device, options
            )
        )
    settings = for_other_operators(settings)
    model = options.model(settings)
    operator, gain, conditions = _bound_operator(given, observed)
    if options.own is None and measurement.channels not in (1, 3):
        operator = as_one_grey_image(operator, measurement.channels)
    shape = shape_of(operator.adjoint(observed))
    if min(shape) < SMALLEST_SIDE:
        raise PhotoError(
            f"The image is {shape[1]} x {shape[0]}, and at least {SMALLEST_SIDE} pixels a side are needed."
        )
    if float(observed.abs().max()) > BRIGHTEST * gain:
        raise PhotoError("y is far brighter than white. Scale it, and the noise, so that the image's white is about 1.")
    weights = None if measurement.weights is None else measurement.weights.to(device)
    likelihood, typical = _likelihood(measurement.likelihood, observed, noise)
    level = working_noise(settings, check_number("noise", typical / gain, 0, 1))
    operator = for_stride(operator, shape, model.network.stride)
    model = yield from as_part(model.examined(operator.adjoint(observed) / gain**2, level), 0, 0)
    parameters = choose_parameters(settings, model, typical / gain)
    data = Fidelity(operator, likelihood, parameters.weight / gain**2, weights, gain)
    weighting = Weighting(parameters.scale, parameters.weight, parameters.rho)
    posed = yield from pose_general(model.on(device, options.fast), data, weighting, options.tiling)
    gap = GAP_SHARE * observed.numel() * parameters.weight * level**2 / 2
    tolerances = Tolerances(max(SETTLED_SHARE * model.settled_step * level**0.5, SMALLEST_STEP), gap)
    run = start_run(posed, model, settings, options.detailed, conditions)
    return Solve(run, settings, replace(parameters, noise=noise), model, shape, tolerances, anchor=posed.anchor)


def _is_deblurring(measurement: Measurement, stride: int) -> bool:
    """Then Q can act on just the frequencies that were lost, and the model for exact kernels is the better one."""
    operator, observed = measurement.operator, measurement.observed
    if type(operator) is not Blur or measurement.weights is not None or measurement.likelihood != "gaussian":
        return False
    shape = shape_of(observed)
    if measurement.channels not in (1, 3) or min(shape) < SMALLEST_SIDE or any(side % stride for side in shape):
        return False
    operator.for_images(shape, observed)  # refuses a kernel that is too large
    return float(observed.abs().max()) <= BRIGHTEST


def _bound_operator(given: Any, observed: Tensor) -> tuple[Operator, float, tuple[Condition, ...]]:
    """Also its gain, and what the theorem needs of it."""
    if isinstance(given, BuiltIn):
        return given.for_images(given.image_shape(observed), observed), 1.0, ()
    operator = given.tested(observed)
    gain = operator.norm * math.sqrt(operator.adjoint(observed).numel() / observed.numel())
    condition = Condition("A linear operator with a true adjoint", Standing.CHECKED, "tested on random images")
    return operator, 1.0 if 0.7 < gain < 1.5 else gain, (condition,)


def _likelihood(name: str, observed: Tensor, noise: float) -> tuple[Likelihood, float]:
    """Also the typical noise level. For photons, `noise` is the level at white."""
    if name == "gaussian":
        return Gaussian(observed), noise
    photon = max(noise, LEAST_NOISE) ** 2
    mean = max(float(observed.mean()), photon)
    return Poisson(observed, photon, mean), noise * math.sqrt(mean)
