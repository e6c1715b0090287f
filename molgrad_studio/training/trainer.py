"""The weights, the optimiser and the step count of a run, and how they advance."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from molgrad_studio.errors import TrainingError
from molgrad_studio.priors.model import GuidedModel, Model, NoiseScaling, model_of
from molgrad_studio.priors.model_file import (
    CAMERA_MODEL,
    FAMILIES,
    GENERAL_MODEL,
    build_network,
    load_model,
    new_model,
    shipped_path,
)
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.training.checkpoint import MODEL_CHECKPOINT, ModelRunHeader, RunState, restore, save_checkpoint
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.cuda_graphs import GraphRunner
from molgrad_studio.training.data.feed import Feed
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.data.samples import Batch, make_batch
from molgrad_studio.training.losses import CAMERA_ERROR_FLOOR, ERROR_FLOOR, Stage, TrainingLoss, as_model_expects
from molgrad_studio.training.processes import ProcessGroup
from molgrad_studio.training.schedule import rate_factor, stage_at
from molgrad_studio.training.soap import Soap
from molgrad_studio.training.trainable import TrainableModel

LARGEST_GRADIENT = 2.0
LATE_EVERY = 4


class Trainer:
    def __init__(
        self,
        config: TrainingConfig,
        group: ProcessGroup,
        photos: list[StoredPhoto],
        resumed: ModelRunHeader | None,
        tensors: dict[str, Tensor],
    ) -> None:
        """`resumed` and `tensors` are a checkpoint's, if there is one."""
        self.config, self.group, self.photos = config, group, photos
        if resumed is not None:
            start = model_of(
                build_network(resumed.architecture), NoiseScaling(rho=resumed.rho), resumed.state.lipschitz
            )
        elif config.start in FAMILIES:
            start = new_model(config.start, config.seed, config.width)
        else:
            its_own = config.start == "default" and config.goal in (CAMERA_MODEL, GENERAL_MODEL)
            start = load_model(shipped_path(config.goal) if its_own else config.start)
        if config.rho is not None:
            if isinstance(start, GuidedModel) and config.rho == 1:
                raise TrainingError("A guided model is convex at every ρ, and cannot be trained for ρ = 1.")
            start = replace(start, scaling=replace(start.scaling, rho=config.rho))
        start = replace(start, lipschitz=start.usual_slope, card={}, witness=None)  # they are of its earlier weights
        self.state = RunState(config.steps or 1, new_network=config.start in FAMILIES, lipschitz=start.lipschitz)
        self.state.guided = isinstance(start, GuidedModel)
        self.trainable = TrainableModel(start, config.nonnegativity == "construction").to(group.device)
        self._optimiser = self.trainable.optimiser(config.soap)
        if resumed is not None:
            self.state = resumed.state
            restore(tensors, self.trainable, self._optimiser)
        floor = CAMERA_ERROR_FLOOR if config.goal == "camera" else ERROR_FLOOR
        self._loss = group.wrap(TrainingLoss(self.trainable, config.barrier_weight, floor, config.loss == "squared"))
        # Only a guide's step reads nothing back from the device.
        self._graphs = GraphRunner(group.device, self.state.guided and group.size == 1)
        self._feeds = {blurred: self._feed(blurred) for blurred in (False, True)}

    def step(self) -> float:
        """One update. Returns the batch's mean error in dB, where white is 0."""
        stage, factor, late = (
            stage_at(self.config, self.state),
            rate_factor(self.config, self.state),
            self.state.step % LATE_EVERY == 0,
        )
        if isinstance(self._optimiser, Soap):
            self._optimiser.prepare(self.state.step, factor)
        for rates in self._optimiser.param_groups:
            rates["lr"] = rates["rate"] * factor
        batch = self._batch(stage)

        def update(tensors: Sequence[Tensor]) -> Tensor:
            loss = self._differentiate(batch.with_tensors(tensors), stage, late)
            self.trainable.penalise_curvature()
            norm = torch.nn.utils.clip_grad_norm_(self.trainable.parameters(), LARGEST_GRADIENT)
            self._optimiser.step()
            return loss + 0 * norm  # not a number, if the gradient is not

        loss = self.group.mean(self._graphs.run((batch.task, late), update, batch.tensors))
        if not math.isfinite(loss):
            raise TrainingError(
                f"The loss stopped being a number at step {self.state.step + 1}. The last checkpoint is intact; "
                "a lower learning rate may help."
            )
        self.state.step += 1
        return loss * 10 / math.log(10)

    def seconds_per_step(self, stage: Stage) -> float:
        """Measured without changing any weight."""
        make = _Batches(self.photos, self.config, self._blurs(stage), 0, 1)
        times = []
        for late in (True, True, False):  # the first warms up
            start = time.perf_counter()
            self.group.mean(self._differentiate(self._on_device([make(0)], 0)[0], stage, late))
            times.append(time.perf_counter() - start)
        return (times[1] + (LATE_EVERY - 1) * times[2]) / LATE_EVERY

    def close(self) -> None:
        for feed in self._feeds.values():
            feed.close()

    def model(self) -> Model:
        return replace(self.trainable.export(), lipschitz=self.state.lipschitz)

    def save(self) -> None:
        architecture, rho = self.trainable.network.architecture(), self.trainable.start.scaling.rho
        header = ModelRunHeader(self.config, self.state, architecture, rho)
        save_checkpoint(MODEL_CHECKPOINT, header, self.trainable, self._optimiser)

    def _blurs(self, stage: Stage) -> bool:
        return self.config.goal != "denoise" and stage is not Stage.DENOISE

    def _feed(self, blurred: bool) -> Feed[Batch, Batch]:
        make = _Batches(self.photos, self.config, blurred, self.group.rank, self.group.size)
        return Feed(make, self._on_device, self.config.workers, self.config.echo)

    def _on_device(self, batches: list[Batch], first: int) -> list[Batch]:
        moved = (batch.with_tensors([tensor.to(self.group.device) for tensor in batch.tensors]) for batch in batches)
        return [as_model_expects(self.trainable.start, batch) for batch in moved]

    def _batch(self, stage: Stage) -> Batch:
        batch, orientation = self._feeds[self._blurs(stage)].at(self.state.step)
        return batch.in_orientation(orientation if self.config.augment and self.config.kernel is None else 0)

    def _differentiate(self, batch: Batch, stage: Stage, late: bool) -> Tensor:
        self._optimiser.zero_grad()
        with torch.enable_grad():
            objective, loss = self._loss(batch, stage, self.state.lipschitz, late)
            objective.backward()
        return loss


@dataclass(frozen=True, slots=True)
class _Batches:
    """This process's part of each batch."""

    photos: list[StoredPhoto]
    config: TrainingConfig
    blurred: bool
    rank: int
    processes: int

    def __call__(self, number: int) -> Batch:
        config = self.config
        first = (number * self.processes + self.rank) * config.batch
        return make_batch(self.photos, config, range(first, first + config.batch), config.patch, self.blurred, CPU)
