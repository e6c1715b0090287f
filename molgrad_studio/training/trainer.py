"""The weights, the optimiser and the step count of a run, and how they advance."""

import math
import time
from dataclasses import replace

import torch

from molgrad_studio.errors import ModelError, TrainingError
from molgrad_studio.priors.model import GuidedModel, Model, NoiseScaling, model_of
from molgrad_studio.priors.model_file import (
    CAMERA_MODEL,
    FAMILIES,
    build_network,
    load_model,
    made_recurrent,
    new_model,
    shipped_path,
)
from molgrad_studio.training.checkpoint import Checkpoint, RunState
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.learner import Learner
from molgrad_studio.training.losses import CAMERA_ERROR_FLOOR, ERROR_FLOOR, Stage, TrainingLoss
from molgrad_studio.training.photos import StoredPhoto
from molgrad_studio.training.processes import ProcessGroup
from molgrad_studio.training.samples import make_batch
from molgrad_studio.training.schedule import rate_factor, stage_at

LARGEST_GRADIENT = 2.0


class Trainer:
    def __init__(
        self, config: TrainingConfig, group: ProcessGroup, photos: list[StoredPhoto], resumed: Checkpoint | None
    ) -> None:
        self.config, self.group, self.photos = config, group, photos
        if resumed is not None:
            start = model_of(
                build_network(resumed.architecture), NoiseScaling(rho=resumed.rho), resumed.state.lipschitz
            )
        elif config.start in FAMILIES:
            start = new_model(config.start, config.seed)
        else:
            for_cameras = (config.start, config.goal) == ("default", "camera")
            start = made_recurrent(load_model(shipped_path(CAMERA_MODEL) if for_cameras else config.start))
        if config.rho is not None:
            if isinstance(start, GuidedModel) and config.rho == 1:
                raise TrainingError("A guided model is convex at every ρ, and cannot be trained for ρ = 1.")
            start = replace(start, scaling=replace(start.scaling, rho=config.rho))
        self.state = RunState(config.steps or 1, new_network=config.start in FAMILIES, lipschitz=start.lipschitz)
        self.state.guided = isinstance(start, GuidedModel)
        self.learner = Learner(start, config.nonnegativity == "construction").to(group.device)
        self._optimiser = self.learner.optimiser()
        if resumed is not None:
            self._restore(resumed)
        floor = CAMERA_ERROR_FLOOR if config.goal == "camera" else ERROR_FLOOR
        self._loss = group.wrap(TrainingLoss(self.learner, config.barrier_weight, floor))

    def step(self) -> float:
        """One update. Returns the loss."""
        loss = self._differentiate(stage_at(self.config, self.state))
        norm = float(torch.nn.utils.clip_grad_norm_(self.learner.parameters(), LARGEST_GRADIENT))
        if not math.isfinite(loss + norm):
            raise TrainingError(
                f"The loss stopped being a number at step {self.state.step + 1}. The last checkpoint is intact; "
                "a lower learning rate may help."
            )
        factor = rate_factor(self.config, self.state)
        for rates in self._optimiser.param_groups:
            rates["lr"] = rates["rate"] * factor
        self._optimiser.step()
        self.state.step += 1
        return loss

    def seconds_per_step(self, stage: Stage) -> float:
        """Measured without changing any weight."""
        self._differentiate(stage)
        start = time.perf_counter()
        for _ in range(2):
            self._differentiate(stage)
        return (time.perf_counter() - start) / 2

    def model(self) -> Model:
        return replace(self.learner.export(), lipschitz=self.state.lipschitz)

    def checkpoint(self) -> Checkpoint:
        architecture, rho = self.learner.network.architecture(), self.learner.start.scaling.rho
        moments = self._optimiser.state_dict()["state"]
        return Checkpoint(self.config, self.state, architecture, rho, self.learner.state_dict(), moments)

    def _restore(self, checkpoint: Checkpoint) -> None:
        self.state = checkpoint.state
        try:
            self.learner.load_state_dict(checkpoint.weights)
        except RuntimeError as error:
            raise ModelError("Cannot resume: the checkpoint's weights do not match its description.") from error
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": checkpoint.optimiser})

    def _differentiate(self, stage: Stage) -> float:
        config, group = self.config, self.group
        first = (self.state.step * group.size + group.rank) * config.batch
        numbers = range(first, first + config.batch)
        blurred = config.goal != "denoise" and stage is not Stage.DENOISE
        batch = make_batch(self.photos, config, numbers, config.patch, blurred, group.device)
        self._optimiser.zero_grad()
        with torch.enable_grad():
            objective, loss = self._loss(batch, stage, self.state.lipschitz, self.state.step)
            objective.backward()
        return group.mean(loss)
