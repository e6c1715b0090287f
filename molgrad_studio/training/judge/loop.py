"""A judge's training run as a job. It keeps the best weights, and a checkpoint to go on from."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from molgrad_studio.errors import TrainingError
from molgrad_studio.estimation.judge.network import JudgeNetwork, judge_path, read_judge, save_judge
from molgrad_studio.runtime.jobs import Job, Notice, Progress, uninterrupted
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training.checkpoint import (
    JUDGE_CHECKPOINT,
    RunHeader,
    RunState,
    checkpoint_path,
    restore,
    save_checkpoint,
)
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.cuda_graphs import GraphRunner
from molgrad_studio.training.data.feed import Feed
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.judge.batches import SceneBatch, SceneSampler
from molgrad_studio.training.judge.losses import judge_losses
from molgrad_studio.training.schedule import rate_factor, validation_interval
from molgrad_studio.training.soap import Soap

RATE = 1.5e-3
VALIDATION_ROUNDS = 12
STAGE = "Learning to judge"


@dataclass(frozen=True, slots=True)
class JudgeRun:
    config: TrainingConfig
    state: RunState  # its two PSNRs hold the validation loss, negated
    network: JudgeNetwork
    optimiser: Soap

    @classmethod
    def begin(cls, config: TrainingConfig, device: torch.device) -> "JudgeRun":
        fresh = config.start == TrainingConfig("", "").start
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(config.seed)
            network = (JudgeNetwork() if fresh else read_judge(judge_path(config.start))).to(device)
        optimiser = Soap(
            {"params": [values], "rate": RATE, "matrix": values.ndim > 1} for values in network.parameters()
        )
        return cls(config, RunState(config.steps or 0, new_network=fresh), network, optimiser)

    @classmethod
    def resume(cls, asked: TrainingConfig, device: torch.device) -> "JudgeRun":
        header, tensors, _ = read_tensors(checkpoint_path(asked.output), JUDGE_CHECKPOINT)
        config = replace(header.config, photos=asked.photos, output=asked.output, workers=asked.workers)
        run = cls.begin(TrainingConfig("", ""), device)
        restore(tensors, run.network, run.optimiser)
        return replace(run, config=config, state=header.state)

    def to_the_end(self, photos: list[StoredPhoto], held: list[StoredPhoto], device: torch.device) -> Job[None]:
        config, state = self.config, self.state
        sampler = SceneSampler(photos, config.seed, config.batch, device)
        held_sampler = SceneSampler(held, 2**31, 1, device)
        # Fitting kernels takes a GPU as long for one scene as for hundreds, so many batches are fitted together.
        feed = Feed(sampler.make, sampler.with_fitted, config.workers, config.echo, group=config.batch)
        graphs, validation = GraphRunner(device), []
        try:
            for first in range(
                0, min(VALIDATION_ROUNDS, config.steps or VALIDATION_ROUNDS) * config.batch, config.batch
            ):
                yield Progress("Starting", 0)
                scenes = held_sampler.with_fitted([held_sampler.make(first + n) for n in range(config.batch)], first)
                validation.append(SceneBatch(*map(torch.cat, zip(*scenes, strict=True))))
            state.steps = state.steps or self._steps_that_fit(sampler)
            while True:
                if state.step % validation_interval(state.steps) == 0 or state.step == state.steps:
                    yield self._validate(validation, len(photos))
                if state.step == state.steps:
                    return
                began, (batch, orientation) = time.monotonic(), feed.at(state.step)
                with uninterrupted():
                    self._step(batch.in_orientation(orientation), graphs)
                state.seconds += time.monotonic() - began
                yield Progress(STAGE, state.step / state.steps)
        except (GeneratorExit, KeyboardInterrupt):
            if state.steps:
                self._checkpoint()
            raise
        finally:
            feed.close()

    def _steps_that_fit(self, sampler: SceneSampler) -> int:
        began = time.monotonic()
        (batch,) = sampler.with_fitted([sampler.make(0)], 0)
        made = time.monotonic()
        float(self._differentiate(batch))
        seconds = (made - began) / self.config.echo + time.monotonic() - made
        return max(1, round(0.9 * 60 * self.config.minutes / seconds))

    def _differentiate(self, batch: SceneBatch) -> Tensor:
        self.optimiser.zero_grad()
        with torch.enable_grad():
            loss = judge_losses(self.network, batch)[0]
            loss.backward()
        return loss.detach()

    def _step(self, batch: SceneBatch, graphs: GraphRunner) -> None:
        def update(tensors: Sequence[Tensor]) -> Tensor:
            loss = self._differentiate(SceneBatch(*tensors))
            norm = torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5.0)
            self.optimiser.step()
            return loss + 0 * norm  # not a number, if the gradient is not

        self.optimiser.prepare(self.state.step, rate_factor(self.config, self.state))
        if not math.isfinite(graphs.run("step", update, batch)):
            raise TrainingError(f"The loss stopped being a number at step {self.state.step + 1}.")
        self.state.step += 1

    def _validate(self, validation: list[SceneBatch], photos: int) -> Notice:
        state = self.state
        with torch.no_grad():
            losses = [judge_losses(self.network, scenes) for scenes in validation]
        loss, critic, reader, gain = torch.stack(losses).mean(0).tolist()
        with uninterrupted():
            if state.step == 0:
                state.start_psnr = -loss
            if state.step == 0 or -loss > state.best_psnr or not Path(self.config.output).exists():
                state.best_psnr, state.best_step = -loss, state.step
                card = {"steps": state.step, "batch": self.config.batch, "seed": self.config.seed, "photos": photos}
                save_judge(self.network, card | {"loss": round(loss, 3)}, Path(self.config.output))
            self._checkpoint()
        text = f"Step {state.step}: gain {gain:.3f} dB; losses {critic:.3f} (critic) and {reader:.3f} (reader)"
        return Notice(STAGE, state.step / state.steps, text)

    def _checkpoint(self) -> None:
        save_checkpoint(JUDGE_CHECKPOINT, RunHeader(self.config, self.state), self.network, self.optimiser)
