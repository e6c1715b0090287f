"""Restoring an image from any linear measurement of it: check the arguments, and pose the convex problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError, SettingsError
from molgrad_studio.numerics.layouts import Layout, as_array, as_floats
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.built_in import Blur, BuiltIn, Mask
from molgrad_studio.operators.cropping import for_stride
from molgrad_studio.operators.custom import CustomOperator
from molgrad_studio.operators.operator import Operator
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, relay
from molgrad_studio.solver.algorithms.registry import Tolerances
from molgrad_studio.solver.parameters import (
    LEAST_NOISE,
    choose_parameters,
    for_other_operators,
    model_for,
    working_noise,
)
from molgrad_studio.solver.problem.fidelity import Fidelity
from molgrad_studio.solver.problem.likelihoods import Gaussian, Likelihood, Poisson
from molgrad_studio.solver.problem.posing import Weighting, pose_general
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.settings import Settings, check_choice, check_number
from molgrad_studio.solver.solve import (
    SMALLEST_SIDE,
    Options,
    Solve,
    start_run,
    start_solve,
    with_authors_settings,
    with_fallback,
)
from molgrad_studio.solver.stopping import GAP_SHARE

LIKELIHOODS = ("gaussian", "poisson")
BRIGHTEST = 1e3
SETTLED_SHARE = 0.04  # of a deblurring run's last step: pixels that were not seen settle more slowly


@dataclass(frozen=True, slots=True)
class Measurement:
    observed: Tensor  # 0 wherever it was not seen
    operator: Any  # as the caller gave it
    weights: Tensor | None
    likelihood: str
    layout: Layout  # for the result

    @classmethod
    def of(cls, y: Any, operator: Any, weights: Any = None, likelihood: str = "gaussian") -> "Measurement":
        check_choice("likelihood", likelihood, LIKELIHOODS)
        observed, layout = _as_observed(y, isinstance(operator, BuiltIn))
        if weights is not None:
            weights = _as_weights(weights, observed, layout)
            observed = torch.where(weights > 0, observed, 0)
        if isinstance(operator, Mask):
            observed = torch.where(
                operator.for_images(shape_of(observed), observed).forward(torch.ones(())) > 0, observed, 0
            )
        if not float(observed.abs().max()) < math.inf:
            raise PhotoError("y has values that are NaN or infinite. Give those pixels a weight of 0, or mask them.")
        if likelihood == "poisson" and float(observed.min()) < 0:
            raise PhotoError("Under a Poisson likelihood y counts light, and cannot be negative.")
        return cls(observed, operator, weights, likelihood, layout)


def solve_measurement(
    measurement: Measurement, noise: float, settings: Settings, callback: Callable[[int, Any], object] | None = None
) -> Job[Result]:
    layout = measurement.layout
    if settings.device == "auto" and (layout.device or not isinstance(measurement.operator, BuiltIn)):
        settings = replace(settings, device=str(layout.device or CPU))

    def attempt(device: torch.device) -> Job[Result]:
        solve = yield from start_general(measurement, noise, settings, device, Options())

        def watch(progress: Progress) -> Progress:
            if callback is not None and isinstance(progress, Iterated):
                image = progress.v[..., : solve.shape[0], : solve.shape[1]]
                callback(progress.measures.index, layout.restored(image.clone()))
            return progress

        return (yield from relay(solve.to_the_end(), watch))

    result = yield from with_fallback(attempt, settings.device)
    primal = None if result.paper_iterate is None else layout.restored(to_tensor(result.paper_iterate))
    return replace(result, image=layout.restored(to_tensor(result.image)), paper_iterate=primal)


def start_general(
    measurement: Measurement, noise: float, settings: Settings, device: torch.device, options: Options
) -> Job[Solve]:
    """`noise` is in the units of y, and takes the place of the settings' own."""
    yield Progress("Starting", 0)
    observed, given = measurement.observed.to(device), measurement.operator
    if _is_deblurring(measurement, settings):
        return (
            yield from start_solve(
                to_pixels(observed), given.kernel, replace(settings, boundary="periodic", noise=noise), device, options
            )
        )
    settings = for_other_operators(settings)
    (settings, notices), model = with_authors_settings(settings), model_for(settings).on(device, options.fast)
    operator, gain, conditions = _bound_operator(given, observed)
    shape = shape_of(operator.adjoint(observed))
    if min(shape) < SMALLEST_SIDE:
        raise PhotoError(
            f"The image is {shape[1]} x {shape[0]}, and at least {SMALLEST_SIDE} pixels a side are needed."
        )
    if float(observed.abs().max()) > BRIGHTEST * gain:
        raise PhotoError("y is far brighter than white. Scale it, and the noise, so that the image's white is about 1.")
    weights = None if measurement.weights is None else measurement.weights.to(device)
    likelihood, typical = _likelihood(measurement.likelihood, observed, noise)
    parameters = choose_parameters(settings, model, check_number("noise", typical / gain, 0, 1))
    operator = for_stride(operator, shape, model.network.stride)
    data = Fidelity(operator, likelihood, parameters.weight / gain**2, weights, gain)
    posed = yield from pose_general(
        model, data, Weighting(parameters.scale, parameters.weight, parameters.rho), options.tiling
    )
    level = working_noise(settings, typical / gain)
    gap = GAP_SHARE * observed.numel() * parameters.weight * level**2 / 2
    tolerances = Tolerances(SETTLED_SHARE * model.settled_step * level**0.5, gap)
    run = start_run(posed, settings, options.detailed, conditions)
    return Solve(run, settings, replace(parameters, noise=noise), model, shape, tolerances, notices)


