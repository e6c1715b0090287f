"""Deblurring an array with a known kernel: pose the convex problem, then solve it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.imaging.arrays import as_pixels, bits_of
from molgrad_studio.imaging.colour.levels import Levels
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import Shape, shape_of, to_tensor
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.operators.varying import blur_operator
from molgrad_studio.priors.conditions import Condition
from molgrad_studio.priors.model import GuidedModel, Model, PlainModel
from molgrad_studio.priors.prior import Tiling
from molgrad_studio.psf.kernel_field import Kernels
from molgrad_studio.psf.kernels import as_kernel, trim_kernel
from molgrad_studio.psf.measured import correct_psf
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part
from molgrad_studio.solver.algorithms.registry import SOLVERS, Tolerances
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import Parameters, choose_parameters, iteration_limit, model_for, working_noise
from molgrad_studio.solver.problem.borders import FILL_STEPS, open_borders
from molgrad_studio.solver.problem.clipping import unclip_in_bands
from molgrad_studio.solver.problem.exposure import Exposure, find_exposure
from molgrad_studio.solver.problem.likelihoods import Gaussian
from molgrad_studio.solver.problem.noise import estimate_noise
from molgrad_studio.solver.problem.posing import Posed, Weighting, pose, pose_general
from molgrad_studio.solver.problem.varying_blur import VaryingDeconvolution
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.run import Run
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.stopping import GAP_SHARE, After, Criterion, FirstOf, History, Stop

SMALLEST_SIDE = 8
LARGEST_VALUE = 1e30
DATA_STEP_ERROR = 8.0  # times the noise, where the blur varies
UNCORRECTED = (
    "The kernel seems to sit on a background, or off centre, and was used as given. read_kernel corrects such files."
)


@dataclass(frozen=True, slots=True)
class Options:
    """What a job needs besides the settings, which are all that is ever stored."""

    detailed: bool = False  # evaluate the objective and the dual variable
    tiling: Tiling = "auto"
    fill_steps: int = FILL_STEPS
    excluded: Array | None = None  # H x W booleans: pixels that were not observed, with open borders
    fast: bool = True  # bfloat16 where the processor has it, and a quicker fill. A record must always replay alike.
    own: Model | None = None  # a researcher's prior, in place of the settings' model

    def model(self, settings: Settings) -> Model:
        return self.own or model_for(settings)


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
    anchor: Tensor | None = None

    def default_rule(self) -> Criterion:
        if self.settings.iterations is not None:
            return After(self.settings.iterations)
        limit = After(iteration_limit(self.settings, self.model), Stop.LIMIT)
        return FirstOf(self._settled, limit)

    def to_the_end(self) -> Job[Result]:
        stop = yield from self.run.until(self.default_rule())
        yield from self.run.check_last_iterate()
        return self.result(stop)

    def result(self, stop: Stop) -> Result:
        run, model = self.run, self.model
        if run.v is None:
            raise PhotoError("The solver diverged at its first iteration: check μ, σ and τ.")
        settled = stop is not Stop.DIVERGED and self._settled.verdict(run.history[-1])
        return Result(
            image=self._pixels(run.v),
            stop=stop,
            guarantee=run.guarantee,
            parameters=self.parameters,
            history=History(run.history),
            model=model.name,
            model_sha256=model.sha256,
            device=str(run.v.device),
            notices=tuple(self.notices),
            settled=bool(settled),
            converged=settled is Stop.GAP or (stop is not Stop.DIVERGED and run.is_at_minimum()),
            paper_iterate=None if run.primal is None else self._pixels(run.primal),
            anchor=None if self.anchor is None else self._pixels(self.anchor),
        )

    @property
    def _settled(self) -> Criterion:
        return SOLVERS[self.settings.solver].criterion(self.tolerances, self.settings)

    def _pixels(self, image: Tensor) -> Array:
        image = image[0, :, : self.shape[0], : self.shape[1]].permute(1, 2, 0).squeeze(2)
        pixels: Array = image.clone(memory_format=torch.contiguous_format).cpu().numpy()
        return pixels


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


def start_solve(
    pixels: Array, kernel: Kernels, settings: Settings, device: torch.device, options: Options
) -> Job[Solve]:
    """All that comes before the first iteration: the noise, the borders, the prior and the algorithm's state."""
    yield Progress("Starting", 0)
    model = options.model(settings)
    noise = estimate_noise(pixels) if settings.noise is None else settings.noise
    level = working_noise(settings, noise)
    periodic, notices = _choose_borders(settings, pixels.shape, model.network.stride)
    for notice in notices:
        yield Notice("Starting", 0, notice)
    observed = to_tensor(pixels).to(device)
    shape = shape_of(observed)
    if model.expects_unclipped:
        yield from as_part(unclip_in_bands(observed, noise), 0, 0)
    if not periodic:
        stride, steps = model.network.stride, options.fill_steps
        filling = open_borders(observed, kernel, level, stride, steps, options.excluded, options.fast)
        observed = yield from as_part(filling, 0, 0.2)
    host = yield from as_part(model.examined(observed, level), 0.2, 0.2)
    model, parameters = host.on(device, options.fast), choose_parameters(settings, host, noise)
    weighting = Weighting(parameters.scale, parameters.weight, parameters.rho, settings.penalty)
    if isinstance(blur := blur_operator(kernel, observed, shape), Convolution):
        posing = pose(model, observed, blur, weighting, options.tiling)
    else:
        error = 0.0 if settings.solver == "certified" else DATA_STEP_ERROR * level  # a duality gap needs exact steps
        data = VaryingDeconvolution(blur, Gaussian(observed), parameters.weight, first_error=error)
        posing = pose_general(model, data, weighting, options.tiling)
    run = start_run((yield from as_part(posing, 0.2, 1)), host, settings, options.detailed)
    data_term_of_noise = observed.numel() * parameters.weight * level**2 / 2
    tolerances = Tolerances(model.settled_step * level**0.5, GAP_SHARE * data_term_of_noise)
    return Solve(run, settings, parameters, model, shape, tolerances, notices)


