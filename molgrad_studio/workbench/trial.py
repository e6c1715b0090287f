"""One method's run on a scene: stepped, continued past its stop, and looked back on."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.errors import SettingsError
from molgrad_studio.imaging.metrics import psnr, ssim
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.power_iteration import steepest_direction
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_pixels
from molgrad_studio.numerics.tiling import cut_periodic
from molgrad_studio.operators.convolution import blur
from molgrad_studio.priors.model import PlainModel
from molgrad_studio.priors.own.examination import largest_slope
from molgrad_studio.priors.own.model import OwnModel
from molgrad_studio.priors.steepest import climb
from molgrad_studio.runtime.devices import CPU, on_device, taking_turns
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import Parameters
from molgrad_studio.solver.stopping import Stop
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.steppers import Method, OtherStepper, OurStepper, Step, start_stepper

SNAPSHOT_BYTES = 200e6
CLIMBED_SIDE, CLIMBED_STEPS = 16, 60
COLUMNS = (
    "iteration",
    "seconds",
    "psnr",
    "ssim",
    "objective",
    "data",
    "regulariser",
    "penalty",
    "gradient_norm",
    "step",
    "dual_step",
    "gap",
)


@dataclass(frozen=True, slots=True, eq=False)
class Snapshot:
    iteration: int
    image: Array
    residual: Array  # Av − y
    dual: Array | None
    primal: Array | None = None  # the paper's v_k, from Algorithm 1


@dataclass(frozen=True, slots=True, eq=False)
class TrialState:
    """A trial as it stood at one moment. It never changes, so any thread may read it."""

    method: Method
    title: str = ""
    sha256: str = ""
    rows: tuple[dict[str, float | None], ...] = ()
    snapshots: tuple[Snapshot, ...] = ()  # evenly spaced, and last the latest
    guarantee: Guarantee | None = None
    stop: Stop | None = None
    parameters: Parameters | None = None

    def column(self, name: str) -> list[float | None]:
        return [row[name] for row in self.rows]

    def kept(self) -> "TrialState":
        return replace(self, snapshots=self.snapshots[-1:])


@dataclass(frozen=True, slots=True)
class Advanced(Progress):
    state: TrialState


@dataclass(frozen=True, slots=True)
class Finished(Progress):
    state: TrialState


class Trial:
    """It yields only between iterations, so a cancelled trial can always be continued."""

    def __init__(self, scene: Experiment, method: Method) -> None:
        self.scene, self.state = scene, TrialState(method)
        self._stepper: OurStepper | OtherStepper | None = None
        self._spacing = 1
        self._device: torch.device | None = None

    def advance(self, count: int | None = None) -> Job[TrialState]:
        """By exactly `count` iterations, or to the method's own stop."""
        return on_device(partial(self._advance, count), str(self._device or self.state.method.settings.device))

    def _advance(self, count: int | None, device: torch.device) -> Job[TrialState]:
        if self._stepper is None or device != self._device:  # after a GPU's memory ran out, it begins again
            self.state, self._spacing = TrialState(self.state.method), 1
            self._stepper = yield from start_stepper(self.scene, self.state.method, device)
            self._device = device
        stepper = self._stepper
        for done in itertools.count(1):
            step = stepper.step()
            self.state = replace(self.state, title=stepper.title, sha256=stepper.sha256)
            if step is None:
                self.state = replace(self.state, stop=Stop.DIVERGED)
            else:
                self._record(step, step.stop if count is None else Stop.COUNT if done == count else None)
            if isinstance(stepper, OurStepper):
                if self.state.stop is not None:
                    yield from stepper.solve.run.check_last_iterate()
                self.state = replace(
                    self.state, guarantee=stepper.solve.run.guarantee, parameters=stepper.solve.parameters
                )
            yield Advanced("Iterating", min(1, done / (count or stepper.limit)), self.state)
            if self.state.stop is not None:
                break
        return self.state

    def reestimate(self) -> Job[float]:
        """L̂_D at this run's own z, and by ascent from its middle. What is found counts from now on, in every run."""
        return taking_turns(self._reestimate(), self._device or CPU)

    def _reestimate(self) -> Job[float]:
        if not isinstance(self._stepper, OurStepper) or self._stepper.solve.run.last is None:
            raise SettingsError("Run MoL-Grad first: the estimate is taken at the solver's own z.")
        run = self._stepper.solve.run
        assert run.last is not None
        prior, z = run.problem.prior, run.last.z
        solve = self._stepper.solve
        if isinstance(solve.model, OwnModel):  # which may fit only this size, and need not be a gradient
            found = yield from largest_slope(prior, z, solve.parameters.scale)
        else:
            _, found = yield from as_part(steepest_direction(prior, z), 0, 0.7)
        if isinstance(solve.model, PlainModel):  # a guided denoiser is linear, so it is as steep everywhere
            middle = Region(z.shape[-1] // 2, z.shape[-2] // 2, 0, 0).grown(CLIMBED_SIDE // 2)
            level = solve.parameters.scale * solve.model.network.noise_unit
            witnesses = yield from as_part(climb(prior, cut_periodic(z, middle), level, CLIMBED_STEPS), 0.7, 1)
            found = max(found, witnesses[0].slope)
        run.note_slope(found)
        self.state = replace(self.state, guarantee=run.guarantee)
        return found

    def _record(self, step: Step, stop: Stop | None) -> None:
        scene, measures = self.scene, step.measures
        image = self._crop(step.v)
        seen = self._crop(blur(step.v, scene.kernel)) if scene.task.name == "deblur" else scene.operator.forward(image)
        scores = (None, None) if scene.truth is None else (psnr(image, scene.truth), ssim(image, scene.truth))
        objective = measures.objective, measures.data, measures.regulariser, measures.penalty, measures.residual
        values = (
            measures.index,
            measures.seconds,
            *scores,
            *objective,
            measures.step,
            measures.dual_step,
            measures.gap,
        )
        if measures.index / self._spacing * 3 * image.nbytes > SNAPSHOT_BYTES:
            self._spacing *= 2
        earlier = (s for s in self.state.snapshots if (s.iteration - 1) % self._spacing == 0)
        dual, primal = (None if part is None else self._crop(part) for part in (step.dual, step.primal))
        latest = Snapshot(measures.index, image, scene.enlarged(seen - scene.observed), dual, primal)
        self.state = replace(
            self.state,
            rows=(*self.state.rows, dict(zip(COLUMNS, values, strict=True))),
            snapshots=(*earlier, latest),
            stop=stop,
        )

    def _crop(self, image: Tensor) -> Array:
        height, width = (side * self.scene.operator.factor for side in self.scene.observed.shape[:2])
        return np.array(to_pixels(image)[:height, :width], order="C")


def sweep(scene: Experiment, method: Method, name: str, values: list[float]) -> Job[None]:
    """A whole trial for each value of one setting. Each ends in a `Finished`."""
    methods = [replace(method, settings=replace(method.settings, **{name: value})) for value in values]  # type: ignore[arg-type]
    for index, variant in enumerate(methods):
        state = yield from as_part(
            Trial(scene, variant).advance(), index / len(values), (index + 1) / len(values), "Sweeping"
        )
        yield Finished("Sweeping", (index + 1) / len(values), state)
