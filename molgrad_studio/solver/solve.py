"""Deblurring an array with a known kernel: pose the convex problem, then solve it."""

from dataclasses import dataclass, field, replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.imaging.arrays import as_pixels, bits_of
from molgrad_studio.imaging.levels import Levels
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import Shape, shape_of, to_pixels, to_tensor
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.model import GuidedModel, Model
from molgrad_studio.priors.prior import Tiling
from molgrad_studio.psf.kernels import as_kernel, trim_kernel
from molgrad_studio.psf.measured import mend
from molgrad_studio.runtime.devices import CPU, choose_device, is_out_of_memory
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.solver.borders import FILL_STEPS, open_borders
from molgrad_studio.solver.clipping import unclip_in_bands
from molgrad_studio.solver.exposure import Exposure, find_exposure
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.noise import estimate_noise
from molgrad_studio.solver.parameters import Parameters, choose_parameters, model_for, working_noise
from molgrad_studio.solver.posing import Posed, Weighting, pose
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Run
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solvers import SOLVERS, Tolerances
from molgrad_studio.solver.stopping import GAP_SHARE, After, Criterion, FirstOf, Stop

SMALLEST_SIDE = 8
LARGEST_VALUE = 1e30
UNMENDED = (
    "The kernel seems to sit on a background, or off centre, and was used as given. read_kernel mends such files."
)


@dataclass(frozen=True, slots=True)
class Options:
    """How a job is carried out, as opposed to what it computes."""

    detailed: bool = False  # evaluate the objective and the dual variable
    tiling: Tiling = "auto"
    fill_steps: int = FILL_STEPS
    excluded: Array | None = None  # H x W booleans: pixels that were not observed, with open borders


@dataclass(slots=True)
class Solve:
    """A posed problem and its run, which may be continued past its stop."""

    run: Run
    settings: Settings
    parameters: Parameters
    model: Model
    shape: Shape  # of the photo, without padding
    tolerances: Tolerances
    notices: list[str] = field(default_factory=list)

    def default_rule(self) -> Criterion:
        settings, solver = self.settings, SOLVERS[self.settings.solver]
        if settings.iterations is not None:
            return After(settings.iterations)
        limit = After(settings.max_iterations or solver.limit, Stop.LIMIT)
        return FirstOf(solver.criterion(self.tolerances, settings), limit)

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
            guided=isinstance(model, GuidedModel),
            device=str(run.v.device),
            notices=tuple(self.notices),
        )


def check_photo(pixels: Array) -> None:
    height, width = pixels.shape[:2]
    if min(height, width) < SMALLEST_SIDE:
        raise PhotoError(f"The photo is {width} x {height}, and at least {SMALLEST_SIDE} pixels a side are needed.")
    if max(pixels.max(), -pixels.min()) > LARGEST_VALUE:
        raise PhotoError(f"The photo has values beyond {LARGEST_VALUE:g}.")


def check_inputs(image: ArrayLike, kernel: ArrayLike) -> tuple[Array, Array]:
    pixels, kernel = as_pixels(image), trim_kernel(as_kernel(kernel))
    check_photo(pixels)
    if kernel.shape[0] > pixels.shape[0] or kernel.shape[1] > pixels.shape[1]:
        sizes = (f"{array.shape[1]} x {array.shape[0]}" for array in (kernel, pixels))
        raise KernelError("The kernel ({}) is larger than the photo ({}).".format(*sizes))
    return pixels, kernel


def start_solve(pixels: Array, kernel: Array, settings: Settings, device: torch.device, options: Options) -> Job[Solve]:
    """All that comes before the first iteration: the noise, the borders, the prior and the algorithm's state."""
    yield Progress("Starting", 0)
    model = model_for(settings).on(device)
    noise = estimate_noise(pixels) if settings.noise is None else settings.noise
    parameters, level = choose_parameters(settings, model, noise), working_noise(settings, noise)
    periodic, notices = _choose_borders(settings, pixels.shape, model.network.stride)
    for notice in notices:
        yield Notice("Starting", 0, notice)
    observed = to_tensor(pixels).to(device)
    shape = shape_of(observed)
    if model.expects_unclipped:
        yield from as_part(unclip_in_bands(observed, noise), 0, 0)
    if not periodic:
        filling = open_borders(observed, kernel, level, model.network.stride, options.fill_steps, options.excluded)
        observed = yield from as_part(filling, 0, 0.2)
    weighting = Weighting(parameters.scale, parameters.weight, parameters.rho, settings.penalty)
    posing = pose(model, observed, Convolution.of(kernel, observed), weighting, options.tiling)
    run = _start_run((yield from as_part(posing, 0.2, 1)), settings, options.detailed)
    data_term_of_noise = observed.numel() * parameters.weight * level**2 / 2
    tolerances = Tolerances(model.settled_step * level**0.5, GAP_SHARE * data_term_of_noise)
    return Solve(run, settings, parameters, model, shape, tolerances, notices)


def _choose_borders(settings: Settings, shape: tuple[int, ...], stride: int) -> tuple[bool, list[str]]:
    """Whether they are periodic, and a notice if that is not what was asked for."""
    if settings.boundary == "periodic" and (shape[0] % stride or shape[1] % stride):
        return False, [f"Periodic borders need sides that are multiples of {stride}, so open borders were used."]
    return settings.boundary == "periodic", []


def _start_run(posed: Posed, settings: Settings, detailed: bool) -> Run:
    problem, model = posed.problem, posed.model
    algorithm = SOLVERS[settings.solver].start(posed, settings)
    guarantee = Guarantee(
        problem.sigma, problem.kappa, algorithm.tau, model.lipschitz, model.proved, model.network.negative_mass()
    )
    return Run(problem, algorithm, guarantee, detailed)


def solve(image: ArrayLike, kernel: ArrayLike, settings: Settings, options: Options | None = None) -> Job[Result]:
    """The whole job. A device that is missing or runs out of memory gives way to the CPU."""
    pixels, kernel = check_inputs(image, kernel)
    device, notice = choose_device(settings.device)
    posing = model_for(settings).preparing_share if settings.solver == "exact" else 0.1
    while True:
        if notice:
            yield Notice("Starting", 0, notice)
        try:
            posed = yield from as_part(start_solve(pixels, kernel, settings, device, options or Options()), 0, posing)
            posed.notices[:0] = [notice] if notice else []
            return posed.result((yield from as_part(posed.run.until(posed.default_rule()), posing, 1)))
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
            if device == CPU:
                raise PhotoError("There is not enough memory to restore this photo.") from None
        device, notice = CPU, f"The device {device} ran out of memory, so the CPU was used."


def solve_at_any_scale(image: ArrayLike, kernel: ArrayLike, settings: Settings) -> Job[Result]:
    """The same for data whose white need not be near 1. A given noise level means that the data is not stretched."""
    pixels, kernel = check_inputs(image, kernel)
    exposure = find_exposure(pixels, bits_of(image))
    if settings.noise is not None:
        exposure = Exposure(Levels(0, exposure.noise_unit), noise_unit=exposure.noise_unit)
    result = yield from solve(exposure.levels.to_unit(pixels), kernel, settings)
    if mend(kernel)[0] is not kernel:
        result = replace(result, notices=(*result.notices, UNMENDED))
    return result.with_image(exposure.levels.from_unit(result.image), exposure)
