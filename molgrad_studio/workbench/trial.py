"""One method's run on a scene: stepped, continued past its stop, and looked back on."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from torch import Tensor

from molgrad_studio.errors import SettingsError
from molgrad_studio.imaging.metrics import psnr, ssim
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.power_iteration import estimate_lipschitz
from molgrad_studio.numerics.tensors import to_pixels
from molgrad_studio.operators.convolution import blur
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.stopping import Stop
from molgrad_studio.workbench.scene import Scene
from molgrad_studio.workbench.steppers import Method, OtherStepper, OurStepper, Step, start_stepper

SNAPSHOT_BYTES = 200e6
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

    def __init__(self, scene: Scene, method: Method) -> None:
        self.scene, self.state = scene, TrialState(method)
        self._stepper: OurStepper | OtherStepper | None = None
        self._spacing = 1

    def advance(self, count: int | None = None) -> Job[TrialState]:
        """By exactly `count` iterations, or to the method's own stop."""
        if self._stepper is None:
            self._stepper = yield from start_stepper(self.scene, self.state.method)
        stepper = self._stepper
        for done in itertools.count(1):
            step = stepper.step()
            guarantee = stepper.solve.run.guarantee if isinstance(stepper, OurStepper) else None
            self.state = replace(self.state, title=stepper.title, sha256=stepper.sha256, guarantee=guarantee)
            if step is None:
                self.state = replace(self.state, stop=Stop.DIVERGED)
            else:
                self._record(step, step.stop if count is None else Stop.COUNT if done == count else None)
            yield Advanced("Iterating", min(1, done / (count or stepper.limit)), self.state)
            if self.state.stop is not None:
                break
        return self.state

    def reestimate(self) -> Job[float]:
        """L̂_D at this run's own z. A larger value than was assumed counts against the guarantee from now on."""
        if not isinstance(self._stepper, OurStepper) or self._stepper.solve.run.last is None:
            raise SettingsError("Run MoL-Grad first: the estimate is taken at the solver's own z.")
        run = self._stepper.solve.run
        assert run.last is not None
        found = yield from estimate_lipschitz(run.problem.prior, run.last.z)
        if run.guarantee.proved:
            run.guarantee = replace(run.guarantee, observed=max(found, run.guarantee.observed))
        else:
            run.guarantee = replace(run.guarantee, lipschitz=max(found, run.guarantee.lipschitz))
        self.state = replace(self.state, guarantee=run.guarantee)
        return found

    def _record(self, step: Step, stop: Stop | None) -> None:
        scene, measures, terms = self.scene, step.measures, step.measures.objective
        image, blurred = self._crop(step.v), self._crop(blur(step.v, scene.kernel))
        scores = (None, None) if scene.truth is None else (psnr(image, scene.truth), ssim(image, scene.truth))
        objective = (
            (None,) * 5
            if terms is None
            else (terms.value, terms.data, terms.regulariser, terms.penalty, terms.gradient_norm)
        )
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
        latest = Snapshot(
            measures.index, image, blurred - scene.observed, None if step.dual is None else self._crop(step.dual)
        )
        self.state = replace(
            self.state,
            rows=(*self.state.rows, dict(zip(COLUMNS, values, strict=True))),
            snapshots=(*earlier, latest),
            stop=stop,
        )

    def _crop(self, image: Tensor) -> Array:
        height, width = self.scene.observed.shape[:2]
        return np.array(to_pixels(image)[:height, :width], order="C")


def sweep(scene: Scene, method: Method, name: str, values: list[float]) -> Job[None]:
    """A whole trial for each value of one setting. Each ends in a `Finished`."""
    methods = [replace(method, settings=replace(method.settings, **{name: value})) for value in values]  # type: ignore[arg-type]
    for index, variant in enumerate(methods):
        state = yield from as_part(
            Trial(scene, variant).advance(), index / len(values), (index + 1) / len(values), "Sweeping"
        )
        yield Finished("Sweeping", (index + 1) / len(values), state)
