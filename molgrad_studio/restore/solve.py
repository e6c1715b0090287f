"""Deblurring an array with a known kernel: pose the convex problem, then solve it."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch
from numpy.typing import ArrayLike

from molgrad_studio.blur.borders import FILL_STEPS, open_borders
from molgrad_studio.blur.clipping import unclip_in_bands
from molgrad_studio.blur.kernels import as_kernel, trim_kernel
from molgrad_studio.blur.noise import estimate_noise
from molgrad_studio.blur.operator import Shape, kernel_spectrum, shape_of, to_pixels, to_tensor
from molgrad_studio.denoiser.denoiser import Denoiser
from molgrad_studio.denoiser.guided import GuidedNetwork
from molgrad_studio.denoiser.model import Model
from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.imaging.arrays import Array, as_pixels
from molgrad_studio.restore.parameters import Parameters, choose_parameters, model_for, working_noise
from molgrad_studio.restore.result import Result
from molgrad_studio.restore.settings import Settings
from molgrad_studio.runtime.devices import CPU, choose_device, is_out_of_memory
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.solver import stopping
from molgrad_studio.solver.algorithm import Algorithm
from molgrad_studio.solver.certified import Certified
from molgrad_studio.solver.exact_step import ExactStep
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.pilot import run_pilot
from molgrad_studio.solver.primal_dual import PrimalDual, default_tau
from molgrad_studio.solver.problem import Problem
from molgrad_studio.solver.run import Run
from molgrad_studio.solver.stopping import Stop, StopRule

SMALLEST_SIDE = 8
LARGEST_VALUE = 1e5


@dataclass(frozen=True, slots=True)
class Options:
    """How a job is carried out, as opposed to what it computes."""

    detailed: bool = False  # evaluate the objective and the dual variable
    tile: int | None = None
    fill_steps: int = FILL_STEPS
    prepare: Callable[[], Job[Array]] | None = None  # makes the y to solve for, which then need not be kept


@dataclass(slots=True)
class Solve:
    """A posed problem and its run, which may be continued past its stop."""

    run: Run
    settings: Settings
    parameters: Parameters
    model: Model
    shape: Shape  # of the photo, without padding
    notices: list[str] = field(default_factory=list)

    def default_rule(self) -> StopRule:
        settings = self.settings
        if settings.iterations is not None:
            return StopRule(settings.iterations)
        level = working_noise(settings, self.parameters.noise)
        values = math.prod(self.run.problem.shape) * self.run.problem.observed.shape[1]
        gap = stopping.GAP_SHARE * values * self.parameters.weight * level**2 / 2
        step = stopping.SETTLED_GUIDED_STEP if self.model.guided else stopping.SETTLED_STEP
        limit = settings.max_iterations or stopping.DEFAULT_LIMITS[settings.solver]
        gaps = (gap, stopping.GAP_FALL) if settings.gap is None else (settings.gap, 0.0)
        return StopRule(limit, True, step * level**0.5, *gaps)

    def result(self, stop: Stop) -> Result:
        run, model = self.run, self.model
        if run.v is None:
            raise PhotoError("The solver diverged at its first iteration: check μ, σ and τ.")
        return Result(
            image=np.array(to_pixels(run.v[..., : self.shape[0], : self.shape[1]]), order="C"),
            stop=stop,
            guarantee=run.guarantee,
            parameters=self.parameters,
            history=tuple(run.history),
            model=model.name,
            model_sha256=model.sha256,
            guided=model.guided,
            device=str(run.v.device),
            notices=tuple(self.notices),
        )


def check_photo(pixels: Array) -> None:
    height, width = pixels.shape[:2]
    if min(height, width) < SMALLEST_SIDE:
        raise PhotoError(f"The photo is {width} x {height}, and at least {SMALLEST_SIDE} pixels a side are needed.")
    if max(pixels.max(), -pixels.min()) > LARGEST_VALUE:
        raise PhotoError(f"The photo has values beyond {LARGEST_VALUE:g}; white should be near 1.")


def check_inputs(image: ArrayLike, kernel: ArrayLike) -> tuple[Array, Array]:
    pixels, kernel = as_pixels(image), trim_kernel(as_kernel(kernel))
    check_photo(pixels)
    if kernel.shape[0] > pixels.shape[0] or kernel.shape[1] > pixels.shape[1]:
        sizes = (f"{array.shape[1]} x {array.shape[0]}" for array in (kernel, pixels))
        raise KernelError("The kernel ({}) is larger than the photo ({}).".format(*sizes))
    return pixels, kernel


def pose(pixels: Array, kernel: Array, settings: Settings, device: torch.device, options: Options) -> Job[Solve]:
    """All that comes before the theorem: the noise, the borders and the guide. What they make is then frozen."""
    yield Progress("Starting", 0)
    model = model_for(settings)
    network = model.network if device == CPU else copy.deepcopy(model.network).to(device)
    parameters = choose_parameters(
        settings, model, estimate_noise(pixels) if settings.noise is None else settings.noise
    )
    level, notices = working_noise(settings, parameters.noise), []
    if options.prepare is not None:
        pixels = yield from as_part(options.prepare(), 0, 0.2)
    observed = to_tensor(pixels).to(device)
    shape = shape_of(observed)
    del pixels
    if model.guided:
        yield from as_part(unclip_in_bands(observed, parameters.noise), 0.2, 0.2)
    periodic = settings.boundary == "periodic"
    if periodic and (shape[0] % network.stride or shape[1] % network.stride):
        periodic = False
        notices.append(
            f"Periodic borders need sides that are multiples of {network.stride}, so open borders were used."
        )
        yield Notice("Starting", 0, notices[-1])
    if not periodic:
        filling = open_borders(observed, kernel, level, network.stride, options.fill_steps)
        del observed
        observed = yield from as_part(filling, 0.2, 0.4 if model.guided else 1)
    spectrum = kernel_spectrum(kernel, shape_of(observed), observed)
    yield Progress("Starting", 0)
    problem = Problem(observed, spectrum, parameters.weight, parameters.rho, settings.penalty)
    scale, start = observed.new_tensor(parameters.scale), None
    del observed
    if isinstance(network, GuidedNetwork):
        guidance = yield from as_part(run_pilot(network, problem, scale, True, options.tile), 0.4, 1)
        denoiser, start = guidance.denoiser, guidance.start
        denoiser.network.check()
    else:
        denoiser = Denoiser(network, scale, options.tile)
    yield Progress("Starting", 1)
    tau = None
    algorithm: Algorithm
    if settings.solver == "certified":
        algorithm = Certified(problem, 1 / model.lipschitz)
    elif settings.solver == "algorithm1":
        tau = settings.tau or default_tau(problem)
        algorithm = PrimalDual(problem, tau)
    else:
        algorithm = ExactStep(problem, start)
    guarantee = Guarantee(
        problem.sigma, problem.kappa, tau, model.lipschitz, model.guided, model.network.negative_mass()
    )
    run = Run(problem, algorithm, denoiser, guarantee, options.detailed)
    return Solve(run, settings, parameters, model, shape, notices)


def solve(image: ArrayLike, kernel: ArrayLike, settings: Settings, options: Options | None = None) -> Job[Result]:
    """The whole job. A device that is missing or runs out of memory gives way to the CPU."""
    pixels, kernel = check_inputs(image, kernel)
    device, notice = choose_device(settings.device)
    posing = 0.75 if model_for(settings).guided and settings.solver == "exact" else 0.1
    while True:
        if notice:
            yield Notice("Starting", 0, notice)
        try:
            posed = yield from as_part(pose(pixels, kernel, settings, device, options or Options()), 0, posing)
            posed.notices[:0] = [notice] if notice else []
            return posed.result((yield from as_part(posed.run.until(posed.default_rule()), posing, 1)))
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
            if device == CPU:
                raise PhotoError("There is not enough memory to restore this photo.") from None
        device, notice = CPU, f"The device {device} ran out of memory, so the CPU was used."