def _is_deblurring(measurement: Measurement, settings: Settings) -> bool:
    """Then Q can act on just the frequencies that were lost, and the model for exact kernels is the better one."""
    operator, observed = measurement.operator, measurement.observed
    if type(operator) is not Blur or measurement.weights is not None or measurement.likelihood != "gaussian":
        return False
    stride, shape = model_for(settings).network.stride, shape_of(observed)
    if min(shape) < SMALLEST_SIDE or any(side % stride for side in shape):
        return False
    operator.for_images(shape, observed)  # refuses a kernel that is too large
    return float(observed.abs().max()) <= BRIGHTEST


def _bound_operator(given: Any, observed: Tensor) -> tuple[Operator, float, tuple[Condition, ...]]:
    """Also its gain, and what the theorem needs of it."""
    if isinstance(given, BuiltIn):
        return given.for_images(given.image_shape(observed), observed), 1.0, ()
    operator = CustomOperator.of(given, observed)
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


def _as_observed(y: Any, is_image: bool) -> tuple[Tensor, Layout]:
    """A custom operator's measurement need not be an image. It then gets a tensor just as it was given."""
    try:
        layout = Layout.of(y)
    except PhotoError:
        if is_image or not isinstance(y, Tensor):
            raise
        layout = None
    if layout is None or (not is_image and isinstance(y, Tensor) and y.ndim == 2 and len(y) == 1):
        return as_floats(y).detach().float(), Layout("BCHW", y.device)
    observed = layout.as_batch(y).detach().float().contiguous()
    if len(observed) != 1:
        raise PhotoError(f"solve takes one image at a time, and y is a batch of {len(observed)}.")
    return observed, layout


def _as_weights(weights: Any, observed: Tensor, layout: Layout) -> Tensor:
    array = as_array(weights)
    if array.dtype.kind not in "biuf":
        raise SettingsError(f"The weights must be real numbers, not {array.dtype}.")
    values = torch.from_numpy(array.astype("float32")).to(observed.device)
    values = values.permute(2, 0, 1) if values.ndim == 3 and layout.axes == "HWC" else values
    try:
        values = values.expand_as(observed)
    except RuntimeError:
        raise SettingsError(f"The weights have the shape {array.shape}, which does not fit y.") from None
    if not (float(values.min()) >= 0 and 0 < float(values.max()) < 1e6):
        raise SettingsError("The weights must be from 0 to a million, and not all 0.")
    return values