def _choose_borders(settings: Settings, shape: tuple[int, ...], stride: int) -> tuple[bool, list[str]]:
    """Whether they are periodic, and a notice if that is not what was asked for."""
    if settings.boundary == "periodic" and (shape[0] % stride or shape[1] % stride):
        return False, [f"Periodic borders need sides that are multiples of {stride}, so open borders were used."]
    return settings.boundary == "periodic", []


def start_run(posed: Posed, model: Model, settings: Settings, detailed: bool, given: tuple[Condition, ...] = ()) -> Run:
    """`model` is the copy on the host, which has its bounds at hand. `given` are the data term's own conditions."""
    problem = posed.problem
    algorithm, conditions = SOLVERS[settings.solver].start(posed, settings), (*model.conditions, *given)
    guided = isinstance(model, GuidedModel)
    guarantee = Guarantee(
        problem.sigma, problem.kappa, algorithm.tau, model.lipschitz, model.proved_lipschitz, conditions, guided=guided
    )
    guarantee = replace(guarantee, stated_lipschitz=model.stated_lipschitz)
    return Run(problem, algorithm, guarantee, detailed, model.sha256 if isinstance(model, PlainModel) else "")


def solve(image: ArrayLike, kernel: ArrayLike, settings: Settings, options: Options | None = None) -> Job[Result]:
    """The whole job."""
    return solve_checked(*check_inputs(image, kernel), settings, options)


def solve_checked(pixels: Array, kernel: Kernels, settings: Settings, options: Options | None = None) -> Job[Result]:
    chosen = options or Options()
    posing = chosen.model(settings).preparing_share if settings.solver == "exact" else 0.1

    def attempt(device: torch.device) -> Job[Result]:
        posed = yield from as_part(start_solve(pixels, kernel, settings, device, chosen), 0, posing)
        return (yield from as_part(posed.to_the_end(), posing, 1))

    return (yield from with_fallback(attempt, settings.device))


def with_fallback(attempt: Callable[[torch.device], Job[Result]], device: str) -> Job[Result]:
    """`on_device`, with its notices kept in the result."""
    told: list[str] = []
    result = yield from on_device(attempt, device, told)
    return replace(result, notices=(*told, *result.notices))


def solve_at_any_scale(
    image: ArrayLike, kernel: ArrayLike, settings: Settings, options: Options | None = None
) -> Job[Result]:
    """The same for data whose white need not be near 1. A given noise level means that the data is not stretched."""
    pixels, kernel = check_inputs(image, kernel)
    exposure = find_exposure(pixels, bits_of(image))
    if settings.noise is not None:
        exposure = Exposure(Levels(0, exposure.noise_unit), noise_unit=exposure.noise_unit)
    result = yield from solve(exposure.levels.to_unit(pixels), kernel, settings, options)
    if correct_psf(kernel)[0] is not kernel:
        result = replace(result, notices=(*result.notices, UNCORRECTED))
    if result.paper_iterate is not None:
        result = replace(result, paper_iterate=exposure.levels.from_unit(result.paper_iterate))
    return result.with_image(exposure.levels.from_unit(result.image), exposure)
